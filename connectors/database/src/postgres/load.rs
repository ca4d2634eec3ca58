//! A load as its caller sees it. It encodes the next rows while a task sends the last.

use std::mem::replace;
use std::sync::Arc;

use arrow_array::RecordBatch;
use async_trait::async_trait;
use tiercel_core::{Error, ErrorKind, Result};
use tokio::sync::mpsc::{self, Sender};
use tokio_util::task::AbortOnDropHandle;

use super::catalog;
use super::encode::Encoder;
use super::ledger::LedgerRow;
use super::server::{Role, Server};
use super::session::Session;
use super::types::Shape;
use super::writer::{Chunk, Destination, Writer};
use crate::backend::Target;
use crate::{Begun, Load, LoadError, LoadRequest, Loaded};

pub(super) async fn begin(server: &Server, request: &LoadRequest) -> Result<Begun> {
    let mut session = server.connect(Role::Writer).await?;
    let relation = catalog::find(&mut session, &request.table).await?;
    let shape = catalog::of_relation(&mut session, &relation).await?;
    let target = Target::new(shape.description.clone(), &request.mode)?;
    let destination = Destination::inspect(&mut session, relation, target.clone()).await?;
    let mut ledger = None;
    if let Some(entry) = &request.ledger {
        ledger = Some(LedgerRow::prepare(&mut session, entry).await?);
    }
    // At a stricter level, a claim that had to wait could not see the row that it waited for.
    session.begin("ISOLATION LEVEL READ COMMITTED").await?;
    // Defaults and triggers should stamp our rows as they do any other writer's.
    session.use_usual_zone().await?;
    if let (Some(row), Some(entry)) = (&ledger, &request.ledger)
        && let Some(landed) = row.claim(&mut session, &destination.relation.sql).await?
        && entry.is_met_by(&landed)
    {
        session.close().await;
        return Ok(Begun::Landed(landed));
    }
    let (chunks, received) = mpsc::channel(2);
    let task =
        AbortOnDropHandle::new(tokio::spawn(Writer::new(session, destination, received).run()));
    let (table, state) = (request.table.clone(), State::Writing { chunks, task });
    Ok(Begun::Load(Box::new(Loading {
        table,
        shape,
        target,
        ledger,
        encoder: None,
        rows: 0,
        room: 0,
        state,
    })))
}

struct Loading {
    table: String,
    shape: Shape,
    target: Target,
    ledger: Option<LedgerRow>,
    encoder: Option<Arc<Encoder>>,
    rows: u64,
    /// What the next chunk is likely to need.
    room: usize,
    state: State,
}

enum State {
    Writing { chunks: Sender<Chunk>, task: AbortOnDropHandle<Result<(Session, Loaded), LoadError>> },
    Finished(Box<Session>),
    Failed,
}

fn out_of_order() -> Error {
    Error::new(ErrorKind::Other, "a load must be written, finished and committed, in that order")
}

impl Loading {
    fn chunk(&mut self, batch: &RecordBatch) -> Result<Chunk, LoadError> {
        let layout = self.target.layout(batch)?;
        let same = self.encoder.take().filter(|encoder| encoder.layout == layout);
        let encoder = same.unwrap_or_else(|| Arc::new(Encoder::new(layout, &self.shape)));
        self.encoder = Some(encoder.clone());
        let mut bytes = Vec::with_capacity(self.room);
        encoder.encode(batch, self.rows, &mut bytes)?;
        self.room = bytes.len() + bytes.len() / 8;
        self.rows += batch.num_rows() as u64;
        Ok(Chunk { encoder, bytes, rows: batch.num_rows() as u64 })
    }

    async fn send(&mut self, batch: &RecordBatch) -> Result<(), LoadError> {
        // Unless the state is put back, a load that has lost rows can never commit.
        let State::Writing { chunks, task } = replace(&mut self.state, State::Failed) else {
            return Err(out_of_order().into());
        };
        let sent = chunks.send(self.chunk(batch)?).await.is_ok();
        self.state = State::Writing { chunks, task };
        if sent { Ok(()) } else { self.drain().await.and(Err(out_of_order().into())) }
    }

    async fn drain(&mut self) -> Result<Loaded, LoadError> {
        let State::Writing { chunks, task } = replace(&mut self.state, State::Failed) else {
            return Err(out_of_order().into());
        };
        drop(chunks);
        let (mut session, loaded) =
            task.await.map_err(|e| Error::caused_by(ErrorKind::Other, &e))??;
        if let Some(row) = &self.ledger {
            row.record(&mut session, loaded.rows).await?;
        }
        self.state = State::Finished(Box::new(session));
        Ok(loaded)
    }

    fn explain(&self, error: LoadError) -> LoadError {
        match error {
            LoadError::Failed(error) => {
                error.during("write", format!("the table {}", self.table)).into()
            }
            rejected => rejected,
        }
    }
}

#[async_trait]
impl Load for Loading {
    async fn write(&mut self, batch: &RecordBatch) -> Result<(), LoadError> {
        self.send(batch).await.map_err(|error| self.explain(error))
    }

    async fn finish(&mut self) -> Result<Loaded, LoadError> {
        self.drain().await.map_err(|error| self.explain(error))
    }

    async fn commit(self: Box<Self>) -> Result<()> {
        let State::Finished(mut session) = self.state else { return Err(out_of_order()) };
        session.run("COMMIT").await?;
        session.close().await;
        Ok(())
    }
}
