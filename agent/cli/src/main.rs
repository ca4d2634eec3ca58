//! The `tiercel` binary: commands, configuration, signals and wiring.

mod commands;
mod config;
mod entity_files;
mod outcome;
mod process;
mod terminal;
mod wiring;

use std::process::ExitCode;

use clap::Parser;

fn main() -> ExitCode {
    outcome::exit_code(commands::Cli::parse().run())
}
