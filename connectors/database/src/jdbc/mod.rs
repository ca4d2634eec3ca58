//! Any database that has a JDBC driver, through a Java child process for each connection.
//!
//! `Bridge.java` only moves values and knows no SQL. A crash or a leak in a driver stays in its
//! process.

mod catalog;
mod connection;
mod failure;
mod load;
mod process;
mod product;
mod read;
mod types;
mod wire;

use std::sync::{Arc, Mutex, PoisonError};

use async_trait::async_trait;
use tiercel_core::Result;

use crate::backend::misuse;
use crate::session::{self, Endpoint, Session};
use crate::{
    Begun, ConnectOptions, Database, Description, Landed, LedgerEntry, LoadRequest, ReadRequest,
    Reading, Rehearsal, Source,
};
use connection::Connection;

#[derive(Clone)]
pub struct Jdbc {
    endpoint: Arc<Endpoint>,
    /// Starting Java is slow, and an embedded database admits one process at a time.
    spare: Arc<Mutex<Option<Connection>>>,
}

impl Jdbc {
    pub fn new(options: &ConnectOptions) -> Result<Self> {
        let endpoint = Endpoint::new(options);
        if options.jars.is_empty() {
            let place = &endpoint.location;
            return Err(misuse(format!(
                "no driver is built in for {place}; name its JDBC driver with --jar FILE, or with \
                 <driver><jar> in a datasource"
            )));
        }
        Ok(Self { endpoint: Arc::new(endpoint), spare: Arc::default() })
    }

    async fn connection(&self) -> Result<Connection> {
        match self.swap_spare(None) {
            Some(connection) => Ok(connection),
            None => Connection::open(&self.endpoint).await,
        }
    }

    /// Only for a connection that has no transaction, no reply to come, and has seen no error.
    fn keep(&self, connection: Connection) {
        self.swap_spare(Some(connection));
    }

    fn swap_spare(&self, new: Option<Connection>) -> Option<Connection> {
        std::mem::replace(&mut self.spare.lock().unwrap_or_else(PoisonError::into_inner), new)
    }
}

#[async_trait]
impl Database for Jdbc {
    fn location(&self) -> &str {
        &self.endpoint.location
    }

    async fn describe(&self, source: &Source) -> Result<Description> {
        let mut connection = self.connection().await?;
        let relation = catalog::describe(&mut connection, source).await;
        let relation = relation.map_err(self.endpoint.during("describe", source))?;
        self.keep(connection);
        Ok(relation.description)
    }

    async fn read(&self, request: &ReadRequest) -> Result<Reading> {
        read::plan(self, request).await.map_err(self.endpoint.during("read", &request.source))
    }

    async fn load(&self, request: &LoadRequest) -> Result<Begun> {
        load::begin(self, request).await.map_err(self.endpoint.during("load", &request.table))
    }

    async fn landed(&self, entry: &LedgerEntry) -> Result<Option<Landed>> {
        let mut connection = self.connection().await?;
        let landed = session::landed(&mut connection, entry).await;
        let landed = landed.map_err(self.endpoint.during("read", &entry.table))?;
        self.keep(connection);
        Ok(landed)
    }

    async fn rehearse(&self, request: &LoadRequest) -> Result<Rehearsal> {
        load::rehearse(self, request).await.map_err(self.endpoint.during("load", &request.table))
    }

    async fn execute(&self, sql: &str) -> Result<()> {
        let mut connection = self.connection().await?;
        connection.run(sql).await.map_err(self.endpoint.during("run", "a statement"))?;
        self.keep(connection);
        Ok(())
    }
}
