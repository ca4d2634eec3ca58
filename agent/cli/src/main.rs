//! The `tiercel` binary: commands, configuration, signals and wiring.

mod commands;
mod entity_files;
mod outcome;

use std::process::ExitCode;

use clap::Parser;

fn main() -> ExitCode {
    outcome::exit_code(commands::Cli::parse().run())
}
