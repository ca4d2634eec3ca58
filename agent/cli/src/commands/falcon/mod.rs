//! Falcon's commands, which call an agent's Falcon routes.

pub mod admin;
mod call;
pub mod entity;
pub mod extension;
mod flags;
pub mod instance;
pub mod metadata;
mod text;

use std::process::ExitCode;

use clap::CommandFactory;

pub use self::call::{Call, Connection, Server};
pub use self::flags::with_two_dashes;
use super::Cli;
use crate::outcome::{Failure, Outcome, diagnose, print};

const COMMANDS: [&str; 5] = ["entity", "instance", "extension", "metadata", "admin"];
const ANY_ERROR: u8 = 255;

/// The binary under the name `falcon`, with that program's way of failing.
pub fn main() -> ExitCode {
    let Err(failure) = run_as_falcon() else { return ExitCode::SUCCESS };
    if !failure.message().is_empty() {
        diagnose(format_args!("ERROR: {}", failure.message()));
    }
    ExitCode::from(ANY_ERROR)
}

fn run_as_falcon() -> Outcome {
    let program = Cli::command();
    let arguments = with_two_dashes(&program, std::env::args_os());
    match arguments.get(1).and_then(|word| word.to_str()) {
        Some("version") => {
            print(concat!("tiercel ", env!("CARGO_PKG_VERSION")));
            Ok(())
        }
        _ => match Cli::parse_with(program, &arguments) {
            Ok(cli) => cli.run(),
            Err(help) if !help.use_stderr() => help.exit(),
            Err(error) => {
                Err(Failure::usage(error.to_string().trim_start_matches("error: ").trim_end()))
            }
        },
    }
}
