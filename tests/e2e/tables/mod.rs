//! Import and export, as commands and in feeds. SQLite serves wherever any database would do.

mod agent;
mod credentials;
pub mod database;
mod drivers;
mod export;
mod feed_export;
mod feed_import;
mod feeds;
mod hive;
mod import;
mod incremental;
mod interruptions;
mod mistakes;
mod progress;
