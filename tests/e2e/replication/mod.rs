//! `tiercel run` on a target cluster.

mod calendar;
mod changes;
mod command;
pub mod estate;
mod failures;
mod flags;
mod partitions;
mod properties;
mod receipts;
pub mod scene;
mod stores;
mod swaps;
