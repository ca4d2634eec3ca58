//! Parquet, in the subset that Spark, DuckDB and pyarrow all read.

mod calendar;
mod old_hive;
mod pages;
mod read;
mod write;

pub(crate) use read::Decoder;
pub(crate) use write::{Encoder, ROW_GROUP_BYTES, compression};
