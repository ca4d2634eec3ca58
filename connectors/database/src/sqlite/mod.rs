//! SQLite files, through sqlx. A file is never created, and a read opens it read-only.

mod catalog;
mod connection;
mod keys;
mod load;
mod read;
mod values;

use std::sync::Arc;

use async_trait::async_trait;
use tiercel_core::Result;

use crate::session::{self, Session};
use crate::{
    Begun, ConnectOptions, Database, Description, Landed, LedgerEntry, LoadRequest, ReadRequest,
    Reading, Rehearsal, Source,
};
use connection::{Access, Connection, Settings};

const QUOTE: char = '"';

pub struct Sqlite(Arc<Settings>);

impl Sqlite {
    pub fn new(options: &ConnectOptions) -> Result<Self> {
        Settings::new(options).map(Arc::new).map(Self)
    }
}

#[async_trait]
impl Database for Sqlite {
    fn location(&self) -> &str {
        &self.0.endpoint.location
    }

    fn notes(&self) -> &[String] {
        &self.0.notes
    }

    async fn describe(&self, source: &Source) -> Result<Description> {
        let mut connection = Connection::open(&self.0, Access::Read).await?;
        let described = catalog::describe(&mut connection, source).await;
        described.map_err(self.0.endpoint.during("describe", source))
    }

    async fn read(&self, request: &ReadRequest) -> Result<Reading> {
        read::plan(&self.0, request).await.map_err(self.0.endpoint.during("read", &request.source))
    }

    async fn load(&self, request: &LoadRequest) -> Result<Begun> {
        let begun = load::begin(Connection::open(&self.0, Access::Write).await?, request).await;
        begun.map_err(self.0.endpoint.during("load", &request.table))
    }

    /// Opens for writing, which rolling back a killed load's journal needs.
    async fn landed(&self, entry: &LedgerEntry) -> Result<Option<Landed>> {
        let mut connection = Connection::open(&self.0, Access::Write).await?;
        let landed = session::landed(&mut connection, entry).await;
        landed.map_err(self.0.endpoint.during("read", &entry.table))
    }

    async fn rehearse(&self, request: &LoadRequest) -> Result<Rehearsal> {
        let outcome =
            load::rehearse(Connection::open(&self.0, Access::Write).await?, request).await;
        outcome.map_err(self.0.endpoint.during("load", &request.table))
    }

    async fn execute(&self, sql: &str) -> Result<()> {
        let outcome = Connection::open(&self.0, Access::Write).await?.run(sql).await;
        outcome.map_err(self.0.endpoint.during("run", "a statement"))
    }
}
