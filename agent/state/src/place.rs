//! Where a state is, and opening it there.

use std::fs::{DirBuilder, File};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;
use std::{fmt, io};

use sqlx::migrate::MigrateError;
use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode, SqlitePoolOptions, SqliteSynchronous};
use sqlx::{ConnectOptions, Connection, PgConnection, SqlitePool};

use crate::database::{FILE_NAME, migrator};
use crate::holder::Holder;
use crate::lock_file::LockFile;
use crate::shared::Membership;
use crate::sql::Pool;
use crate::{Error, Result, ServerAddress, State};

#[derive(Debug, Clone)]
pub struct StatePlace {
    /// This machine's files, and without a server the SQLite database too.
    pub folder: PathBuf,
    pub server: Option<ServerAddress>,
}

impl StatePlace {
    pub fn in_folder(folder: impl Into<PathBuf>) -> Self {
        Self { folder: folder.into(), server: None }
    }

    /// Whether it has been opened before. It creates nothing.
    pub async fn exists(&self) -> Result<bool> {
        let Some(address) = &self.server else { return Ok(State::exists_in(&self.folder)) };
        let look = async { has_migrations(&mut address.connect().await?).await };
        Box::pin(look).await.map_err(|cause| self.unreachable(cause))
    }

    /// Whether opening one that [exists](Self::exists) would migrate it. It changes nothing.
    pub async fn is_outdated(&self) -> Result<bool> {
        const APPLIED: &str = "SELECT COUNT(*) FROM _sqlx_migrations WHERE success";
        let count = async {
            let Some(address) = &self.server else {
                let file = SqliteConnectOptions::new().filename(self.folder.join(FILE_NAME));
                let mut connection = file.connect().await?;
                let applied = sqlx::query_scalar(APPLIED).fetch_one(&mut connection).await;
                return connection.close().await.and(applied);
            };
            sqlx::query_scalar(APPLIED).fetch_one(&mut address.connect().await?).await
        };
        let applied: sqlx::Result<i64> = Box::pin(count).await;
        Ok(applied? < migrator().iter().count() as i64)
    }

    /// Opens the state, making or migrating it as needed.
    pub async fn open(&self) -> Result<State> {
        let state = self.open_as_it_is().await?;
        match state.check_in_use().await {
            Ok(()) => Ok(state),
            Err(error) => {
                state.close().await;
                Err(error)
            }
        }
    }

    /// Opens even one that has been moved, or is being replaced.
    pub(crate) async fn open_as_it_is(&self) -> Result<State> {
        let unusable = |cause| Error::Folder { folder: self.folder.clone(), cause };
        DirBuilder::new().recursive(true).mode(0o700).create(&self.folder).map_err(unusable)?;
        if let Some(address) = &self.server {
            let membership = Arc::new(Box::pin(self.join(address)).await?);
            let pool = Pool::Postgres(membership.server.clone());
            return State::on(self, pool, Holder::Shared(membership)).await;
        }
        // Neither switching to WAL nor migrating is safe against another process doing the same.
        let folder = self.folder.clone();
        let registering = tokio::task::spawn_blocking(move || -> io::Result<_> {
            let opening = File::create(folder.join("opening.lock"))?;
            opening.lock()?;
            Ok((LockFile::register(&folder)?, opening))
        });
        let (holder, _opening) =
            registering.await.map_err(io::Error::from).flatten().map_err(unusable)?;
        let pool = open_file(&self.folder.join(FILE_NAME)).await?;
        State::on(self, pool, Holder::Local(Arc::new(holder))).await
    }

    async fn join(&self, address: &ServerAddress) -> Result<Membership> {
        let mut connection = address.connect().await.map_err(|it| self.unreachable(it))?;
        match migrate_server(&mut connection).await {
            Ok(()) => {
                Membership::join(address, connection).await.map_err(|it| self.unreachable(it))
            }
            Err(MigrateError::VersionMissing(_)) => Err(Error::Newer { place: self.to_string() }),
            Err(cause) => Err(self.unreachable(cause)),
        }
    }

    fn unreachable(&self, cause: impl ToString) -> Error {
        let cause = cause.to_string();
        // sqlx adds a line of the server's own source, which looks like one of the configuration.
        let said = cause.rsplit_once(" at line ").filter(|(_, line)| line.parse::<u32>().is_ok());
        let cause = said.map_or(cause.as_str(), |(said, _)| said).to_owned();
        Error::Server { place: self.to_string(), cause }
    }
}

impl fmt::Display for StatePlace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.server {
            Some(address) => write!(f, "{address}"),
            None => write!(f, "{}", self.folder.display()),
        }
    }
}

/// Opens a SQLite database, making or migrating it as needed.
pub(crate) async fn open_file(file: &Path) -> Result<Pool> {
    match connect(file).await {
        Ok(pool) => Ok(Pool::Sqlite(pool)),
        Err(MigrateError::VersionMissing(_)) => {
            Err(Error::Newer { place: file.display().to_string() })
        }
        Err(cause) => Err(Error::Open { file: file.into(), cause: cause.to_string() }),
    }
}

async fn connect(file: &Path) -> Result<SqlitePool, MigrateError> {
    // A power cut may lose the last transactions, and then their work is found done or done again.
    let options = SqliteConnectOptions::new()
        .filename(file)
        .create_if_missing(true)
        .journal_mode(SqliteJournalMode::Wal)
        .synchronous(SqliteSynchronous::Normal)
        // A checkpoint takes three syncs, and all jobs wait for it. Each job logs some 30 pages.
        .pragma("wal_autocheckpoint", "4000")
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
    migrator().run(&pool).await?;
    Ok(pool)
}

async fn has_migrations(connection: &mut PgConnection) -> sqlx::Result<bool> {
    let sql = "SELECT to_regclass('_sqlx_migrations') IS NOT NULL";
    sqlx::query_scalar(sql).fetch_one(connection).await
}

/// The migrator's lock never expires, so it is taken only when there is work for it.
async fn migrate_server(connection: &mut PgConnection) -> Result<(), MigrateError> {
    let migrator = migrator();
    if has_migrations(connection).await? {
        let sql = "SELECT checksum FROM _sqlx_migrations WHERE success ORDER BY version";
        let applied: Vec<Vec<u8>> = sqlx::query_scalar(sql).fetch_all(&mut *connection).await?;
        if applied.iter().map(Vec::as_slice).eq(migrator.iter().map(|it| &*it.checksum)) {
            return Ok(());
        }
    }
    // The future of `run` on a connection is not `Send`.
    migrator.run_direct(None, connection, false).await
}
