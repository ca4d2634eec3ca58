use std::fs::{DirBuilder, File};
use std::os::unix::fs::DirBuilderExt;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use sqlx::migrate::{MigrateError, Migration, MigrationType, Migrator};
use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode, SqlitePoolOptions, SqliteSynchronous};
use sqlx::{SqlSafeStr, Sqlite, SqlitePool};
use tokio::sync::watch;

use crate::holder::Holder;
use crate::{Error, Result};

pub(crate) const FILE_NAME: &str = "state.db";
const MIGRATIONS: &[(&str, &str)] = &[
    ("jobs", include_str!("../migrations/0001_jobs.sql")),
    ("retention", include_str!("../migrations/0002_retention.sql")),
    ("outbox", include_str!("../migrations/0003_outbox.sql")),
    ("scheduler", include_str!("../migrations/0004_scheduler.sql")),
    ("audit", include_str!("../migrations/0005_audit.sql")),
    ("lineage", include_str!("../migrations/0006_lineage.sql")),
    ("peers", include_str!("../migrations/0007_peers.sql")),
    ("extensions", include_str!("../migrations/0008_extensions.sql")),
    ("timelines", include_str!("../migrations/0009_timelines.sql")),
    ("alerts", include_str!("../migrations/0010_alerts.sql")),
    ("successes", include_str!("../migrations/0011_successes.sql")),
    ("adoptions", include_str!("../migrations/0013_adoptions.sql")),
];

/// Rows in one statement, well within either database's limit on parameters.
pub(crate) const ROWS_AT_ONCE: usize = 1000;

pub(crate) type Transaction = sqlx::Transaction<'static, Sqlite>;

/// An open state database. Several processes may share one.
#[derive(Debug, Clone)]
pub struct State {
    pub(crate) pool: SqlitePool,
    pub(crate) holder: Arc<Holder>,
    pub(crate) events_added: watch::Sender<()>,
    folder: Arc<Path>,
    mark: Arc<str>,
}

impl State {
    pub fn exists_in(folder: &Path) -> bool {
        folder.join(FILE_NAME).exists()
    }

    /// Opens the SQLite state in `folder`, making or migrating it as needed.
    pub async fn open(folder: &Path) -> Result<Self> {
        // Neither switching to WAL nor migrating is safe against another process doing the same.
        let lock_and_register = || {
            DirBuilder::new().recursive(true).mode(0o700).create(folder)?;
            let opening = File::create(folder.join("opening.lock"))?;
            opening.lock()?;
            Ok((Holder::register(folder)?, opening))
        };
        let (holder, _opening) =
            lock_and_register().map_err(|cause| Error::Folder { folder: folder.into(), cause })?;

        let file = folder.join(FILE_NAME);
        match connect(&file).await {
            Ok((pool, mark)) => Ok(Self {
                pool,
                holder: Arc::new(holder),
                events_added: watch::Sender::new(()),
                folder: folder.into(),
                mark: mark.into(),
            }),
            Err(MigrateError::VersionMissing(_)) => Err(Error::Newer { file }),
            Err(cause) => Err(Error::Open { file, cause: cause.to_string() }),
        }
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// Random text that was chosen when this database was made.
    pub fn mark(&self) -> &str {
        &self.mark
    }

    /// Whether no call of this process is using the database.
    pub fn is_idle(&self) -> bool {
        self.pool.num_idle() == self.pool.size() as usize
    }

    pub async fn close(self) {
        self.pool.close().await;
    }

    /// Takes the write lock at once: a transaction that reads first cannot wait for it later.
    pub(crate) async fn begin(&self) -> Result<Transaction> {
        Ok(self.pool.begin_with("BEGIN IMMEDIATE").await?)
    }
}

async fn connect(file: &Path) -> Result<(SqlitePool, String), MigrateError> {
    // A power cut may lose the last transactions, and then their work is found done or done again.
    let options = SqliteConnectOptions::new()
        .filename(file)
        .create_if_missing(true)
        .journal_mode(SqliteJournalMode::Wal)
        .synchronous(SqliteSynchronous::Normal)
        .row_buffer_size(4096)
        .busy_timeout(Duration::from_secs(60));
    let pool = SqlitePoolOptions::new()
        .max_connections(1)
        .test_before_acquire(false)
        .idle_timeout(None)
        .max_lifetime(None)
        .acquire_timeout(Duration::from_secs(600))
        .connect_with(options)
        .await?;

    let migrations = (1..).zip(MIGRATIONS).map(|(version, &(name, sql))| {
        Migration::new(version, name.into(), MigrationType::Simple, sql.into_sql_str(), false)
    });
    Migrator::with_migrations(migrations.collect()).run(&pool).await?;

    let stored = sqlx::query_scalar("SELECT mark FROM marks").fetch_optional(&pool).await?;
    let is_new = stored.is_none();
    let mark: String = stored.unwrap_or_else(|| format!("{:016x}", fastrand::u64(..)));
    if is_new {
        sqlx::query("INSERT INTO marks (mark) VALUES ($1)").bind(&mark).execute(&pool).await?;
    }
    Ok((pool, mark))
}

/// The next value of a counter, whose row stays locked until the transaction commits.
pub(crate) async fn next(transaction: &mut Transaction, counter: &str) -> Result<i64> {
    advance(transaction, counter, 1).await
}

/// As [`next`], but takes `count` values and returns the last.
pub(crate) async fn advance(
    transaction: &mut Transaction,
    counter: &str,
    count: i64,
) -> Result<i64> {
    let sql = "UPDATE counters SET value = value + $2 WHERE name = $1 RETURNING value";
    Ok(sqlx::query_scalar(sql).bind(counter).bind(count).fetch_one(&mut **transaction).await?)
}

pub(crate) fn time(milliseconds: i64) -> Result<Timestamp> {
    Timestamp::from_millisecond(milliseconds)
        .map_err(|_| Error::Unreadable(format!("the time {milliseconds}")))
}

pub(crate) fn optional_time(milliseconds: Option<i64>) -> Result<Option<Timestamp>> {
    milliseconds.map(time).transpose()
}
