//! CSV and Sqoop's text, which differ in how they protect a value and how they spell it.

mod clashes;
mod encoding;
mod layout;
mod protect;
mod read;
mod records;
mod scan;
mod write;

pub use clashes::Clashes;
pub use encoding::Encoding;
pub(crate) use read::Decoder;
pub(crate) use write::Encoder;
