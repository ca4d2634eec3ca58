//! Planning a read, and streaming its splits.
//!
//! Splits share a snapshot if nothing was committed while their transactions began, which a
//! connection outside them can tell.

use std::sync::Arc;

use async_trait::async_trait;
use futures::TryStreamExt;
use futures::future::try_join_all;
use sqlx::{AssertSqlSafe, Executor};
use tiercel_core::{Error, ErrorKind, Result};

use super::connection::{Access, Connection, Settings};
use super::{QUOTE, catalog, values};
use crate::backend::{BatchBuilder, Dialect, Probe, Selection, TableName, Value, excerpt, quote};
use crate::session::{Outlet, Session, asks_for_splits, failure, split};
use crate::{Column, Kind, ReadRequest, Reading, Source, default_splits};

const FILE_BYTES_WORTH_SPLITTING: u64 = 16 << 20;
/// Each split has a queue of rows and two threads.
const MOST_DEFAULT_SPLITS: usize = 4;

pub async fn plan(settings: &Arc<Settings>, request: &ReadRequest) -> Result<Reading> {
    let mut planner = Connection::open(settings, Access::Read).await?;
    let whole = catalog::describe(&mut planner, &request.source).await?;
    let table = match &request.source {
        Source::Table(name) => Some(TableName::parse(name)?.quoted(QUOTE)),
        Source::Query(_) => None,
    };
    let mut selection = Selection::new(&Sql, table.as_deref(), &whole, request)?;
    if let Some(incremental) = &request.incremental {
        let cursor = whole.qualified_column(&incremental.column)?;
        check_cursor(&mut planner, &selection, cursor).await?;
    }
    selection.bound(&Sql, &mut planner, request).await?;

    let is_large =
        settings.file.metadata().is_ok_and(|file| file.len() >= FILE_BYTES_WORTH_SPLITTING);
    let most = if is_large || asks_for_splits(request) { default_splits() } else { 1 };
    let most = request.splits.unwrap_or(most.min(MOST_DEFAULT_SPLITS));
    let mut ranges = selection.key_ranges(&Sql, &mut planner, request, most).await?;
    let readers = readers(planner, ranges.len()).await?;
    if readers.len() < ranges.len() {
        let note = "read in one split, to keep to one snapshot: the file was being written";
        selection.notes.push(note.to_owned());
        ranges = vec![None];
    }

    let chosen = &selection.description.columns;
    let names: Vec<String> = chosen.iter().map(|column| Sql.quote(&column.name)).collect();
    let splits = readers.into_iter().zip(ranges).map(|(reader, range)| {
        let (sql, builder) = (selection.sql(&names, range.as_deref()), selection.builder(request));
        let kinds = chosen.iter().map(|column| column.kind).collect();
        let context = settings.endpoint.during("read", &request.source);
        split(context, move |outlet| stream(reader, sql, kinds, builder, outlet))
    });
    let splits = splits.collect();
    Ok(selection.reading(splits, None))
}

/// A row whose cursor is of another type would lie in no increment.
async fn check_cursor(planner: &mut Connection, rows: &Selection, cursor: &Column) -> Result<()> {
    let name = Sql.quote(&cursor.name);
    let odd = match cursor.kind {
        Kind::Date | Kind::Timestamp | Kind::Instant => {
            format!("(typeof({name}) <> 'text' OR datetime({name}) IS NULL) AND {name} IS NOT NULL")
        }
        Kind::Int64 | Kind::Decimal { .. } | Kind::Number => {
            format!("typeof({name}) IN ('text', 'blob')")
        }
        _ => return Ok(()),
    };
    let sql = format!("{} LIMIT 1", rows.sql(&[name], Some(&odd)));
    let Some(value) = planner.first_row(&sql, &[]).await?.pop().flatten() else { return Ok(()) };
    let (name, value, kind) = (&cursor.name, excerpt(value.as_bytes()), cursor.kind);
    let message = format!(
        "the check column {name} holds {value}, which is no {kind}; convert it with --query, or \
         leave that row out with --where"
    );
    Err(Error::new(ErrorKind::Other, message))
}

/// Either `count` connections that see the file alike, or one.
async fn readers(mut planner: Connection, count: usize) -> Result<Vec<Connection>> {
    if count == 1 {
        return Ok(vec![planner]);
    }
    let settings = planner.settings.clone();
    let mut readers =
        try_join_all((0..count).map(|_| Connection::open(&settings, Access::Read))).await?;
    // A writer may be waiting for the first reader, so the later ones must not wait for it.
    for connection in readers.iter_mut().skip(1) {
        connection.run("PRAGMA busy_timeout = 0").await?;
    }
    let before = planner.first_row("PRAGMA data_version", &[]).await?;
    planner.run("PRAGMA busy_timeout = 0").await?;
    let begin = async {
        for reader in &mut readers {
            reader.run("BEGIN; SELECT 1 FROM sqlite_master LIMIT 1").await?;
        }
        planner.first_row("PRAGMA data_version", &[]).await
    };
    if begin.await.ok() != Some(before) {
        readers.truncate(1);
    }
    Ok(readers)
}

async fn stream(
    mut connection: Connection,
    sql: String,
    kinds: Vec<Kind>,
    mut builder: BatchBuilder,
    mut outlet: Outlet,
) -> Result<()> {
    let lost = |error| failure(connection.settings.classify(error));
    let mut rows = connection.raw.fetch(sqlx::query(AssertSqlSafe(sql)));
    while let Some(row) = rows.try_next().await.map_err(lost)? {
        values::decode(&row, &kinds, &mut builder)?;
        if builder.end_row() {
            outlet.flush(&mut builder).await?;
        }
    }
    outlet.flush(&mut builder).await
}

struct Sql;

impl Dialect for Sql {
    fn quote(&self, name: &str) -> String {
        quote(name, QUOTE)
    }

    fn literal(&self, _: &Column, value: &Value) -> String {
        match *value {
            Value::Number(ref number) => number.clone(),
            Value::Timestamp(micros) => {
                let fraction = micros.rem_euclid(1_000_000);
                format!("'{}.{fraction:06}'", Value::Timestamp(micros - fraction))
            }
            _ => quote(&value.to_string(), '\''),
        }
    }

    /// As text, a `T` sorts after a space. SQLite's functions mend that, but stop at milliseconds.
    fn comparable(&self, column: &Column) -> String {
        let name = self.quote(&column.name);
        match column.kind {
            Kind::Date => format!("date({name})"),
            Kind::Timestamp | Kind::Instant => format!(
                "(datetime({name}) || substr(printf('%.6f', CAST('0' || substr({name}, 20) AS REAL)), 2))"
            ),
            _ => name,
        }
    }
}

#[async_trait]
impl Probe for Connection {
    async fn texts(&mut self, expressions: &[String], from: &str) -> Result<Vec<Option<String>>> {
        self.first_row(&format!("SELECT {} FROM {from}", expressions.join(", ")), &[]).await
    }

    /// In UTC and whole seconds, as `CURRENT_TIMESTAMP` stamps a row.
    async fn clock(&mut self, _: &Column) -> Result<i64> {
        Ok(jiff::Timestamp::now().as_second() * 1_000_000)
    }
}
