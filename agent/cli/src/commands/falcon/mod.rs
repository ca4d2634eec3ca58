//! The binary under the name `falcon`, with that program's way of failing.

use std::process::ExitCode;

use clap::Parser;

use super::Cli;
use crate::outcome::diagnose;

const ANY_ERROR: u8 = 255;

pub fn main() -> ExitCode {
    let Err(failure) = Cli::parse().run() else { return ExitCode::SUCCESS };
    diagnose(format_args!("ERROR: {}", failure.message()));
    ExitCode::from(ANY_ERROR)
}
