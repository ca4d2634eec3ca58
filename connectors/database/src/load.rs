//! Writing rows to a table, all or nothing.

use std::fmt;

use arrow_array::RecordBatch;
use async_trait::async_trait;
use tiercel_core::{Error, Result};

pub const DEFAULT_LEDGER: &str = "tiercel_ledger";

/// An empty key means the primary key. Of the rows with one key, the last wins; a key with a NULL
/// in it matches nothing.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum WriteMode {
    Insert,
    UpdateOnly { key: Vec<String> },
    AllowInsert { key: Vec<String> },
}

/// A row in the destination database that commits with the load, and so shows that it has landed.
#[derive(Debug, Clone)]
pub struct LedgerEntry {
    /// Created if it is missing.
    pub table: String,
    /// Up to 255 characters, which alone identify the load.
    pub key: String,
    /// Load although the key is there, if it landed at this time. Any other landing is of a load
    /// that was still committing when this one was decided on.
    pub replaces: Option<String>,
}

impl LedgerEntry {
    pub fn is_met_by(&self, landed: &Landed) -> bool {
        self.replaces.as_ref() != Some(&landed.at)
    }
}

#[derive(Debug, Clone)]
pub struct LoadRequest {
    pub table: String,
    pub mode: WriteMode,
    pub ledger: Option<LedgerEntry>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Landed {
    /// In RFC 3339.
    pub at: String,
    pub rows: u64,
}

/// What a load that seems allowed would still have to do.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Rehearsal {
    /// The statement that creates the ledger, where that cannot be tried and undone.
    pub untried_ledger: Option<String>,
}

pub enum Begun {
    Load(Box<dyn Load>),
    /// The ledger has the key already.
    Landed(Landed),
}

/// One transaction. Dropping it rolls back, and after an error that is all that is left to do.
#[async_trait]
pub trait Load: Send {
    /// Takes any of the table's columns, with the names and types of its description. They may
    /// differ from batch to batch; the others keep their values or get their defaults.
    async fn write(&mut self, batch: &RecordBatch) -> Result<(), LoadError>;

    /// Applies and checks every row, but does not commit.
    async fn finish(&mut self) -> Result<Loaded, LoadError>;

    /// Follows `finish`. If the connection fails here, only the ledger knows the outcome.
    async fn commit(self: Box<Self>) -> Result<()>;
}

/// `rows` is the sum of the others.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Loaded {
    pub rows: u64,
    pub inserted: u64,
    pub updated: u64,
    /// Rows of an update-only load whose key the table lacks.
    pub unmatched: u64,
    /// Rows that a later one with the same key has replaced.
    pub superseded: u64,
}

#[derive(Debug, Clone, thiserror::Error)]
pub enum LoadError {
    #[error(transparent)]
    Rejected(#[from] Rejection),
    #[error(transparent)]
    Failed(#[from] Error),
}

/// A row that the table does not take.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Rejection {
    /// Counted from 0 over all rows written. It may be in any earlier batch.
    pub row: Option<u64>,
    pub column: Option<String>,
    pub problem: String,
}

impl fmt::Display for Rejection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.row, &self.column) {
            (Some(row), Some(column)) => write!(f, "row {}, column {column}: ", row + 1)?,
            (Some(row), None) => write!(f, "row {}: ", row + 1)?,
            (None, Some(column)) => write!(f, "column {column}: ")?,
            (None, None) => {}
        }
        f.write_str(&self.problem)
    }
}

impl std::error::Error for Rejection {}
