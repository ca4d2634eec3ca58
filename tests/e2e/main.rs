//! End-to-end tests of the real binary.

#![allow(clippy::unwrap_used)]

mod api;
mod copy;
mod events;
mod formats;
mod operations;
mod replication;
mod retention;
mod scheduler;
mod support;
mod tables;
mod validate;
