//! How a command ends: its results on stdout, its failure on stderr, and its exit code.

use std::fmt::Display;
use std::io::Write;
use std::process::ExitCode;

use serde::Serialize;
use tiercel_core::ErrorKind;

pub type Outcome<T = ()> = Result<T, Failure>;

#[derive(Debug)]
pub struct Failure {
    code: u8,
    /// Empty when the details have been shown already.
    message: String,
}

impl Failure {
    /// Work failed, or trees differ.
    pub fn work(message: impl Display) -> Self {
        Self { code: 1, message: message.to_string() }
    }

    /// Bad usage, or an invalid definition.
    pub fn usage(message: impl Display) -> Self {
        Self { code: 2, message: message.to_string() }
    }
}

impl From<tiercel_core::Error> for Failure {
    fn from(error: tiercel_core::Error) -> Self {
        if error.is(ErrorKind::Config) { Self::usage(error) } else { Self::work(error) }
    }
}

pub fn exit_code(outcome: Outcome) -> ExitCode {
    let Err(failure) = outcome else { return ExitCode::SUCCESS };
    if !failure.message.is_empty() {
        diagnose(format_args!("error: {}", failure.message));
    }
    ExitCode::from(failure.code)
}

/// Writes a line of results. A reader that has gone away does not stop the work.
pub fn print(line: impl Display) {
    let _ = writeln!(std::io::stdout().lock(), "{line}");
}

pub fn print_json(value: &impl Serialize) -> Outcome {
    print(serde_json::to_string(value).map_err(Failure::work)?);
    Ok(())
}

pub fn diagnose(line: impl Display) {
    let _ = writeln!(std::io::stderr().lock(), "{line}");
}
