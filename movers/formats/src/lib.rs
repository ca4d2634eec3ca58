//! Arrow batches as Parquet, ORC, Avro, CSV, and the text of Sqoop and Hive.
//!
//! Everything here is synchronous and does no I/O of its own: a [`Writer`] hands back bytes and a
//! [`Reader`] asks an [`Input`] for ranges. Memory is bounded in bytes, whatever the size of a
//! file, but for an ORC stripe, which is held as it is stored.
//!
//! A reader gives its rows the types of the table they are bound for, exactly or with an
//! error that names the line and column.
//!
//! ```
//! use std::sync::Arc;
//! use arrow_schema::{DataType, Field, Schema};
//! use tiercel_formats::{ReadOptions, Reader};
//!
//! let table = Schema::new(vec![
//!     Field::new("id", DataType::Int64, false),
//!     Field::new("name", DataType::Utf8, true),
//! ]);
//! let file = bytes::Bytes::from("name;id\r\nAda;1\r\nBo;two\r\n");
//! let mut reader = Reader::open(Arc::new(file), "people.csv", &table, &ReadOptions::default())?;
//! let error = reader.next().and_then(Result::err).expect("line 3 is bad");
//! assert_eq!(error.to_string(), "line 3, column id: `two` is not a number");
//! # Ok::<(), tiercel_formats::Error>(())
//! ```

mod avro;
mod batches;
mod codec;
mod columns;
mod delimited;
mod error;
mod hive;
mod input;
mod options;
mod orc;
mod parquet;
mod place;
mod reader;
mod stored;
mod values;
mod writer;

pub use codec::Codec;
pub use columns::find as find_column;
pub use delimited::{Clashes, Encoding};
pub use error::Error;
pub use hive::{HiveColumn, HiveLayout, HiveText, HiveType, partition_values};
pub use input::{Input, WINDOW};
pub use options::{CsvOptions, Format, Quoting, ReadOptions, TextOptions, WriteOptions, Zone};
pub use place::{Place, Places};
pub use reader::{Reader, Rows};
pub use writer::{WRITER_MEMORY, Writer};
