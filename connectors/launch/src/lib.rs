//! Starts workflows, follows them and ends them.
//!
//! A workflow runs from a [`Seat`], which one process has at a time. Taking the seat ends all that
//! an earlier attempt left running, here or on a cluster, so a job never runs twice at once. No
//! shell reads a parameter, and a program gets no variable that the settings do not name.

mod engines;
mod job;
mod log;
mod probe;
mod program;
mod seat;
mod settings;
mod strays;

pub use job::{Job, Priority, SparkJob, Workflow};
pub use log::Log;
pub use probe::{Tool, probe_spark_masters};
pub use seat::Seat;
pub use settings::{CommandLine, LaunchSettings};
use tiercel_core::{Error, ErrorKind};

fn failed(problem: impl Into<String>) -> Error {
    Error::new(ErrorKind::Other, problem)
}

fn misconfigured(problem: impl Into<String>) -> Error {
    Error::new(ErrorKind::Config, problem)
}

/// Keeps the programs that this process starts from reading its variables and memory through
/// `/proc`, which the same user otherwise may. It also turns core dumps off.
pub fn hide_own_memory() -> tiercel_core::Result<()> {
    use rustix::process::{DumpableBehavior, set_dumpable_behavior};
    Ok(set_dumpable_behavior(DumpableBehavior::NotDumpable).map_err(std::io::Error::from)?)
}
