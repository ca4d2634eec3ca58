use std::sync::Arc;

use sqlx::{Result, Sqlite, SqlitePool};

use crate::shared::{Server, ServerTransaction};

#[derive(Debug, Clone)]
pub(crate) enum Pool {
    Sqlite(SqlitePool),
    Postgres(Arc<Server>),
}

/// A connection inside a transaction, which is rolled back if it is dropped.
pub(crate) enum Connection {
    Sqlite(sqlx::Transaction<'static, Sqlite>),
    Postgres(Box<ServerTransaction>),
}

impl Pool {
    /// Takes the write lock at once: a transaction that reads first cannot wait for it later.
    pub async fn begin(&self) -> Result<Connection> {
        Ok(match self {
            Self::Sqlite(pool) => Connection::Sqlite(pool.begin_with("BEGIN IMMEDIATE").await?),
            Self::Postgres(server) => Connection::Postgres(server.begin().await?),
        })
    }

    /// A transaction that sees the database as of one moment, and holds up no other process.
    pub async fn begin_reading(&self) -> Result<Connection> {
        Ok(match self {
            Self::Sqlite(pool) => Connection::Sqlite(pool.begin().await?),
            Self::Postgres(server) => Connection::Postgres(server.begin_reading().await?),
        })
    }
}

impl Connection {
    pub async fn commit(self) -> Result<()> {
        match self {
            Self::Sqlite(transaction) => transaction.commit().await,
            Self::Postgres(transaction) => transaction.commit().await,
        }
    }

    pub fn is_shared(&self) -> bool {
        matches!(self, Self::Postgres(_))
    }
}

pub(crate) enum Target<'a> {
    Pool(&'a Pool),
    Connection(&'a mut Connection),
}

/// Where a statement runs: in a transaction, or as one by itself.
pub(crate) trait Executor: Send {
    fn target(&mut self) -> Target<'_>;
}

impl Executor for &Pool {
    fn target(&mut self) -> Target<'_> {
        Target::Pool(self)
    }
}

impl Executor for &mut Connection {
    fn target(&mut self) -> Target<'_> {
        Target::Connection(self)
    }
}
