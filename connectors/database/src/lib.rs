//! Database tables as Arrow batches, in and out.
//!
//! Every [`Database`] keeps the same promises, which one conformance suite checks:
//!
//! - The schema comes from the catalog, never from the values.
//! - A value arrives exactly or not at all: nothing is rounded, cut short or wrapped.
//! - The splits of a read give each row once, in batches of a bounded size.
//! - A load is one transaction, and its ledger row commits with it.
//! - No error holds a password.
//!
//! ```no_run
//! use futures::TryStreamExt;
//! use tiercel_database::{ConnectOptions, ReadRequest, Source, open};
//!
//! # async fn count() -> tiercel_core::Result<()> {
//! let database = open(&ConnectOptions::new("postgresql://reader@localhost/shop"))?;
//! let reading = database.read(&ReadRequest::new(Source::Table("orders".into()))).await?;
//! for mut split in reading.splits {
//!     while let Some(batch) = split.try_next().await? {
//!         println!("{} rows", batch.num_rows());
//!     }
//! }
//! # Ok(())
//! # }
//! ```

pub mod backend;
mod column;
mod connect;
mod database;
mod identity;
pub mod jceks;
mod jdbc;
mod load;
mod mysql;
mod open;
mod postgres;
mod read;
mod session;
mod sqlite;
pub mod text;

pub use column::{Column, Description, Kind, SQL_TYPE_KEY};
pub use connect::{ConnectOptions, redact};
pub use database::Database;
pub use identity::identity;
pub use load::{
    Begun, DEFAULT_LEDGER, Landed, LedgerEntry, Load, LoadError, LoadRequest, Loaded, Rehearsal,
    Rejection, WriteMode,
};
pub use open::is_built_in;
pub use open::open;
#[doc(hidden)]
pub use postgres::fuzzing::CopyCodec;
pub use read::{
    Batches, Incremental, IncrementalMode, OnInvalid, ReadRequest, Reading, Source, default_splits,
};
