//! Sends the parts that an upload lacks, several at once.
//!
//! Where it can, a part streams from source to target with nothing held. When the target takes
//! parts only in order, or a checksum needs the bytes in order, parts are read ahead into memory
//! and each waits for a baton from the one before it.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use futures::{StreamExt, TryStreamExt, stream};
use serde::{Deserialize, Serialize};
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_storage::{ByteStream, Crc, Part, PartOrder, PartSpan, Payload, Resumed, Upload};
use tokio::sync::oneshot;
use tokio::task::JoinSet;

use super::{FileCopy, Source, Witness, stream_memory};

/// Enough to fill a link on which one connection is slow.
pub(crate) const PARTS_AT_ONCE: usize = 16;
/// Enough to keep a sequential writer fed.
const PARTS_READ_AHEAD: usize = 6;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Route {
    ThroughUs,
    OnServer,
}

/// Passed from each part to the next, with the checksum so far.
type Baton = Option<Witness>;

struct Turn {
    wait: oneshot::Receiver<Baton>,
    pass: oneshot::Sender<Baton>,
}

struct Sender {
    job: FileCopy,
    source: Source,
    upload: Arc<dyn Upload>,
    is_sequential: bool,
    /// Where a sequential upload stood when it was resumed.
    written: u64,
    journalled_crcs: HashMap<u32, Option<u64>>,
}

/// Returns the parts of `spans` in order, and `witness` after it has seen them all.
pub(crate) async fn send(
    job: &FileCopy,
    spans: impl Iterator<Item = PartSpan> + Send,
    route: Route,
    resumed: Resumed,
    journalled: Vec<Part>,
    witness: Option<Witness>,
) -> Result<(Vec<Part>, Option<Witness>)> {
    let target = job.to.store.capabilities();
    let is_sequential = target.part_order == PartOrder::Sequential;
    let (is_witnessed, is_ordered) = (witness.is_some(), is_sequential || witness.is_some());
    let sender = Arc::new(Sender {
        job: job.clone(),
        source: Source::open(&job.context, &job.from, &job.file, job.meter.clone()).await?,
        upload: resumed.upload,
        is_sequential,
        written: resumed.written,
        journalled_crcs: journalled.iter().map(|part| (part.span.index, part.crc)).collect(),
    });
    let mut held: HashMap<_, _> = resumed.parts.into_iter().map(|p| (p.span.index, p)).collect();
    let (first, mut baton) = oneshot::channel();
    let _ = first.send(witness);

    let (mut parts, mut tasks) = (Vec::new(), JoinSet::new());
    let window = if is_sequential { PARTS_READ_AHEAD } else { PARTS_AT_ONCE };
    for span in spans {
        let held = held.remove(&span.index).filter(|part| part.span == span);
        if held.is_some() && !is_witnessed {
            parts.extend(held);
            continue;
        }
        while tasks.len() >= window {
            parts.extend(finished(&mut tasks).await?);
        }
        let memory = match route {
            Route::OnServer => 0,
            Route::ThroughUs if target.streams_parts && !is_ordered => {
                stream_memory(&job.from, span.len)
            }
            Route::ThroughUs => span.len + span.len / 2,
        };
        // Reserved in order, so a part never waits for the baton of one that has no memory.
        let reservation = job.context.budget.reserve(memory).await?;
        let turn = is_ordered.then(|| {
            let (pass, next) = oneshot::channel();
            Turn { wait: std::mem::replace(&mut baton, next), pass }
        });
        let sender = sender.clone();
        tasks.spawn(async move {
            let _reservation = reservation;
            match (route, turn) {
                (Route::OnServer, _) => sender.on_server(span).await.map(Some),
                (Route::ThroughUs, None) => sender.streamed(span).await.map(Some),
                (Route::ThroughUs, Some(turn)) => sender.in_turn(span, held, turn).await,
            }
        });
    }
    while !tasks.is_empty() {
        parts.extend(finished(&mut tasks).await?);
    }
    parts.sort_by_key(|part| part.span.index);
    let witness = baton.await.map_err(|error| Error::caused_by(ErrorKind::Other, &error))?;
    Ok((parts, witness))
}

/// The next task's part. After a failure no other task is left to touch the upload.
async fn finished(tasks: &mut JoinSet<Result<Option<Part>>>) -> Result<Option<Part>> {
    let Some(joined) = tasks.join_next().await else { return Ok(None) };
    let outcome = joined.unwrap_or_else(|error| Err(Error::caused_by(ErrorKind::Other, &error)));
    if outcome.is_err() {
        tasks.shutdown().await;
    }
    outcome
}

impl Sender {
    async fn on_server(&self, span: PartSpan) -> Result<Part> {
        let source = self.job.copy_source();
        let id = self.job.context.retry.run(|| self.upload.copy_part(span, &source)).await?;
        self.job.meter.read(span.len);
        self.job.meter.sent(span.len);
        self.journal(Part { span, id, crc: None }).await
    }

    async fn streamed(&self, span: PartSpan) -> Result<Part> {
        let attempt = || async {
            let crc = Arc::new(Mutex::new(Crc::default()));
            let running = crc.clone();
            let body = self.source.stream(span.range()).await?.body.inspect_ok(move |chunk| {
                running.lock().unwrap_or_else(PoisonError::into_inner).update(chunk);
            });
            let id = self.write(span, body.boxed()).await?;
            let crc = crc.lock().unwrap_or_else(PoisonError::into_inner).value();
            Ok(Part { span, id, crc: Some(crc) })
        };
        self.journal(self.job.context.retry.run(attempt).await?).await
    }

    /// `held` is a part that the target already has, read again only for the witness.
    /// `None` if an earlier part failed; that one reports why.
    async fn in_turn(
        &self,
        span: PartSpan,
        held: Option<Part>,
        turn: Turn,
    ) -> Result<Option<Part>> {
        let retry = &self.job.context.retry;
        let (payload, _) = retry.run(|| self.source.collect(span.range())).await?;
        let mut part = Part { span, id: String::new(), crc: Some(payload.crc()) };
        let is_begun = held.is_some() || span.offset < self.written;
        if is_begun && self.journalled_crcs.get(&span.index) != Some(&part.crc) {
            let message = "it no longer reads as it did when its copy began";
            return Err(Error::new(ErrorKind::Corrupt, message).during("read", &self.job.from));
        }
        // A sequential writer can stop anywhere, so the CRC is on record before its first byte.
        if self.is_sequential && !is_begun {
            part = self.journal(part).await?;
        }

        let Ok(mut witness) = turn.wait.await else { return Ok(None) };
        if let Some(mut running) = witness.take() {
            let chunks = payload.chunks().to_vec();
            let hash = move || {
                chunks.iter().for_each(|chunk| running.update(chunk));
                running
            };
            let hashed = tokio::task::spawn_blocking(hash).await;
            witness = Some(hashed.map_err(|error| Error::caused_by(ErrorKind::Other, &error))?);
        }
        if self.is_sequential && held.is_none() {
            let skipped = self.written.saturating_sub(span.offset).min(span.len);
            let rest = PartSpan { offset: span.offset + skipped, len: span.len - skipped, ..span };
            if rest.len > 0 {
                self.write(rest, replay(&payload, skipped)).await?;
            }
        }
        let _ = turn.pass.send(witness);

        if self.is_sequential || held.is_some() {
            return Ok(held.or(Some(part)));
        }
        part.id = retry.run(|| self.write(span, replay(&payload, 0))).await?;
        self.journal(part).await.map(Some)
    }

    async fn write(&self, span: PartSpan, body: ByteStream) -> Result<String> {
        let id = self.upload.write_part(span, body).await;
        let id = id.map_err(|error| error.during("write", &self.job.to))?;
        self.job.meter.sent(span.len);
        Ok(id)
    }

    async fn journal(&self, part: Part) -> Result<Part> {
        self.job.context.journal.record_part(&self.job.to.path, &part).await?;
        Ok(part)
    }
}

/// The payload as a stream, less its first `skip` bytes.
fn replay(payload: &Payload, mut skip: u64) -> ByteStream {
    let trim = |chunk: &bytes::Bytes| {
        let skipped = skip.min(chunk.len() as u64);
        skip -= skipped;
        Some(chunk.slice(skipped as usize..)).filter(|rest| !rest.is_empty())
    };
    let chunks: Vec<_> = payload.chunks().iter().filter_map(trim).collect();
    stream::iter(chunks).map(Ok).boxed()
}
