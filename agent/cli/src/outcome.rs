//! How a command ends: its results on stdout, its failure on stderr, and its exit code.

use std::fmt::Display;
use std::io::{self, Write};
use std::process::ExitCode;
use std::sync::OnceLock;

use serde::Serialize;
use tiercel_core::ErrorKind;

use crate::terminal::above_the_bar;

pub type Outcome<T = ()> = Result<T, Failure>;

/// Why some of the results did not reach stdout.
static UNPRINTED: OnceLock<io::Error> = OnceLock::new();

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

    pub fn message(&self) -> &str {
        &self.message
    }

    /// Says first where the input was that led to it.
    pub fn at(self, origin: impl Display) -> Self {
        Self { message: format!("{origin}: {}", self.message), ..self }
    }

    /// Hands the message to `report` in place of stderr, and keeps the exit code.
    pub fn reported_by(self, report: impl FnOnce(&str)) -> Self {
        report(&self.message);
        Self { message: String::new(), ..self }
    }

    /// A failure of the work as an error for its report; bad usage stays a failure.
    pub fn into_work_error(self) -> Outcome<tiercel_core::Error> {
        match self.code {
            1 => Ok(tiercel_core::Error::new(ErrorKind::Other, self.message)),
            _ => Err(self),
        }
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

/// Writes a line of results. A failure does not stop the work; see [`all_printed`].
pub fn print(line: impl Display) {
    above_the_bar(|| {
        if let Err(error) = writeln!(io::stdout().lock(), "{line}") {
            let _ = UNPRINTED.set(error);
        }
    });
}

/// Results that a full disk has lost are a failure. A reader that has gone away did not want them.
pub fn all_printed() -> Outcome {
    match UNPRINTED.get().filter(|error| error.kind() != io::ErrorKind::BrokenPipe) {
        Some(error) => Err(Failure::work(format_args!("cannot write the results: {error}"))),
        None => Ok(()),
    }
}

pub fn print_json(value: &impl Serialize) -> Outcome {
    print(serde_json::to_string(value).map_err(Failure::work)?);
    Ok(())
}

pub fn diagnose(line: impl Display) {
    above_the_bar(|| drop(io::stderr().write_all(format!("{line}\n").as_bytes())));
}

/// `1 file`, `2 files`, `2 processes`.
pub fn counted(count: u64, noun: &str) -> String {
    let plural = if noun.ends_with('s') { "es" } else { "s" };
    format!("{count} {noun}{}", if count == 1 { "" } else { plural })
}
