//! The `import`, `export` and `sqoop` commands, and their files as other programs see them.

mod commands;
mod hive;
mod jobs;
mod mariadb;
mod postgres;
mod readers;
mod shop;
mod sqoop;

use std::process::Command;

use crate::support::Finished;

/// Runs another program, which must succeed, and returns what it printed.
#[track_caller]
fn output(command: &mut Command) -> String {
    Finished::from(command.output().unwrap()).exits(0).stdout
}
