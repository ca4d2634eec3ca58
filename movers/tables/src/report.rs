//! What an import or export has done, while it runs and when it ends.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use serde::Serialize;
use tiercel_copy::{Context, Progress};

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize)]
pub struct ImportReport {
    pub target: String,
    /// Read from the database. In a dry run, the database's estimate.
    pub rows: u64,
    /// Earlier rows that a merge has kept.
    pub rows_kept: u64,
    pub files: u64,
    pub bytes: u64,
    pub files_deleted: u64,
    pub splits: u64,
    /// The `--last-value` that goes on from here.
    pub last_value: Option<String>,
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize)]
pub struct ExportReport {
    pub source: String,
    pub table: String,
    pub rows: u64,
    pub rows_inserted: u64,
    pub rows_updated: u64,
    /// Rows of an update-only export whose key the table lacks.
    pub rows_unmatched: u64,
    /// Rows that a later one with the same key has replaced.
    pub rows_superseded: u64,
    pub files: u64,
    pub bytes: u64,
    /// When it landed, if the ledger had it already and nothing was written.
    pub landed_at: Option<String>,
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
}

/// Live figures for a progress bar.
#[derive(Default)]
pub struct TableProgress {
    rows: AtomicU64,
    bytes: AtomicU64,
    expected_rows: AtomicU64,
    expected_bytes: AtomicU64,
    /// Gets the rows and bytes too, for whoever watches the job.
    of_job: Arc<Progress>,
}

impl TableProgress {
    pub(crate) fn within(context: &Context) -> Arc<Self> {
        Arc::new(Self { of_job: context.progress.clone(), ..Self::default() })
    }

    /// Rows moved so far, and the database's estimate of all, or 0.
    pub fn rows(&self) -> (u64, u64) {
        (self.rows.load(Relaxed), self.expected_rows.load(Relaxed))
    }

    /// Bytes of files written or read so far, and an export's total, or 0.
    pub fn bytes(&self) -> (u64, u64) {
        (self.bytes.load(Relaxed), self.expected_bytes.load(Relaxed))
    }

    /// Starts an attempt from nothing.
    pub(crate) fn expect(&self, rows: u64, bytes: u64) {
        self.rows.store(0, Relaxed);
        self.bytes.store(0, Relaxed);
        self.expected_rows.store(rows, Relaxed);
        self.expected_bytes.store(bytes, Relaxed);
    }

    pub(crate) fn add_rows(&self, rows: usize) {
        self.rows.fetch_add(rows as u64, Relaxed);
        self.of_job.add_rows(rows as u64);
    }

    pub(crate) fn add_bytes(&self, bytes: usize) {
        self.bytes.fetch_add(bytes as u64, Relaxed);
        self.of_job.add_sent(bytes as u64);
    }
}
