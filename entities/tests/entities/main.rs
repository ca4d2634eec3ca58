//! The crate's tests, in one binary.

#![allow(clippy::unwrap_used)]

mod calendars;
mod corpus;
mod edits;
mod expressions;
mod feeds;
mod formulas;
mod locations;
mod mirrors;
mod notifications;
mod partitions;
mod ports;
mod processes;
mod schedules;
mod secrets;
mod support;
mod templates;
mod xml;
