//! Feeds whose instances are partitions of a Hive table.
//!
//! The Metastore's entry is a partition's flag. Files go to a folder that no partition names, are
//! verified and given a receipt, and only then does one call add the partition or switch it there.
//! So a reader has the old files or the new, and a crash leaves only a folder that the next run
//! goes on filling. A replaced folder is emptied later, of the files that its receipt names.
//!
//! [`TableCopy`] does that for any partitions, and [`TableRoute`] for a feed's instances.

mod copy;
mod definition;
mod files;
mod home;
mod journal;
mod keys;
mod retired;
mod route;
mod run;
mod site;
mod superseded;
mod warehouse;

pub use copy::{CopyOptions, TableCopy};
pub use definition::wanted_partition;
pub use keys::Keys;
pub use retired::{forget_partitions, keep_replaced, remove_replaced};
pub use route::TableRoute;
pub use site::{Found, TableSite};
pub use superseded::retire_files;
pub use warehouse::{Tenant, Warehouse};
