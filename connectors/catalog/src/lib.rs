//! Hive's Metastore behind one trait, [`Metastore`], spoken over Thrift from Hive 1.2 to 4.
//!
//! Calls fail over between a Metastore's servers, and end in time with an error that names them.
//! Fields that we do not know are written back as they were read. No call deletes data.
//! [`Metastores`] turns a list of URIs into a client.
//!
//! ```
//! use tiercel_catalog::{Column, Table, partition_values};
//!
//! let keys = vec![Column::new("ds", "string"), Column::new("site", "string")];
//! let table = Table { partition_keys: keys, ..Table::default() };
//! let name = table.partition_name(&["2024-01-31".into(), "a/b".into()]);
//! assert_eq!(name, "ds=2024-01-31/site=a%2Fb");
//! assert_eq!(partition_values(&name).unwrap(), ["2024-01-31", "a/b"]);
//! ```

mod address;
mod hive;
mod metastore;
mod model;
mod registry;
mod sasl;
mod settings;
mod thrift;
mod transport;

pub use address::{Address, addresses};
#[doc(hidden)]
pub use hive::fuzzing::{read_definitions, write_definitions};
pub use metastore::Metastore;
pub use model::*;
pub use registry::Metastores;
pub use settings::CatalogSettings;
pub use thrift::Fields;
