//! The task that sends a load's rows, to the table itself or by way of a staging table.

use std::sync::Arc;

use tiercel_core::Result;
use tokio::sync::mpsc::Receiver;

use super::catalog::{self, Relation};
use super::encode::Encoder;
use super::errors::{Constraint, failure, place_in_copy, refusal, rejection};
use super::session::{Session, quote, within};
use super::stage::{self, Stage};
use super::types::COPY_HEADER;
use crate::backend::{Layout, Target};
use crate::{LoadError, Loaded};

/// sqlx hears of a bad row only when a `COPY` ends, so one ends after this much.
const COPY_BYTES: usize = 64 << 20;

pub(super) struct Chunk {
    pub encoder: Arc<Encoder>,
    pub bytes: Vec<u8>,
    pub rows: u64,
}

pub(super) struct Destination {
    pub relation: Relation,
    pub target: Target,
    constraints: Vec<Constraint>,
    staged: bool,
    copy_bytes: usize,
}

impl Destination {
    pub async fn inspect(
        session: &mut Session,
        relation: Relation,
        target: Target,
    ) -> Result<Self> {
        let (constraints, has_foreign_key) = catalog::constraints(session, &relation).await?;
        // A foreign key is checked at the end of a statement, when COPY no longer knows the row.
        let may_stage = "SELECT has_database_privilege(current_database(), 'TEMP')";
        let staged = !target.key.is_empty()
            || !relation.takes_copy
            || (has_foreign_key && session.value(may_stage).await?);
        // A row may refer to a later one.
        let copy_bytes = if has_foreign_key && !staged { usize::MAX } else { COPY_BYTES };
        Ok(Self { relation, target, constraints, staged, copy_bytes })
    }

    /// `error`, as the rejection of `row` if the rows are at fault.
    pub fn blame(&self, error: sqlx::Error, row: Option<u64>) -> LoadError {
        match refusal(&error) {
            Some(reply) => crate::Rejection { row, ..rejection(reply, &self.constraints) }.into(),
            None => failure(error).into(),
        }
    }
}

pub(super) struct Writer {
    session: Session,
    destination: Destination,
    chunks: Receiver<Chunk>,
    /// The chunk that is next to be sent.
    waiting: Option<Chunk>,
    loaded: Loaded,
}

impl Writer {
    pub fn new(session: Session, destination: Destination, chunks: Receiver<Chunk>) -> Self {
        Self { session, destination, chunks, waiting: None, loaded: Loaded::default() }
    }

    pub async fn run(mut self) -> Result<(Session, Loaded), LoadError> {
        self.waiting = self.chunks.recv().await;
        while let Some(encoder) = self.waiting.as_ref().map(|chunk| chunk.encoder.clone()) {
            let first_row = self.loaded.rows;
            if self.destination.staged {
                Stage::create(&mut self.session, &encoder.layout, first_row).await?;
                self.copy_all(&encoder, stage::SQL, stage::NAME).await?;
                let stage =
                    Stage::new(&self.destination, &encoder.layout, first_row..self.loaded.rows);
                stage.apply(&mut self.session, &mut self.loaded).await?;
            } else {
                let Relation { sql, name, .. } = self.destination.relation.clone();
                self.copy_all(&encoder, &sql, &name).await?;
                self.loaded.inserted = self.loaded.rows;
            }
        }
        let checking = self.session.attempt("SET CONSTRAINTS ALL IMMEDIATE").await;
        checking.map_err(|error| self.destination.blame(error, None))?;
        Ok((self.session, self.loaded))
    }

    /// Sends chunks for as long as they have the same columns.
    async fn copy_all(
        &mut self,
        encoder: &Arc<Encoder>,
        sql: &str,
        name: &str,
    ) -> Result<(), LoadError> {
        let format = if encoder.binary { "binary" } else { "text" };
        let statement =
            format!("COPY {sql} ({}) FROM STDIN (FORMAT {format})", names(&encoder.layout));
        while self.waiting.as_ref().is_some_and(|chunk| Arc::ptr_eq(&chunk.encoder, encoder)) {
            let first_row = self.loaded.rows;
            let Err(error) = self.copy(encoder, &statement).await else { continue };
            let context = refusal(&error).and_then(|reply| reply.r#where());
            let place =
                context.and_then(|context| place_in_copy(context, name, &encoder.layout.columns));
            let row = place.map(|(line, _)| first_row + line.saturating_sub(1));
            let mut error = self.destination.blame(error, row);
            if let (LoadError::Rejected(rejection), Some((_, Some(column)))) = (&mut error, place) {
                rejection.column = Some(column.name.clone());
            }
            return Err(error);
        }
        Ok(())
    }

    async fn copy(&mut self, encoder: &Arc<Encoder>, statement: &str) -> sqlx::Result<()> {
        let patience = self.session.patience;
        let mut copy = within(patience, self.session.connection.copy_in_raw(statement)).await?;
        if encoder.binary {
            within(patience, copy.send(COPY_HEADER)).await?;
        }
        let (mut sent, most) = (0, self.destination.copy_bytes);
        while let Some(chunk) =
            self.waiting.take_if(|chunk| sent < most && Arc::ptr_eq(&chunk.encoder, encoder))
        {
            sent += chunk.bytes.len();
            self.loaded.rows += chunk.rows;
            within(patience, copy.send(chunk.bytes)).await?;
            self.waiting = self.chunks.recv().await;
        }
        if encoder.binary {
            within(patience, copy.send(&(-1_i16).to_be_bytes()[..])).await?;
        }
        within(patience, copy.finish()).await.map(drop)
    }
}

pub(super) fn names(layout: &Layout) -> String {
    layout.columns.iter().map(|column| quote(&column.name)).collect::<Vec<_>>().join(", ")
}
