//! What an import into a directory refuses to delete, rewrite or add to.

use tiercel_core::{Error, ErrorKind, Result};
use tiercel_formats::Format;
use tiercel_storage::{Entry, Location};

use super::Receipt;
use crate::files::Files;

pub(super) fn refusal(directory: &Location, problem: impl Into<String>) -> Error {
    Error::new(ErrorKind::Conflict, problem).during("import to", directory)
}

/// `database` is its URL without the login.
pub(super) fn check_spares_database(directory: &Location, database: &str) -> Result<()> {
    let Some(file) = database.strip_prefix("sqlite:") else { return Ok(()) };
    let disk = Location::on_disk("/".as_ref())?;
    let Some(folder) = directory.relative_to(&disk) else { return Ok(()) };
    match (std::fs::canonicalize(file), std::fs::canonicalize(format!("/{folder}"))) {
        (Ok(file), Ok(folder)) if file.starts_with(&folder) => {
            let problem = "--delete-target-dir would delete the database itself; \
                           name another directory";
            Err(refusal(directory, problem))
        }
        _ => Ok(()),
    }
}

/// A merge takes in every data file and deletes it. In a folder, it would also lose the columns
/// that the folder's name stands for.
pub(super) fn check_mergeable(
    directory: &Location,
    found: &Files,
    receipt: Option<&Receipt>,
) -> Result<()> {
    if receipt.is_some_and(|it| it.header.has_mixed_fields) {
        let problem = "its files were appended with different columns and do not name them, so a \
                       merge would mix up their values; start afresh with a full import and \
                       --delete-target-dir";
        return Err(refusal(directory, problem));
    }
    let is_unlisted = |file: &Entry, it: &Receipt| {
        it.files.binary_search_by(|it| it.path.cmp(&file.path)).is_err()
    };
    let is_stray = |file: &&Entry| {
        file.path.as_str().contains('/')
            || !is_part(file) && receipt.is_some_and(|it| is_unlisted(file, it))
    };
    let Some(stray) = found.data.iter().find(is_stray) else { return Ok(()) };
    let problem = format!(
        "a merge would take in and delete {}, which is not an import's file; move it away",
        stray.path
    );
    Err(refusal(directory, problem))
}

/// The first file in the receipt that is gone or has another size. Versions are not compared,
/// since a directory that is copied whole gets new ones.
pub(super) fn first_lost<'a>(found: &Files, receipt: &'a Receipt) -> Option<&'a str> {
    let lost = receipt.files.iter().find(|file| {
        let index = found.data.binary_search_by(|it| it.path.cmp(&file.path));
        !index.is_ok_and(|index| found.data[index].size == file.size)
    });
    lost.map(|file| file.path.as_str())
}

/// For files without a receipt, whose names are all that there is to go by.
pub(super) fn check_same_format(directory: &Location, found: &Files, format: Format) -> Result<()> {
    let differs = |file: &&Entry| {
        let name = file.path.name();
        let is_parquet = name.ends_with(".parquet") || name.ends_with(".parq");
        match format {
            Format::Parquet => is_part(file) && !is_parquet,
            Format::Orc => is_part(file) && !name.ends_with(".orc"),
            Format::Avro => is_part(file) && !name.ends_with(".avro"),
            Format::Csv | Format::Text => {
                is_parquet || name.ends_with(".avro") || name.ends_with(".orc")
            }
        }
    };
    let Some(other) = found.data.iter().find(differs) else { return Ok(()) };
    let problem = format!(
        "its file {} has another format; name that format, as with --as-textfile",
        other.path
    );
    Err(refusal(directory, problem))
}

fn is_part(file: &Entry) -> bool {
    file.path.as_str().starts_with("part-")
}
