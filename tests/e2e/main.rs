//! End-to-end tests of the real binary.

#![allow(clippy::unwrap_used)]

mod support;
mod validate;
