//! Sqoop's arguments as requests, from a command line or from a feed's `<arguments>`.
//!
//! Every argument is used, accepted with a note, or refused by name. No error repeats a value
//! that could be a password.

mod arguments;
mod catalog;
mod connect;
mod export;
mod files;
mod help;
mod hive;
mod host;
mod import;
mod literals;
#[cfg(test)]
mod tests;
mod words;

use std::fmt;

use tiercel_core::{Error, ErrorKind, Result};

pub use arguments::Arguments;
pub use help::{Described, described, help};
pub use host::Host;
pub(crate) use literals::java_string;
pub use words::{Word, expand, words_of};

use crate::{ExportRequest, ImportRequest};

#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Tool {
    Import,
    Export,
}

impl fmt::Display for Tool {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == Self::Import { "import" } else { "export" })
    }
}

/// Whose defaults apply where the arguments are silent.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Dialect {
    /// Parquet, UTC and local paths.
    Native,
    /// Text, four mappers, the machine's zone and Hadoop's default file system.
    Sqoop,
}

/// Lays a feed's arguments over the request that its elements make, and returns the notes.
pub fn apply_import(
    pairs: &[(String, String)],
    request: &mut ImportRequest,
) -> Result<Vec<String>> {
    let arguments = Arguments::of_feed(Tool::Import, pairs)?;
    let mut notes = arguments.notes();
    hive::note_unused_in_feed(&arguments, &mut notes);
    import::apply(&arguments, request, &mut notes)?;
    Ok(notes)
}

/// As [`apply_import`].
pub fn apply_export(
    pairs: &[(String, String)],
    request: &mut ExportRequest,
) -> Result<Vec<String>> {
    let arguments = Arguments::of_feed(Tool::Export, pairs)?;
    let mut notes = arguments.notes();
    hive::note_unused_in_feed(&arguments, &mut notes);
    export::apply(&arguments, request, &mut notes)?;
    Ok(notes)
}

fn bad(message: impl fmt::Display) -> Error {
    Error::new(ErrorKind::Config, message.to_string())
}
