//! MySQL and MariaDB, through sqlx.

mod catalog;
mod connection;
mod decode;
mod failure;
mod load;
mod read;
mod settings;
mod types;

use std::sync::Arc;

use async_trait::async_trait;
use tiercel_core::Result;

use crate::session::{self, Session};
use crate::{
    Begun, ConnectOptions, Database, Description, Landed, LedgerEntry, LoadRequest, ReadRequest,
    Reading, Rehearsal, Source,
};
pub(crate) use catalog::{create_ledger, writable};
use connection::Connection;
use settings::Settings;

const QUOTE: char = '`';

pub struct MySql(Arc<Settings>);

impl MySql {
    pub fn new(options: &ConnectOptions) -> Result<Self> {
        Settings::new(options).map(Arc::new).map(Self)
    }
}

#[async_trait]
impl Database for MySql {
    fn location(&self) -> &str {
        &self.0.endpoint.location
    }

    fn notes(&self) -> &[String] {
        &self.0.notes
    }

    async fn describe(&self, source: &Source) -> Result<Description> {
        let mut connection = Connection::open(&self.0).await?;
        let described = catalog::describe(&mut connection, source).await;
        connection.close().await;
        described.map_err(self.0.endpoint.during("describe", source))
    }

    async fn read(&self, request: &ReadRequest) -> Result<Reading> {
        read::plan(&self.0, request).await.map_err(self.0.endpoint.during("read", &request.source))
    }

    async fn load(&self, request: &LoadRequest) -> Result<Begun> {
        let begun = load::begin(Connection::open(&self.0).await?, request).await;
        begun.map_err(self.0.endpoint.during("load", &request.table))
    }

    async fn landed(&self, entry: &LedgerEntry) -> Result<Option<Landed>> {
        let mut connection = Connection::open(&self.0).await?;
        let landed = session::landed(&mut connection, entry).await;
        connection.close().await;
        landed.map_err(self.0.endpoint.during("read", &entry.table))
    }

    async fn rehearse(&self, request: &LoadRequest) -> Result<Rehearsal> {
        let mut connection = Connection::open(&self.0).await?;
        let outcome = load::rehearse(&mut connection, request).await;
        connection.close().await;
        outcome.map_err(self.0.endpoint.during("load", &request.table))
    }

    async fn execute(&self, sql: &str) -> Result<()> {
        let mut connection = Connection::open(&self.0).await?;
        let outcome = connection.run(sql).await;
        connection.close().await;
        outcome.map_err(self.0.endpoint.during("run", "a statement"))
    }
}
