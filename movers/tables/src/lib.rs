//! Imports and exports database tables, for a command line or for a feed.
//!
//! An import streams rows into a stage beside its directory, and publishes them by a swap that
//! writes the receipt, with the watermark, and then the flag. A crash before the swap is written
//! down changes nothing; one after it is rolled forward by the next import.
//!
//! An import into a Hive table writes the table's own format, and its swap ends by telling the
//! Metastore. An export from one reads the files of its partitions, wherever they are.
//!
//! An export is one transaction. With a ledger, that transaction also records that it has landed,
//! so a crash at any point leaves it done once or not at all.
//!
//! The caller holds the lease on the directory. Cancelling publishes and commits nothing.

mod connect;
mod export;
mod feed;
mod files;
mod hive;
mod import;
mod input;
mod report;
mod request;
pub mod sqoop;
mod tasks;

pub use connect::{Connect, Lookup, Password};
pub use export::export;
pub use feed::{
    ExportHold, FeedExport, FeedImport, Imported, Order, Seat, Slot, Whole, forget_evicted,
    recall_export,
};
pub use hive::{Creation, HiveImport, HiveTable, Stanza, TypeRules};
pub use import::{directory_of, import, last_value};
pub use report::{ExportReport, ImportReport, TableProgress};
pub use request::{Existing, ExportRequest, ImportRequest, Increment, JobMark};
