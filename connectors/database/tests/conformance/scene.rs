//! A database to test, and a table of the test's own in it.

use std::sync::Arc;

use arrow_array::RecordBatch;
use futures::TryStreamExt;
use tiercel_core::Result;
use tiercel_database::backend::{BatchBuilder, Cell, Cells};
use tiercel_database::{
    Begun, ConnectOptions, Database, Description, Kind, LedgerEntry, Load, LoadError, LoadRequest,
    Loaded, ReadRequest, Reading, Rejection, Source, WriteMode, open,
};

pub struct Subject {
    pub options: ConnectOptions,
    /// The cases are written in PostgreSQL's SQL. These replacements make it this database's.
    pub respellings: &'static [(&'static str, &'static str)],
    /// Whether the splits of a read share one snapshot.
    pub shares_snapshot: bool,
    /// A statement, and a condition that is true only on a connection that has run it.
    pub setup: (&'static str, &'static str),
    pub samples: Vec<Sample>,
}

/// A type, and literals of it with the text that each must be read as.
pub struct Sample {
    pub sql_type: &'static str,
    pub kind: Kind,
    pub values: &'static [(&'static str, &'static str)],
}

pub fn variable(name: &str) -> String {
    std::env::var(name).unwrap_or_else(|_| panic!("{name} is not set: see docs/testing.md"))
}

pub struct Scene {
    pub subject: Subject,
    pub database: Arc<dyn Database>,
    /// What `$t` stands for.
    pub table: String,
}

impl Scene {
    pub fn new(subject: Subject) -> Self {
        let database = open(&subject.options).unwrap();
        Self { subject, database, table: format!("t{:x}", fastrand::u64(..)) }
    }

    /// Connects with other options from here on.
    pub fn reconnect(&mut self, change: impl FnOnce(&mut ConnectOptions)) {
        change(&mut self.subject.options);
        self.database = open(&self.subject.options).unwrap();
    }

    pub fn spell(&self, sql: &str) -> String {
        let respell = |sql: String, (ours, theirs): &(&str, &str)| sql.replace(ours, theirs);
        self.subject.respellings.iter().fold(sql.replace("$t", &self.table), respell)
    }

    pub async fn run(&self, sql: &str) {
        self.run_exactly(&self.spell(sql)).await;
    }

    pub async fn run_exactly(&self, sql: &str) {
        self.database.execute(sql).await.unwrap_or_else(|error| panic!("{sql}: {error}"));
    }

    /// Makes `$t`, and inserts the rows if there are any.
    pub async fn create(&self, columns: &str, rows: &str) {
        self.run(&format!(r#"CREATE TABLE "$t" ({columns})"#)).await;
        if !rows.is_empty() {
            self.insert(rows).await;
        }
    }

    pub async fn insert(&self, rows: &str) {
        self.run(&format!(r#"INSERT INTO "$t" VALUES {rows}"#)).await;
    }

    pub fn request(&self) -> ReadRequest {
        self.request_for("$t")
    }

    pub fn request_for(&self, table: &str) -> ReadRequest {
        ReadRequest::new(Source::Table(table.replace("$t", &self.table)))
    }

    pub fn query(&self, sql: &str) -> ReadRequest {
        ReadRequest::new(Source::Query(self.spell(sql)))
    }

    pub async fn describe(&self) -> Description {
        self.database.describe(&self.request().source).await.unwrap()
    }

    pub async fn try_read(&self, request: &ReadRequest) -> Result<Vec<String>> {
        Ok(lines(&batches(self.database.read(request).await?).await?))
    }

    pub async fn read(&self, request: &ReadRequest) -> Vec<String> {
        self.try_read(request).await.unwrap()
    }

    /// All of `$t`.
    pub async fn rows(&self) -> Vec<String> {
        self.read(&self.request()).await
    }

    /// Lines like those of [`lines`] as a batch of these columns of `$t`.
    pub async fn batch(&self, names: &[&str], rows: &[impl AsRef<str>]) -> RecordBatch {
        let table = self.describe().await;
        let columns = names.iter().map(|name| table.column(name).unwrap().clone()).collect();
        let chosen = Description { columns, primary_key: Vec::new() };
        let mut builder = BatchBuilder::new(&chosen, &self.request(), Arc::default());
        for row in rows {
            for (index, text) in row.as_ref().split('|').enumerate() {
                let parse = || Cell::parse(chosen.columns[index].kind, text).unwrap();
                builder.push(index, if text == "NULL" { Cell::Null } else { parse() });
            }
            builder.end_row();
        }
        builder.finish().unwrap().unwrap()
    }

    pub fn ledger(&self, key: &str) -> LedgerEntry {
        LedgerEntry { table: format!("{}_ledger", self.table), key: key.into(), replaces: None }
    }

    pub async fn begin(&self, mode: WriteMode, ledger: Option<LedgerEntry>) -> Box<dyn Load> {
        let request = LoadRequest { table: self.table.clone(), mode, ledger };
        match self.database.load(&request).await.unwrap() {
            Begun::Load(load) => load,
            Begun::Landed(landed) => panic!("already {landed:?}"),
        }
    }

    pub async fn load(
        &self,
        mode: WriteMode,
        batches: &[RecordBatch],
    ) -> Result<Loaded, LoadError> {
        complete(self.begin(mode, None).await, batches).await
    }

    pub async fn rejection(&self, mode: WriteMode, batches: &[RecordBatch]) -> Rejection {
        match self.load(mode, batches).await {
            Err(LoadError::Rejected(rejection)) => rejection,
            other => panic!("no row was rejected: {other:?}"),
        }
    }
}

pub async fn complete(
    mut load: Box<dyn Load>,
    batches: &[RecordBatch],
) -> Result<Loaded, LoadError> {
    for batch in batches {
        load.write(batch).await?;
    }
    let loaded = load.finish().await?;
    load.commit().await?;
    Ok(loaded)
}

/// Reads the splits one by one, the last first.
pub async fn batches(reading: Reading) -> Result<Vec<RecordBatch>> {
    let mut all: Vec<RecordBatch> = Vec::new();
    for split in reading.splits.into_iter().rev() {
        all.extend(split.try_collect::<Vec<_>>().await?);
    }
    assert!(all.iter().all(|batch| batch.num_rows() > 0 && batch.schema() == reading.schema));
    Ok(all)
}

/// Each row as its values with `|` between them, sorted.
pub fn lines(batches: &[RecordBatch]) -> Vec<String> {
    let line = |batch: &RecordBatch, row: usize| {
        let values =
            batch.columns().iter().zip(batch.schema_ref().fields()).map(|(array, field)| {
                match (Cells::of(array).unwrap().get(row), Kind::of(field).unwrap()) {
                    (Cell::Null, _) => "NULL".to_owned(),
                    (Cell::Bytes(bytes), Kind::Bytes) => {
                        bytes.iter().map(|b| format!("{b:02x}")).collect()
                    }
                    (cell, kind) => cell.text(kind),
                }
            });
        values.collect::<Vec<String>>().join("|")
    };
    sorted(batches.iter().flat_map(|batch| (0..batch.num_rows()).map(move |row| line(batch, row))))
}

pub fn sorted(lines: impl IntoIterator<Item = String>) -> Vec<String> {
    let mut lines: Vec<String> = lines.into_iter().collect();
    lines.sort();
    lines
}

pub fn in_pieces(batch: &RecordBatch, rows: usize) -> Vec<RecordBatch> {
    let starts = (0..batch.num_rows()).step_by(rows);
    starts.map(|start| batch.slice(start, rows.min(batch.num_rows() - start))).collect()
}

pub fn names(names: &[&str]) -> Vec<String> {
    names.iter().map(|&name| name.to_owned()).collect()
}
