//! One connection, set up so that the server's defaults cannot change a value.

use std::sync::Arc;

use async_trait::async_trait;
use sqlx::mysql::{MySqlArguments, MySqlConnection};
use sqlx::query::Query;
use sqlx::{AssertSqlSafe, ConnectOptions as _, Connection as _, Executor, MySql};
use tiercel_core::{Error, Result};

use super::failure::classify;
use super::settings::Settings;
use super::{catalog, decode};
use crate::backend::{Cell, TableName, misuse};
use crate::session::{Endpoint, Parameter, Session, TextRow, failure, field};
use crate::{Kind, LoadError};

/// The most that the server's timeouts take on every platform.
const LONGEST_TIMEOUT_SECONDS: u64 = 2_147_483;

pub struct Connection {
    pub raw: MySqlConnection,
    pub settings: Arc<Settings>,
    pub most_packet_bytes: usize,
}

impl Connection {
    pub async fn open(settings: &Arc<Settings>) -> Result<Self> {
        let opened = async {
            let raw = connect(settings).await?;
            let mut connection = Self { raw, settings: settings.clone(), most_packet_bytes: 0 };
            connection.set_up().await?;
            Ok(connection)
        };
        opened.await.map_err(|error: Error| error.during("connect to", &settings.endpoint.location))
    }

    /// Ours come after the user's statements, so that those cannot undo them.
    async fn set_up(&mut self) -> Result<()> {
        let settings = self.settings.clone();
        for statement in &settings.endpoint.options.setup {
            self.run(statement).await?;
        }
        // By default the server hangs up on a reader that pauses for a minute.
        let patience = settings.endpoint.options.stall_timeout.as_secs();
        let patience = patience.clamp(3600, LONGEST_TIMEOUT_SECONDS);
        self.run(&format!(
            "SET NAMES utf8mb4, autocommit = 1, sql_select_limit = {}, sql_safe_updates = 0, \
             net_write_timeout = {patience}, wait_timeout = {LONGEST_TIMEOUT_SECONDS}, \
             @tiercel_zone = @@time_zone",
            u64::MAX
        ))
        .await?;
        let packet = self.first_row("SELECT @@max_allowed_packet", &[]).await?;
        self.most_packet_bytes = field(&packet, 0).parse().unwrap_or(1 << 20);
        Ok(())
    }

    /// Without this, the server logs an aborted connection.
    pub async fn close(self) {
        let _already_gone = self.settings.endpoint.in_time(self.raw.close()).await;
    }
}

async fn connect(settings: &Settings) -> Result<MySqlConnection> {
    let mut last = misuse("the URL names no host");
    for server in &settings.servers {
        last = match tokio::time::timeout(settings.connect_timeout, server.connect()).await {
            Ok(Ok(connection)) => return Ok(connection),
            Ok(Err(error)) => failure(classify(&settings.endpoint, error)),
            Err(_) => Endpoint::silence(settings.connect_timeout),
        };
        if !last.is_transient() {
            break;
        }
    }
    Err(last)
}

fn bound(sql: &str, values: &[Parameter<'_>]) -> Query<'static, MySql, MySqlArguments> {
    let mut text = Vec::new();
    values.iter().fold(sqlx::query(AssertSqlSafe(sql)), |query, &(kind, cell)| match cell {
        // MariaDB refuses an integer, even a NULL one, for a UUID, an address or a geometry.
        Cell::Null => query.bind(None::<&str>),
        Cell::Boolean(value) => query.bind(i32::from(value)),
        Cell::Int32(value) => query.bind(value),
        Cell::Int64(value) => query.bind(value),
        Cell::Float32(value) => query.bind(value),
        Cell::Float64(value) => query.bind(value),
        Cell::Bytes(bytes) if kind == Kind::Bytes => query.bind(bytes),
        Cell::Bytes(bytes) => query.bind(&*String::from_utf8_lossy(bytes)),
        Cell::Decimal(_) | Cell::Date(_) | Cell::Time(_) | Cell::Timestamp(_) => {
            text.clear();
            cell.write(kind, &mut text);
            query.bind(&*String::from_utf8_lossy(&text))
        }
    })
}

#[async_trait]
impl Session for Connection {
    async fn execute(&mut self, sql: &str, values: &[Parameter<'_>]) -> Result<u64, LoadError> {
        let endpoint = &self.settings.endpoint;
        // Not every statement can be prepared.
        let running = if values.is_empty() {
            self.raw.execute(AssertSqlSafe(sql))
        } else {
            self.raw.execute(bound(sql, values))
        };
        let outcome = endpoint.in_time(running).await?;
        outcome.map(|done| done.rows_affected()).map_err(|error| classify(endpoint, error))
    }

    async fn rows(&mut self, sql: &str, values: &[Parameter<'_>]) -> Result<Vec<TextRow>> {
        let endpoint = &self.settings.endpoint;
        let rows = endpoint.in_time(self.raw.fetch_all(bound(sql, values))).await?;
        let rows = rows.map_err(|error| failure(classify(endpoint, error)))?;
        Ok(rows.iter().map(decode::texts).collect())
    }

    /// Should the server roll back by itself, what follows still cannot commit unasked.
    async fn begin(&mut self) -> Result<()> {
        self.run("SET autocommit = 0").await
    }

    async fn writable(&mut self, name: &TableName) -> Result<Option<String>> {
        catalog::writable(self, name).await
    }

    fn create_ledger(&self, name: &TableName) -> String {
        catalog::create_ledger(name)
    }
}
