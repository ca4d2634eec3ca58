//! What to import or export, whoever asks: a command line or a feed.

use std::time::Duration;

use tiercel_core::{MIB, Result};
use tiercel_database::{IncrementalMode, ReadRequest, Source, WriteMode};
use tiercel_formats::{ReadOptions, WriteOptions};

use crate::{Connect, HiveImport, HiveTable};

#[derive(Debug, Clone)]
pub struct ImportRequest {
    pub connect: Connect,
    /// The import sets its `incremental`.
    pub read: ReadRequest,
    /// The directory's URL or path.
    pub target: String,
    /// The table whose directory is meant. `target` is then only its name.
    pub hive: Option<HiveImport>,
    pub existing: Existing,
    pub output: WriteOptions,
    /// A new file is begun once one has this many bytes.
    pub file_size: u64,
    pub increment: Option<Increment>,
    /// Go on although a column has been dropped, retyped or moved since the last import.
    pub allow_schema_change: bool,
    pub dry_run: bool,
}

impl ImportRequest {
    pub fn new(connect: Connect, read: ReadRequest, target: impl Into<String>) -> Self {
        Self {
            connect,
            read,
            target: target.into(),
            hive: None,
            existing: Existing::ReplaceOwn,
            output: WriteOptions::default(),
            file_size: 256 * MIB,
            increment: None,
            allow_schema_change: false,
            dry_run: false,
        }
    }

    /// Receipts keep this text.
    pub(crate) fn source(&self) -> String {
        match &self.read.source {
            Source::Table(name) => format!("table {name}"),
            Source::Query(sql) => format!("query {sql}"),
        }
    }

    /// What tells a rerun from another import of the same source. Receipts keep this text.
    pub(crate) fn selection(&self) -> String {
        let filter = self.read.filter.as_ref().map(|filter| format!(" where {filter}"));
        let table = self.hive.as_ref().map(|hive| format!(" into {}", hive.table));
        filter.unwrap_or_default() + &table.unwrap_or_default()
    }

    /// What a watermark is a value of. Receipts keep this text.
    pub(crate) fn subject(&self, increment: &Increment) -> String {
        let mode = match increment.mode {
            IncrementalMode::Append => "append",
            IncrementalMode::LastModified => "lastmodified",
        };
        format!("{} ({mode}) of {}", increment.column.to_lowercase(), self.source())
    }

    /// Names the watermark of these very rows, or of a saved job. Receipts keep this text.
    pub(crate) fn watermark_key(&self, increment: &Increment) -> Result<String> {
        if let Some(job) = &increment.job {
            return Ok(format!("job {}", job.name));
        }
        let filter = self.read.filter.as_ref().map(|filter| format!(" where {filter}"));
        let (filter, database) = (filter.unwrap_or_default(), self.connect.identity()?);
        Ok(format!("{}{filter} in {database}", self.subject(increment)))
    }
}

/// What becomes of the files that the directory holds already. An incremental import appends or
/// merges, unless this is `Replace`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Existing {
    /// Sqoop's default.
    Refuse,
    /// Replace them if all came from one earlier import of the same table or query.
    ReplaceOwn,
    /// `--delete-target-dir`
    Replace,
    /// `--append`
    Append,
}

/// Reads only the rows that are new since the last import.
#[derive(Debug, Clone)]
pub struct Increment {
    pub column: String,
    pub mode: IncrementalMode,
    /// Where to start. Without it, the directory's own watermark says.
    pub last_value: Option<String>,
    /// A saved job has a watermark of its own in the directory, which wins over `last_value`.
    pub job: Option<JobMark>,
    /// Rows stamped this recently wait for the next import, so that late commits are not missed.
    pub lag: Duration,
    /// Merge with the earlier rows by these columns, or by the primary key if there are none.
    /// `None` appends.
    pub merge_key: Option<Vec<String>>,
}

/// What a saved job knows of its watermark.
#[derive(Debug, Clone)]
pub struct JobMark {
    pub name: String,
    /// Where its last run ended, in whichever directory.
    pub reached: Option<String>,
}

#[derive(Debug, Clone)]
pub struct ExportRequest {
    pub connect: Connect,
    pub table: String,
    /// The URL or path of a directory or of one file.
    pub source: String,
    /// The table whose files are meant. `source` is then only its name.
    pub hive: Option<HiveTable>,
    pub input: ReadOptions,
    /// Whether an argument says how the files are laid out. If none does, an import's receipt may.
    pub is_layout_given: bool,
    pub mode: WriteMode,
    /// Land once under this name, however often the export is run.
    pub once: Option<String>,
    pub ledger_table: String,
    /// Export although the ledger shows that it has landed.
    pub force: bool,
    pub dry_run: bool,
}

impl ExportRequest {
    pub fn new(connect: Connect, table: impl Into<String>, source: impl Into<String>) -> Self {
        Self {
            connect,
            table: table.into(),
            source: source.into(),
            hive: None,
            input: ReadOptions::default(),
            is_layout_given: false,
            mode: WriteMode::Insert,
            once: None,
            ledger_table: tiercel_database::DEFAULT_LEDGER.to_owned(),
            force: false,
            dry_run: false,
        }
    }
}
