//! One connection, and PostgreSQL's way of writing names and values.

use std::io;
use std::time::Duration;

use async_trait::async_trait;
use sqlx::postgres::{PgConnection, PgRow};
use sqlx::{AssertSqlSafe, Connection, Decode, Executor, FromRow, Postgres, Row, Type};
use tiercel_core::Result;

use super::encode::write_text;
use super::errors::failure;
use crate::backend::{self, Cell, Dialect, Probe, Value};
use crate::{Column, Kind};

/// What every transaction sets, each with the first server version that knows it.
const SETTINGS: [(u32, &str); 11] = [
    (0, "client_encoding = 'UTF8'"),
    (0, "DateStyle = 'ISO'"),
    (0, "IntervalStyle = 'postgres'"),
    (0, "extra_float_digits = 3"),
    // Nothing reads during a COPY in, so a trigger's notices would fill the socket and stall it.
    (0, "client_min_messages = 'error'"),
    (0, "synchronize_seqscans = off"),
    // We may be slow to take or to give rows.
    (0, "idle_in_transaction_session_timeout = 0"),
    // So the server must find out by itself that our machine has gone, or it keeps our locks for
    // hours. Its probes also keep a firewall from forgetting a quiet connection: sqlx sends none.
    (0, "tcp_keepalives_idle = 60"),
    (0, "tcp_keepalives_interval = 10"),
    (0, "tcp_keepalives_count = 24"),
    // So that a server which is sorting, or waiting for a lock, notices that we have gone.
    (140_000, "client_connection_check_interval = 1000"),
];

/// sqlx sets every session to UTC, which hides the zone that the server's other clients get.
/// `initdb` gives the log that same zone.
const USUAL_ZONE: &str = "COALESCE(
    (SELECT setting FROM pg_settings WHERE name = 'TimeZone' AND source = 'session'),
    (SELECT substr(entry, 10) FROM pg_db_role_setting, unnest(setconfig) entry
     WHERE entry ILIKE 'timezone=%' AND setrole = 0
       AND setdatabase IN (0, (SELECT oid FROM pg_database WHERE datname = current_database()))
     ORDER BY setdatabase DESC LIMIT 1),
    current_setting('log_timezone'))";

pub(super) struct Session {
    pub connection: PgConnection,
    /// An index into the server's hosts.
    pub host: usize,
    /// How long the server may stay silent.
    pub patience: Duration,
}

pub(super) async fn within<T>(
    patience: Duration,
    work: impl Future<Output = sqlx::Result<T>>,
) -> sqlx::Result<T> {
    tokio::time::timeout(patience, work).await.unwrap_or_else(|_| Err(silence(patience)))
}

pub(super) fn silence(patience: Duration) -> sqlx::Error {
    let message = format!("the server was silent for {} s", patience.as_secs());
    io::Error::new(io::ErrorKind::TimedOut, message).into()
}

impl Session {
    /// Runs statements, and gives the number of rows that they affected.
    pub async fn run(&mut self, sql: &str) -> Result<u64> {
        self.attempt(sql).await.map_err(failure)
    }

    /// `run`, for a caller that needs the server's own error.
    pub async fn attempt(&mut self, sql: &str) -> sqlx::Result<u64> {
        let running = self.connection.execute(sqlx::raw_sql(AssertSqlSafe(sql)));
        Ok(within(self.patience, running).await?.rows_affected())
    }

    /// The server refuses `sql` if it is more than one statement.
    pub async fn rows<T>(&mut self, sql: &str) -> Result<Vec<T>>
    where
        T: for<'r> FromRow<'r, PgRow>,
    {
        let query = sqlx::query(AssertSqlSafe(sql));
        let rows = within(self.patience, self.connection.fetch_all(query)).await;
        rows.and_then(|rows| rows.iter().map(T::from_row).collect()).map_err(failure)
    }

    /// The first value of the first row.
    pub async fn value<T>(&mut self, sql: &str) -> Result<T>
    where
        T: for<'r> Decode<'r, Postgres> + Type<Postgres>,
    {
        let first = self.rows::<(T,)>(sql).await?.into_iter().next();
        first.map(|(value,)| value).ok_or_else(|| failure(sqlx::Error::RowNotFound))
    }

    /// One row with values of any type, as text.
    pub async fn text_row(&mut self, sql: &str) -> Result<PgRow> {
        let fetching = self.connection.fetch_one(sqlx::raw_sql(AssertSqlSafe(sql)));
        within(self.patience, fetching).await.map_err(failure)
    }

    pub fn version(&self) -> u32 {
        self.connection.server_version_num().unwrap_or(0)
    }

    /// Takes no snapshot yet.
    pub async fn begin(&mut self, mode: &str) -> Result<()> {
        let known = SETTINGS.iter().filter(|(since, _)| *since <= self.version());
        let settings: Vec<_> = known.map(|(_, setting)| format!("SET LOCAL {setting}")).collect();
        match self.run(&format!("BEGIN {mode}; {}", settings.join("; "))).await {
            // A server on Windows refuses the last one.
            Err(error) if !error.is_transient() => {
                let portable = settings[..SETTINGS.len() - 1].join("; ");
                self.run(&format!("ROLLBACK; BEGIN {mode}; {portable}")).await.map(drop)
            }
            outcome => outcome.map(drop),
        }
    }

    /// Until the transaction ends.
    pub async fn use_usual_zone(&mut self) -> Result<()> {
        self.run(&format!("SELECT set_config('TimeZone', {USUAL_ZONE}, true)")).await.map(drop)
    }

    /// Says goodbye, which keeps a complaint out of the server's log.
    pub async fn close(self) {
        let _ = within(Duration::from_secs(1), self.connection.close()).await;
    }
}

#[async_trait]
impl Probe for Session {
    async fn texts(&mut self, expressions: &[String], from: &str) -> Result<Vec<Option<String>>> {
        let row = self.text_row(&format!("SELECT {} FROM {from}", expressions.join(", "))).await?;
        (0..row.len()).map(|index| row.try_get_unchecked(index).map_err(failure)).collect()
    }

    async fn clock(&mut self, column: &Column) -> Result<i64> {
        let zone = if column.kind == Kind::Instant { "'UTC'" } else { USUAL_ZONE };
        let seconds = format!("extract(epoch FROM now() AT TIME ZONE {zone})");
        self.value(&format!("SELECT floor({seconds} * 1000000)::int8")).await
    }
}

pub(super) fn quote(name: &str) -> String {
    backend::quote(name, '"')
}

/// It means the same whatever `standard_conforming_strings` is.
pub(super) fn literal(text: &str) -> String {
    format!("E{}", backend::quote(&text.replace('\\', "\\\\").replace('\0', "\\000"), '\''))
}

pub(super) struct Sql;

impl Dialect for Sql {
    fn quote(&self, name: &str) -> String {
        quote(name)
    }

    fn literal(&self, column: &Column, value: &Value) -> String {
        let cell = match value {
            Value::Number(number) => return number.clone(),
            Value::Text(text) => return literal(text),
            Value::Date(days) => Cell::Date(*days),
            Value::Timestamp(micros) => Cell::Timestamp(*micros),
        };
        let mut text = Vec::new();
        write_text(cell, column.kind, &mut text);
        literal(&String::from_utf8_lossy(&text))
    }
}
