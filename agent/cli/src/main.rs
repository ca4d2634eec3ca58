//! The `tiercel` binary: commands, configuration, signals and wiring.

mod client;
mod commands;
mod config;
mod delivery;
mod entity_files;
mod outcome;
mod process;
mod state_place;
mod terminal;
mod whole_file;
mod wiring;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Parser;

fn main() -> ExitCode {
    match program_name().as_deref() {
        Some("falcon") => commands::falcon::main(),
        Some(name @ ("distcp" | "sqoop" | "sqoop-import" | "sqoop-export" | "sqoop-job")) => {
            let command = ["tiercel"].into_iter().chain(name.split('-')).map(Into::into);
            let words = command.chain(std::env::args_os().skip(1));
            outcome::exit_code(commands::Cli::parse_from(words).run())
        }
        _ => outcome::exit_code(commands::Cli::from_arguments().run()),
    }
}

/// The name that the binary was called by: a link can make it stand in for another program.
fn program_name() -> Option<String> {
    let called = PathBuf::from(std::env::args_os().next()?);
    Some(called.file_name()?.to_str()?.to_owned())
}
