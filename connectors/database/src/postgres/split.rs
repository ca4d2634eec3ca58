//! One split of a read: a connection in the snapshot, and its `COPY`.

use std::future::ready;
use std::sync::Arc;

use arrow_array::RecordBatch;
use bytes::Bytes;
use futures::channel::mpsc::{self, Sender};
use futures::stream::BoxStream;
use futures::{FutureExt, SinkExt, StreamExt, stream};
use tiercel_core::{Error, Result};
use tokio::sync::Mutex;

use super::decode::Decoder;
use super::errors::failure;
use super::server::Server;
use super::session::{Session, literal, silence, within};
use crate::{Batches, Source};

pub(super) const SNAPSHOT_MODE: &str = "ISOLATION LEVEL REPEATABLE READ, READ ONLY";

pub(super) enum Start {
    /// The only split carries on in the planning transaction.
    Own(Box<Session>),
    Join(Arc<Snapshot>),
}

/// Keeps the planning transaction, and so its snapshot and locks, until every split has joined.
pub(super) struct Snapshot {
    server: Arc<Server>,
    host: usize,
    joining: String,
    keeper: Mutex<Session>,
}

impl Snapshot {
    pub async fn export(
        server: &Arc<Server>,
        mut keeper: Session,
        rows: String,
    ) -> Result<Arc<Self>> {
        let id: String = keeper.value("SELECT pg_export_snapshot()").await?;
        // An ALTER TABLE that waits for the keeper makes a split wait in turn, and the server cannot
        // see that the keeper waits for the split. Hence the timeout.
        let joining = format!(
            "SET TRANSACTION SNAPSHOT {}; SET LOCAL lock_timeout = '10s';
             SET LOCAL max_parallel_workers_per_gather = 0; SELECT FROM {rows} LIMIT 0",
            literal(&id)
        );
        let (server, host) = (server.clone(), keeper.host);
        Ok(Arc::new(Self { server, host, joining, keeper: Mutex::new(keeper) }))
    }

    async fn join(self: Arc<Self>) -> Result<Session> {
        let mut session = self.server.connect_to(self.host).await?;
        session.begin(SNAPSHOT_MODE).await?;
        if let Err(error) = session.run(&self.joining).await {
            // If the snapshot went with the keeper's connection, that is the error to retry on.
            self.keeper.lock().await.run("SELECT").await?;
            return Err(error);
        }
        if let Some(last) = Arc::into_inner(self) {
            last.keeper.into_inner().close().await;
        }
        Ok(session)
    }
}

pub(super) fn stream(start: Start, select: String, decoder: Decoder, source: &Source) -> Batches {
    // A COPY borrows its connection, so both live in one future that the stream drives.
    let (mut sender, batches) = mpsc::channel(0);
    let source = source.to_string();
    let copying = async move {
        if let Err(error) = copy(start, &select, decoder, &mut sender).await {
            let _ = sender.send(Err(error.during("read", source))).await;
        }
    };
    stream::select(batches, copying.into_stream().filter_map(|()| ready(None))).boxed()
}

async fn copy(
    start: Start,
    select: &str,
    mut decoder: Decoder,
    sender: &mut Sender<Result<RecordBatch>>,
) -> Result<()> {
    let mut session = match start {
        Start::Own(session) => *session,
        Start::Join(snapshot) => snapshot.join().await?,
    };
    let (patience, statement) =
        (session.patience, format!("COPY ({select}) TO STDOUT (FORMAT binary)"));
    let starting = within(patience, session.connection.copy_out_raw(&statement));
    let mut messages = starting.await.map_err(failure)?;
    let mut more = true;
    while more {
        // A timer for each row would cost more than decoding it.
        let rows_before = decoder.batch.rows();
        match tokio::time::timeout(patience, fill(&mut messages, &mut decoder)).await {
            Ok(outcome) => more = outcome?,
            Err(_) if decoder.batch.rows() > rows_before => continue,
            Err(_) => return Err(failure(silence(patience))),
        }
        if let Some(batch) = decoder.batch.finish()? {
            sender.send(Ok(batch)).await.map_err(|_| Error::cancelled())?;
        }
    }
    drop(messages);
    session.run("COMMIT").await?;
    session.close().await;
    Ok(())
}

/// Says whether there may be more.
async fn fill(
    messages: &mut BoxStream<'_, sqlx::Result<Bytes>>,
    decoder: &mut Decoder,
) -> Result<bool> {
    while let Some(message) = messages.next().await {
        if decoder.message(&message.map_err(failure)?)? {
            return Ok(true);
        }
    }
    Ok(false)
}
