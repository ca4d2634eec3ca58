//! `tiercel run` on a target cluster.

mod calendar;
mod changes;
mod command;
pub mod estate;
mod failures;
mod flags;
mod ownership;
mod partitions;
mod properties;
mod receipts;
mod restores;
pub mod scene;
mod stores;
mod swaps;
