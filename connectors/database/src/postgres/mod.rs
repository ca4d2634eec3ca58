//! PostgreSQL 10 and later, by `COPY` in both directions.
//!
//! Connections are never reused: sqlx loses its place after an abandoned `COPY`. Closing one is
//! also how work is cancelled, and what rolls a load back.

mod catalog;
mod decode;
mod encode;
mod errors;
pub(crate) mod fuzzing;
mod ledger;
mod load;
mod numeric;
mod options;
mod plan;
mod rehearsal;
mod server;
mod session;
mod split;
mod stage;
mod types;
mod writer;

use std::sync::Arc;

use async_trait::async_trait;
use tiercel_core::Result;

use self::server::{Role, Server};
use crate::{
    Begun, ConnectOptions, Database, Description, Landed, LedgerEntry, LoadRequest, ReadRequest,
    Reading, Rehearsal, Source,
};

pub(crate) struct Postgres(Arc<Server>);

impl Postgres {
    pub fn new(options: &ConnectOptions) -> Result<Self> {
        Ok(Self(Arc::new(options::server(options)?)))
    }
}

#[async_trait]
impl Database for Postgres {
    fn location(&self) -> &str {
        &self.0.location
    }

    fn notes(&self) -> &[String] {
        &self.0.notes
    }

    async fn describe(&self, source: &Source) -> Result<Description> {
        let mut session = self.0.connect(Role::Reader).await?;
        let shape = match source {
            Source::Table(name) => match catalog::find(&mut session, name).await {
                Ok(relation) => catalog::of_relation(&mut session, &relation).await,
                Err(error) => Err(error),
            },
            Source::Query(query) => catalog::of_query(&mut session, query).await,
        };
        session.close().await;
        Ok(shape.map_err(|error| error.during("read", source))?.description)
    }

    async fn read(&self, request: &ReadRequest) -> Result<Reading> {
        plan::read(&self.0, request).await.map_err(|error| error.during("read", &request.source))
    }

    async fn load(&self, request: &LoadRequest) -> Result<Begun> {
        let table = Source::Table(request.table.clone());
        load::begin(&self.0, request).await.map_err(|error| error.during("write", table))
    }

    async fn landed(&self, entry: &LedgerEntry) -> Result<Option<Landed>> {
        let mut session = self.0.connect(Role::Writer).await?;
        let landed = ledger::look_up(&mut session, entry).await;
        session.close().await;
        landed.map_err(|error| error.during("read", &entry.table))
    }

    async fn rehearse(&self, request: &LoadRequest) -> Result<Rehearsal> {
        let mut session = self.0.connect(Role::Writer).await?;
        let outcome = rehearsal::rehearse(&mut session, request).await;
        session.close().await;
        outcome.map_err(|error| error.during("write", Source::Table(request.table.clone())))
    }

    async fn execute(&self, sql: &str) -> Result<()> {
        let mut session = self.0.connect(Role::Writer).await?;
        let outcome = session.run(sql).await;
        session.close().await;
        outcome.map(drop)
    }
}
