//! Import and export, as commands and in feeds. SQLite serves wherever any database would do.

pub mod agent;
mod credentials;
pub mod database;
mod drivers;
mod export;
mod feed_export;
mod feed_import;
pub mod feeds;
mod hive;
mod import;
mod incremental;
mod interruptions;
mod mistakes;
mod progress;
