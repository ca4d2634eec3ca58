//! What to read, and the streams that deliver it.

use std::fmt;
use std::num::NonZero;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::time::Duration;

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;
use futures::stream::BoxStream;
use serde::{Deserialize, Serialize};
use tiercel_core::Result;

use crate::Description;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Source {
    /// A table or view, as `name` or `schema.name`. Either part may be quoted.
    Table(String),
    /// A `SELECT`, with or without Sqoop's `$CONDITIONS`.
    Query(String),
}

impl fmt::Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Table(name) => write!(f, "the table {name}"),
            Self::Query(_) => f.write_str("the query"),
        }
    }
}

#[derive(Debug, Clone)]
pub struct ReadRequest {
    pub source: Source,
    /// In the order wanted. Empty means all.
    pub columns: Vec<String>,
    pub excludes: Vec<String>,
    /// A condition in the database's own SQL.
    pub filter: Option<String>,
    /// Columns to read in the database's text form, whatever their type.
    pub as_text: Vec<String>,
    pub on_invalid: OnInvalid,
    /// The most splits to make. Without it, the database chooses by the amount of work.
    pub splits: Option<usize>,
    pub split_by: Option<String>,
    pub incremental: Option<Incremental>,
    /// A batch ends with the row that takes it to this size.
    pub batch_bytes: usize,
}

impl ReadRequest {
    pub fn new(source: Source) -> Self {
        Self {
            source,
            columns: Vec::new(),
            excludes: Vec::new(),
            filter: None,
            as_text: Vec::new(),
            on_invalid: OnInvalid::Fail,
            splits: None,
            split_by: None,
            incremental: None,
            batch_bytes: 1 << 20,
        }
    }
}

/// The most splits that a database makes unasked.
pub fn default_splits() -> usize {
    std::thread::available_parallelism().map_or(1, NonZero::get).clamp(2, 8)
}

/// What becomes of a value that its Arrow type cannot hold, such as an infinite or zero date.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum OnInvalid {
    #[default]
    Fail,
    Null,
}

/// Both have Sqoop's meaning, so its saved values carry over.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum IncrementalMode {
    /// Above the last value, up to and including the greatest.
    Append,
    /// From the last value, up to but not including the database's clock. The watermark is one
    /// tick of the column after the newest row read.
    LastModified,
}

/// Rows whose cursor is NULL are read only when there is no last value.
#[derive(Debug, Clone)]
pub struct Incremental {
    pub column: String,
    pub mode: IncrementalMode,
    pub last_value: Option<String>,
    /// Rows stamped this recently wait for the next read, so that late commits are not missed.
    pub lag: Duration,
    /// Read again the rows with the newest cursor that the last read saw: more may have arrived.
    pub reread_last: bool,
    /// Stop at a watermark that was given before, rather than at the newest row.
    pub until: Option<String>,
}

/// Batches with at least one row each.
pub type Batches = BoxStream<'static, Result<RecordBatch>>;

pub struct Reading {
    /// The chosen columns. The primary key is empty unless all of it is among them.
    pub description: Description,
    pub schema: SchemaRef,
    /// At least one. They may be read in any order or all at once, and do nothing until polled.
    pub splits: Vec<Batches>,
    /// The next read's last value.
    pub watermark: Option<String>,
    pub estimated_rows: Option<u64>,
    pub notes: Vec<String>,
    /// How many values [`OnInvalid::Null`] has replaced so far.
    pub nulled: Arc<AtomicU64>,
}
