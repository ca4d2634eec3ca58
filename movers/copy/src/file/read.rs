use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use futures::{StreamExt, TryStreamExt, stream};
use tiercel_core::{Budget, Error, ErrorKind, MIB, Result};
use tiercel_storage::{ByteStream, Details, Download, Entry, Location, Payload, Reader};

use super::witness;
use crate::Context;
use crate::progress::Meter;

/// What the buffers between a store's reader and the next store may hold.
const STREAM_MEMORY: u64 = 2 * MIB;
/// Under a bandwidth limit, bytes go in pieces small enough to keep a connection alive.
const PACED_PIECE: usize = 64 * 1024;

/// The memory to reserve for streaming `len` bytes from `location`.
pub(crate) fn stream_memory(location: &Location, len: u64) -> u64 {
    (STREAM_MEMORY + location.store.capabilities().read_ahead).min(2 * len)
}

/// One version of a file, read at the budget's pace and with its length checked.
#[derive(Clone)]
pub(crate) struct Source {
    location: Location,
    reader: Arc<dyn Reader>,
    budget: Budget,
    meter: Arc<Meter>,
}

impl Source {
    pub(crate) async fn open(
        context: &Context,
        location: &Location,
        file: &Entry,
        meter: Arc<Meter>,
    ) -> Result<Self> {
        let reader = location.store.open(&location.path, file.size, &file.version).await?;
        Ok(Self { location: location.clone(), reader, budget: context.budget.clone(), meter })
    }

    /// The stream gives its last byte only once the store has confirmed the whole range.
    pub(crate) async fn stream(&self, range: Range<u64>) -> Result<Download> {
        let left = range.end - range.start;
        let Download { body, details } = self.reader.read(range).await?;
        let flow = Flow { source: self.clone(), body: Some(body), left, held: Bytes::new() };
        let body = stream::try_unfold(flow, |mut flow| async move {
            let chunk = flow.next().await.map_err(|e| e.during("read", &flow.source.location))?;
            Ok(chunk.map(|chunk| (chunk, flow)))
        });
        Ok(Download { body: body.boxed(), details })
    }

    pub(crate) async fn collect(&self, range: Range<u64>) -> Result<(Payload, Details)> {
        let Download { mut body, details } = self.stream(range).await?;
        let mut payload = Payload::default();
        while let Some(chunk) = body.try_next().await? {
            payload.push(chunk);
        }
        Ok((payload, details))
    }
}

struct Flow {
    source: Source,
    /// `None` once it has ended.
    body: Option<ByteStream>,
    left: u64,
    held: Bytes,
}

impl Flow {
    async fn next(&mut self) -> Result<Option<Bytes>> {
        while let Some(body) = self.body.as_mut().filter(|_| self.held.is_empty() || self.left == 0)
        {
            match body.try_next().await? {
                Some(chunk) if chunk.is_empty() => {}
                Some(chunk) if chunk.len() as u64 <= self.left => {
                    self.left -= chunk.len() as u64;
                    self.held = chunk;
                }
                Some(_) => return Err(corrupt("the store sent more bytes than were asked for")),
                None if self.left > 0 => return Err(corrupt("the store's reply ended early")),
                None => self.body = None,
            }
        }
        if self.held.is_empty() {
            return Ok(None);
        }
        let chunk = match self.source.budget.limits().bandwidth {
            Some(_) => self.held.split_to(self.held.len().min(PACED_PIECE)),
            None => std::mem::take(&mut self.held),
        };
        self.source.budget.pace(chunk.len() as u64).await;
        self.source.meter.read(chunk.len() as u64);
        Ok(Some(chunk))
    }
}

fn corrupt(message: &str) -> Error {
    Error::new(ErrorKind::Corrupt, message)
}

/// Reads a short range of the version `file` of the file at `location`, with retries. A whole file
/// is checked against the sums that its store keeps.
pub async fn read_range(
    context: &Context,
    location: &Location,
    file: &Entry,
    range: Range<u64>,
) -> Result<Vec<u8>> {
    let source = Source::open(context, location, file, Arc::new(Meter::unwatched())).await?;
    let read = || async {
        let (payload, details) = source.collect(range.clone()).await?;
        if payload.len() == file.size {
            witness::check_whole(location, &details.checksums, &payload, false)?;
        }
        Ok::<_, Error>(payload)
    };
    Ok(context.retry.run(read).await?.chunks().concat())
}
