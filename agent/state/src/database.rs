use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use sqlx::SqlSafeStr;
use sqlx::migrate::{Migration, MigrationType, Migrator};
use tokio::sync::watch;

use crate::holder::Holder;
use crate::sql::{self, Pool};
pub(crate) use crate::transaction::Transaction;
use crate::{Error, Result, StatePlace};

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
    ("sharing", include_str!("../migrations/0012_sharing.sql")),
    ("adoptions", include_str!("../migrations/0013_adoptions.sql")),
    ("availability", include_str!("../migrations/0014_availability.sql")),
];

/// Rows in one statement, well within either database's limit on parameters.
pub(crate) const ROWS_AT_ONCE: usize = 1000;

/// An open state database. Several processes may share one.
#[derive(Debug, Clone)]
pub struct State {
    pub(crate) pool: Pool,
    pub(crate) holder: Holder,
    pub(crate) events_added: watch::Sender<()>,
    pub(crate) place: Arc<StatePlace>,
    mark: Arc<str>,
}

impl State {
    pub fn exists_in(folder: &Path) -> bool {
        folder.join(FILE_NAME).exists()
    }

    /// Opens the SQLite state in `folder`, making or migrating it as needed.
    pub async fn open(folder: &Path) -> Result<Self> {
        StatePlace::in_folder(folder).open().await
    }

    pub(crate) async fn on(place: &StatePlace, pool: Pool, holder: Holder) -> Result<Self> {
        let stored = || sql::query_scalar::<String>("SELECT mark FROM marks");
        let mark = match stored().fetch_optional(&pool).await? {
            Some(mark) => mark,
            None => {
                let sql =
                    "INSERT INTO marks (mark) SELECT $1 WHERE NOT EXISTS (SELECT 1 FROM marks)";
                sql::query(sql).bind(format!("{:016x}", fastrand::u64(..))).execute(&pool).await?;
                stored().fetch_one(&pool).await?
            }
        };
        let (events_added, place) = (watch::Sender::new(()), Arc::new(place.clone()));
        Ok(Self { pool, holder, events_added, place, mark: mark.into() })
    }

    /// For this machine's files. The other agents of a shared state have their own.
    pub fn folder(&self) -> &Path {
        &self.place.folder
    }

    pub fn place(&self) -> &StatePlace {
        &self.place
    }

    /// Random text that was chosen when this database was made.
    pub fn mark(&self) -> &str {
        &self.mark
    }

    /// Whether it is on PostgreSQL, where it may have several agents, and leases expire.
    pub fn is_shared(&self) -> bool {
        self.lease_time().is_some()
    }

    /// How long the leases of a dead process last, in a shared state.
    pub fn lease_time(&self) -> Option<Duration> {
        self.place.server.as_ref().map(|it| it.lease_time)
    }

    /// Whether no call of this process is using the database.
    pub fn is_idle(&self) -> bool {
        match &self.pool {
            Pool::Sqlite(pool) => pool.num_idle() == pool.size() as usize,
            Pool::Postgres(server) => server.is_idle(),
        }
    }

    pub async fn close(self) {
        if let Pool::Sqlite(pool) = &self.pool {
            pool.close().await;
        }
        match &self.holder {
            Holder::Local(file) => file.withdraw(),
            Holder::Shared(membership) => Box::pin(membership.leave()).await,
        }
    }
}

pub(crate) fn migrator() -> Migrator {
    let migrations = (1..).zip(MIGRATIONS).map(|(version, &(name, sql))| {
        Migration::new(version, name.into(), MigrationType::Simple, sql.into_sql_str(), false)
    });
    Migrator::with_migrations(migrations.collect())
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
    Ok(sql::query_scalar(sql).bind(counter).bind(count).fetch_one(&mut **transaction).await?)
}

pub(crate) fn time(milliseconds: i64) -> Result<Timestamp> {
    Timestamp::from_millisecond(milliseconds)
        .map_err(|_| Error::Unreadable(format!("the time {milliseconds}")))
}

pub(crate) fn optional_time(milliseconds: Option<i64>) -> Result<Option<Timestamp>> {
    milliseconds.map(time).transpose()
}
