//! CSV and the text of Sqoop and of Hive, which differ in how they protect a value and how they spell it.

mod clashes;
mod encoding;
mod hive_read;
mod hive_write;
mod layout;
mod protect;
mod read;
mod records;
mod scan;
mod write;

pub use clashes::Clashes;
pub use encoding::Encoding;
pub(crate) use hive_read::Decoder as HiveDecoder;
pub(crate) use hive_write::Encoder as HiveEncoder;
pub(crate) use read::Decoder;
pub(crate) use write::Encoder;
