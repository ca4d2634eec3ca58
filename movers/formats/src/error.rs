use std::fmt::Display;

pub(crate) use tiercel_database::backend::excerpt;

use crate::Place;

/// The messages leave out the file's name, which the caller knows better.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// What the [`Input`](crate::Input) returned. No other error is worth a retry.
    #[error(transparent)]
    Io(std::io::Error),
    #[error("{0}")]
    Options(String),
    /// The file is damaged or unsupported, or its columns do not fit the table.
    #[error("{0}")]
    File(String),
    #[error("{place}{}: {problem}", column.as_ref().map_or(String::new(), |c| format!(", column {c}")))]
    Row { place: Place, column: Option<String>, problem: String },
    #[error("{0}")]
    Write(String),
}

impl Error {
    pub(crate) fn damaged(cause: impl Display) -> Self {
        Self::File(format!("the file is damaged or cut short: {cause}"))
    }

    pub(crate) fn write(cause: impl Display) -> Self {
        Self::Write(cause.to_string())
    }

    pub(crate) fn line(line: u64, problem: impl Into<String>) -> Self {
        Self::Row { place: Place::Line(line), column: None, problem: problem.into() }
    }
}
