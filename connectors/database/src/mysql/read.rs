//! Planning a read, and streaming its splits.
//!
//! MySQL cannot pass a snapshot from one connection to another. But transactions that begin while
//! the table is locked against writers all see it alike, and the lock is held only that long.

use std::sync::Arc;

use async_trait::async_trait;
use futures::TryStreamExt;
use futures::future::try_join_all;
use futures::stream::BoxStream;
use sqlx::mysql::{MySqlQueryResult, MySqlRow};
use sqlx::{AssertSqlSafe, Either, Executor};
use tiercel_core::{ErrorKind, Result};

use super::connection::Connection;
use super::decode::{Decoder, expression};
use super::failure::classify;
use super::settings::Settings;
use super::{QUOTE, catalog};
use crate::backend::{BatchBuilder, Dialect, Probe, Selection, TableName, Value, misuse, quote};
use crate::session::{
    Endpoint, NO_SNAPSHOT, Outlet, Session, asks_for_splits, failure, field, split,
};
use crate::{Column, Kind, OnInvalid, ReadRequest, Reading, Source, default_splits, text};

/// Below this, one connection is done before several have begun.
const ROWS_WORTH_SPLITTING: u64 = 100_000;
/// How long the table's writers wait at most, should our connection stall while it has the lock.
const LOCK_SECONDS: u64 = 30;

pub async fn plan(settings: &Arc<Settings>, request: &ReadRequest) -> Result<Reading> {
    let mut request = request.clone();
    if settings.zero_dates_are_null {
        request.on_invalid = OnInvalid::Null;
    }
    let mut planner = reader(settings).await?;
    let whole = catalog::describe(&mut planner, &request.source).await?;
    let (table, storage) = match &request.source {
        Source::Table(name) => {
            let name = TableName::parse(name)?;
            (Some(name.quoted(QUOTE)), catalog::storage(&mut planner, &name).await?)
        }
        Source::Query(_) => (None, None),
    };
    let mut selection = Selection::new(&Sql, table.as_deref(), &whole, &request)?;
    selection.bound(&Sql, &mut planner, &request).await?;

    let lockable = table.filter(|_| storage.as_ref().is_some_and(|s| s.is_transactional));
    let is_increment = request.incremental.as_ref().is_some_and(|i| i.last_value.is_some());
    let estimate = storage.and_then(|storage| storage.estimated_rows).filter(|_| !is_increment);
    let is_worth = lockable.is_some() && estimate >= Some(ROWS_WORTH_SPLITTING);
    let most = if is_worth || asks_for_splits(&request) { default_splits() } else { 1 };
    let most = request.splits.unwrap_or(most);
    let mut ranges = selection.key_ranges(&Sql, &mut planner, &request, most).await?;

    let (readers, note) = readers(planner, lockable.as_deref(), ranges.len(), &request).await?;
    selection.notes.extend(note);
    if readers.len() == 1 {
        ranges = vec![None];
    }
    let chosen = &selection.description.columns;
    let expressions = chosen.iter().map(|c| Ok(expression(whole.column(&c.name)?, c.kind)));
    let expressions = expressions.collect::<Result<Vec<_>>>()?;
    let splits = readers.into_iter().zip(ranges).map(|(reader, range)| {
        let sql = selection.sql(&expressions, range.as_deref());
        let rows =
            Rows { columns: chosen.clone(), decoder: None, builder: selection.builder(&request) };
        let context = settings.endpoint.during("read", &request.source);
        split(context, move |outlet| stream(reader, sql, rows, outlet))
    });
    let splits = splits.collect();
    Ok(selection.reading(splits, estimate.filter(|_| request.filter.is_none())))
}

async fn reader(settings: &Arc<Settings>) -> Result<Connection> {
    let mut connection = Connection::open(settings).await?;
    connection.run("SET time_zone = '+00:00'").await?;
    connection.run("SET SESSION TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY").await?;
    Ok(connection)
}

/// Either `count` connections or one, and what the user should know about them.
async fn readers(
    mut planner: Connection,
    table: Option<&str>,
    count: usize,
    request: &ReadRequest,
) -> Result<(Vec<Connection>, Option<String>)> {
    if count == 1 {
        return Ok((vec![planner], None));
    }
    let settings = planner.settings.clone();
    let mut readers = try_join_all((0..count).map(|_| reader(&settings))).await?;
    let locked = match table {
        Some(table) => Some(lock(&mut planner, table).await),
        None => None,
    };
    if let Some(Ok(())) = locked {
        let begin = "START TRANSACTION WITH CONSISTENT SNAPSHOT";
        try_join_all(readers.iter_mut().map(|reader| reader.run(begin))).await?;
        // This fails if the lock has lapsed meanwhile.
        planner.run("UNLOCK TABLES").await?;
    }
    planner.close().await;
    let reason = match locked {
        Some(Ok(())) => return Ok((readers, None)),
        Some(Err(error)) if error.is(ErrorKind::TimedOut) => {
            "a writer kept the table from being locked"
        }
        Some(Err(error)) if !error.is(ErrorKind::PermissionDenied) => return Err(error),
        Some(Err(_)) if !asks_for_splits(request) => "more need the LOCK TABLES privilege",
        _ => return Ok((readers, Some(NO_SNAPSHOT.to_owned()))),
    };
    for spare in readers.split_off(1) {
        spare.close().await;
    }
    Ok((readers, Some(format!("read in one split, to keep to one snapshot: {reason}"))))
}

async fn lock(locker: &mut Connection, table: &str) -> Result<()> {
    // With autocommit on, MariaDB's lock does not wait for a writer that has yet to commit. New
    // writers queue behind a waiting lock, so the wait is short.
    locker.run("SET autocommit = 0, lock_wait_timeout = 1, innodb_lock_wait_timeout = 1").await?;
    let seconds = locker.settings.endpoint.options.stall_timeout.as_secs().clamp(1, LOCK_SECONDS);
    locker.run(&format!("SET innodb_table_locks = 1, wait_timeout = {seconds}")).await?;
    locker.run(&format!("LOCK TABLES {table} READ")).await
}

type Replies<'a> = BoxStream<'a, Result<Either<MySqlQueryResult, MySqlRow>, sqlx::Error>>;

struct Rows {
    columns: Vec<Column>,
    decoder: Option<Decoder>,
    builder: BatchBuilder,
}

impl Rows {
    /// Says whether there may be more.
    async fn fill(&mut self, replies: &mut Replies<'_>, endpoint: &Endpoint) -> Result<bool> {
        let lost = |error| failure(classify(endpoint, error));
        while let Some(reply) = replies.try_next().await.map_err(lost)? {
            let Either::Right(row) = reply else { continue };
            let decoder = match &mut self.decoder {
                Some(decoder) => decoder,
                none => none.insert(Decoder::new(&self.columns, &row)?),
            };
            decoder.decode(&row, &mut self.builder)?;
            if self.builder.end_row() {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

async fn stream(
    mut connection: Connection,
    sql: String,
    mut rows: Rows,
    mut outlet: Outlet,
) -> Result<()> {
    let endpoint = &connection.settings.endpoint;
    let mut replies = connection.raw.fetch_many(sqlx::query(AssertSqlSafe(sql)));
    loop {
        // One timer for a batch: one for each row would cost more than decoding it.
        let more = match endpoint.in_time(rows.fill(&mut replies, endpoint)).await {
            Ok(more) => more?,
            Err(_slow) if rows.builder.rows() > 0 => true,
            Err(silence) => return Err(silence),
        };
        outlet.flush(&mut rows.builder).await?;
        if !more {
            break;
        }
    }
    drop(replies);
    connection.close().await;
    Ok(())
}

struct Sql;

impl Dialect for Sql {
    fn quote(&self, name: &str) -> String {
        quote(name, QUOTE)
    }

    fn literal(&self, _: &Column, value: &Value) -> String {
        match value {
            Value::Number(number) => number.clone(),
            Value::Date(_) | Value::Timestamp(_) => format!("'{value}'"),
            // What a backslash means depends on the sql_mode.
            Value::Text(text) => {
                let digits: String = text.bytes().map(|byte| format!("{byte:02x}")).collect();
                format!("_utf8mb4 X'{digits}'")
            }
        }
    }
}

#[async_trait]
impl Probe for Connection {
    async fn texts(&mut self, expressions: &[String], from: &str) -> Result<Vec<Option<String>>> {
        let casts: Vec<_> = expressions.iter().map(|e| format!("CAST({e} AS CHAR)")).collect();
        self.first_row(&format!("SELECT {} FROM {from}", casts.join(", ")), &[]).await
    }

    async fn clock(&mut self, column: &Column) -> Result<i64> {
        let zone = if column.kind == Kind::Instant { "'+00:00'" } else { "@tiercel_zone" };
        let sql = format!("SELECT CAST(CONVERT_TZ(UTC_TIMESTAMP(6), '+00:00', {zone}) AS CHAR)");
        let now = text::parse_timestamp(field(&self.first_row(&sql, &[]).await?, 0));
        now.map(|(micros, _)| micros).map_err(|problem| misuse(format!("the clock {problem}")))
    }
}
