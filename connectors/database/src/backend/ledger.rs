//! The table in a destination database that records which loads have landed.

use tiercel_core::{Error, ErrorKind, Result};

use super::misuse;
use crate::{Landed, LedgerEntry};

pub const FORMAT_VERSION: i32 = 1;
const LONGEST_KEY: usize = 255;

/// `table` is already quoted.
pub fn create_table(table: &str) -> String {
    format!(
        "CREATE TABLE {table} (export_key VARCHAR({LONGEST_KEY}) NOT NULL PRIMARY KEY, \
         format_version INTEGER NOT NULL, target_table VARCHAR(255) NOT NULL, \
         row_count BIGINT NOT NULL, landed_at VARCHAR(32) NOT NULL)"
    )
}

/// Why `statement` failed, and the way round it.
pub fn cannot_create(statement: &str, cause: &Error) -> Error {
    if cause.is_transient() {
        return cause.clone();
    }
    let message = format!(
        "cannot create the ledger that makes an export land once ({cause}); have it made for \
         this user to read, insert and update: {statement}"
    );
    Error::new(ErrorKind::PermissionDenied, message)
}

/// A database might cut a longer key short, and so take one load for another.
pub fn check(entry: &LedgerEntry) -> Result<()> {
    if entry.key.chars().count() > LONGEST_KEY {
        return Err(misuse(format!("an export's name can have at most {LONGEST_KEY} characters")));
    }
    Ok(())
}

/// From a row's `format_version`, `row_count` and `landed_at`.
pub fn landed(table: &str, [version, rows, at]: [&str; 3]) -> Result<Landed> {
    match (version.parse(), rows.parse()) {
        (Ok(FORMAT_VERSION), Ok(rows)) => Ok(Landed { at: at.to_owned(), rows }),
        _ => {
            let message = format!("only a newer tiercel can read this export's row in {table}");
            Err(Error::new(ErrorKind::Unsupported, message))
        }
    }
}

/// For `landed_at`.
pub fn now() -> String {
    format!("{:.6}", jiff::Timestamp::now())
}
