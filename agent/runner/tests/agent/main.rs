//! The agent on a paused clock, with a real state database and real folders.

#![allow(clippy::unwrap_used)]

mod actions;
mod changes;
mod clock;
mod entities;
mod fairness;
mod history;
mod redefinitions;
mod retries;
mod rig;
mod runs;
mod slas;
mod tables;
mod timer;
mod updates;
