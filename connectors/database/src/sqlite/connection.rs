//! The file that a URL names, and a connection to it.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use percent_encoding::percent_decode_str;
use sqlx::sqlite::{SqliteConnectOptions, SqliteConnection, SqliteJournalMode};
use sqlx::{AssertSqlSafe, ConnectOptions as _, Executor};
use tiercel_core::{Error, ErrorKind, Result};
use tokio_util::sync::{CancellationToken, DropGuard};

use super::{QUOTE, catalog, keys, values};
use crate::backend::{TableName, ledger, misuse};
use crate::session::{Endpoint, Parameter, Session, TextRow, failure};
use crate::{ConnectOptions, LoadError, Rejection};

const BUSY_TIMEOUT: Duration = Duration::from_secs(60);
/// Rows wait here whatever their size, so it is short.
const QUEUED_ROWS: usize = 32;
/// Of SQLite's machine: about a millisecond's worth.
const STEPS_BETWEEN_LOOKS: i32 = 100_000;

pub struct Settings {
    pub endpoint: Endpoint,
    pub notes: Vec<String>,
    pub file: PathBuf,
    options: SqliteConnectOptions,
    /// It is stored in the file, so only a writer sets it.
    wants_wal: bool,
}

impl Settings {
    pub fn new(given: &ConnectOptions) -> Result<Self> {
        let rest = given.url.trim().trim_start_matches("jdbc:").trim_start_matches("sqlite:");
        let (place, query) = rest.split_once('?').unwrap_or((rest, ""));
        // Only the forms that are real URLs have escapes.
        let is_url = place.starts_with("file:") || place.starts_with("//");
        let path = place.strip_prefix("file:").unwrap_or(place);
        let path = path.strip_prefix("//").unwrap_or(path);
        let path = if is_url { percent_decode_str(path).decode_utf8_lossy() } else { path.into() };
        if path.is_empty() || path.starts_with(':') {
            return Err(misuse("the URL must name a file, as in sqlite:/data/shop.db"));
        }
        let mut options = keys::with_collations(SqliteConnectOptions::new())
            .filename(&*path)
            .busy_timeout(BUSY_TIMEOUT)
            .row_buffer_size(QUEUED_ROWS)
            .statement_cache_capacity(8)
            .disable_statement_logging();
        let (mut notes, mut wants_wal) = (Vec::new(), false);
        let in_url = query.split('&').filter(|option| !option.is_empty());
        let in_url = in_url.map(|option| option.split_once('=').unwrap_or((option, "")));
        for (name, value) in given.properties.iter().map(|(n, v)| (&**n, &**v)).chain(in_url) {
            let wrong = |wanted| misuse(format!("the URL option {name} must be {wanted}"));
            let switch = || match &*value.to_ascii_lowercase() {
                "true" | "on" | "1" => Ok(true),
                "false" | "off" | "0" => Ok(false),
                _ => Err(wrong("true or false")),
            };
            match name {
                "foreign_keys" => options = options.foreign_keys(switch()?),
                "immutable" => options = options.immutable(switch()?),
                "journal_mode" if value.eq_ignore_ascii_case("wal") => wants_wal = true,
                "mode" if value == "ro" => options = options.read_only(true),
                "busy_timeout" => {
                    let limit = value.parse::<i32>().ok().and_then(|n| u64::try_from(n).ok());
                    let limit = limit.ok_or_else(|| wrong("a number of milliseconds"))?;
                    options = options.busy_timeout(Duration::from_millis(limit));
                }
                _ => notes.push(given.scrub(&format!("the URL option {name} is ignored"))),
            }
        }
        let endpoint = Endpoint { options: given.clone(), location: format!("sqlite:{path}") };
        Ok(Self { endpoint, notes, file: PathBuf::from(&*path), options, wants_wal })
    }

    pub fn classify(&self, error: sqlx::Error) -> LoadError {
        let Some(refusal) = error.as_database_error() else {
            return self.endpoint.error(ErrorKind::Other, error).into();
        };
        let message = refusal.message();
        let code: u32 = refusal.code().and_then(|code| code.parse().ok()).unwrap_or_default();
        let kind = match code & 0xff {
            1 | 26 => ErrorKind::Config,
            3 | 8 | 14 => ErrorKind::PermissionDenied,
            5 | 6 => ErrorKind::Unavailable,
            13 => ErrorKind::NoSpace,
            // Too big, against a constraint, or no integer for a rowid.
            18..=20 => {
                let column = blamed_column(message);
                return Rejection { row: None, column, problem: message.to_owned() }.into();
            }
            _ => ErrorKind::Other,
        };
        self.endpoint.error(kind, message).into()
    }
}

fn blamed_column(message: &str) -> Option<String> {
    let (constraint, columns) = message.split_once(" constraint failed: ")?;
    let is_one = constraint != "CHECK" && !columns.contains(", ");
    columns.split_once('.').filter(|_| is_one).map(|(_, column)| column.to_owned())
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
    Read,
    Write,
}

pub struct Connection {
    pub raw: SqliteConnection,
    pub settings: Arc<Settings>,
    /// sqlx's thread would run a statement to its end, and keep the file locked that long.
    _interrupter: DropGuard,
}

impl Connection {
    pub async fn open(settings: &Arc<Settings>, access: Access) -> Result<Self> {
        let opened = async {
            if !settings.file.is_file() {
                return Err(misuse("there is no such file"));
            }
            let options = settings.options.clone();
            let options = match access {
                Access::Read => options.read_only(true),
                Access::Write if settings.wants_wal => options.journal_mode(SqliteJournalMode::Wal),
                Access::Write => options,
            };
            let failed = |error| failure(settings.classify(error));
            let mut raw = options.connect().await.map_err(failed)?;
            let dropped = CancellationToken::new();
            let _interrupter = dropped.clone().drop_guard();
            let goes_on = move || !dropped.is_cancelled();
            raw.lock_handle()
                .await
                .map_err(failed)?
                .set_progress_handler(STEPS_BETWEEN_LOOKS, goes_on);
            let mut connection = Self { raw, settings: settings.clone(), _interrupter };
            for statement in &settings.endpoint.options.setup {
                connection.run(statement).await?;
            }
            Ok(connection)
        };
        opened.await.map_err(|error: Error| error.during("open", &settings.endpoint.location))
    }
}

#[async_trait]
impl Session for Connection {
    async fn execute(&mut self, sql: &str, values: &[Parameter<'_>]) -> Result<u64, LoadError> {
        let query = values::bind(sqlx::query(AssertSqlSafe(sql)), values);
        let outcome = self.raw.execute(query).await;
        outcome.map(|done| done.rows_affected()).map_err(|error| self.settings.classify(error))
    }

    async fn rows(&mut self, sql: &str, values: &[Parameter<'_>]) -> Result<Vec<TextRow>> {
        let rows = self.raw.fetch_all(values::bind(sqlx::query(AssertSqlSafe(sql)), values)).await;
        let rows = rows.map_err(|error| failure(self.settings.classify(error)))?;
        Ok(rows.iter().map(values::texts).collect())
    }

    async fn begin(&mut self) -> Result<()> {
        self.run("BEGIN IMMEDIATE").await
    }

    async fn writable(&mut self, name: &TableName) -> Result<Option<String>> {
        match catalog::table(self, name).await {
            Ok(_) => Ok(Some(name.quoted(QUOTE))),
            Err(error) if error.is(ErrorKind::NotFound) => Ok(None),
            Err(error) => Err(error),
        }
    }

    fn create_ledger(&self, name: &TableName) -> String {
        ledger::create_table(&name.quoted(QUOTE))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_usual_url_names_its_file() {
        let file = |url| Settings::new(&ConnectOptions::new(url)).map(|settings| settings.file);
        for (url, path) in [
            ("jdbc:sqlite:/data/100%25.db", "/data/100%25.db"),
            ("sqlite:shop.db?busy_timeout=5", "shop.db"),
            ("sqlite:///data/a%20b.db", "/data/a b.db"),
            ("jdbc:sqlite:file:/data/a%3Fb.db?mode=ro", "/data/a?b.db"),
        ] {
            assert_eq!(file(url).unwrap(), PathBuf::from(path));
        }
        for url in ["jdbc:sqlite:", "jdbc:sqlite::memory:", "sqlite:a.db?foreign_keys=maybe"] {
            assert!(file(url).unwrap_err().is(ErrorKind::Config), "{url}");
        }
    }
}
