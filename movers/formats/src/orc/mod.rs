//! ORC. `orc-rust` decodes the columns and defines the messages. Its writer has no decimals and
//! leaves out the statistics that Hive asks for, so the streams are encoded here.

mod clock;
mod framing;
mod read;
mod runs;
mod streams;
mod tail;
mod write;

pub(crate) use framing::compression;
pub(crate) use read::Decoder;
pub(crate) use tail::ends_as_orc;
pub(crate) use write::Encoder;

/// 2015-01-01, from which timestamps count their seconds.
const EPOCH: i64 = 1_420_070_400;
