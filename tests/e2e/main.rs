//! End-to-end tests of the real binary.

#![allow(clippy::unwrap_used)]

mod api;
mod copy;
mod events;
mod falcon;
mod formats;
mod operations;
mod replication;
mod retention;
mod scheduler;
mod support;
mod systemd;
mod tables;
mod validate;
