//! End-to-end tests of the real binary.

#![allow(clippy::unwrap_used)]

mod copy;
mod replication;
mod support;
mod validate;
