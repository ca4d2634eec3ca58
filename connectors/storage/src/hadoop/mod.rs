//! HDFS as a [`Store`](crate::Store), whichever protocol reaches it.
//!
//! [`HadoopStore`] holds the rules: staging, versions, what may be replaced or removed. A
//! [`Protocol`] only carries single calls to the cluster.

mod attributes;
mod cluster;
mod config;
mod defaults;
mod exception;
mod listing;
mod names;
mod namespace;
mod protocol;
mod read;
mod snapshots;
mod store;
mod upload;

pub(crate) use attributes::{
    Inodes, MODE_BITS, Reach, Shape, millis_of, replication_declined, time_of,
};
pub(crate) use cluster::{Cluster, Port, default_authority};
pub use config::HadoopConfig;
pub(crate) use defaults::{FileDefaults, user};
pub(crate) use exception::{is_standby, remote_error};
pub(crate) use names::follows;
pub(crate) use protocol::{Protocol, Sink, Status, not_a_directory};
pub(crate) use read::{SMALLEST_BLOCK, looks_open, still_being_written};
pub(crate) use store::HadoopStore;
