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

/// The system's allocator took a sixth of the CPU of a copy of small files.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    outcome::exit_code(commands::Cli::parse().run())
}
