use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use async_trait::async_trait;
use bytes::Bytes;
use futures::{StreamExt, TryStreamExt, stream};
use tiercel_core::{Error, ErrorKind, Result};

use super::client::{Client, Operation};
use super::json;
use super::sum::Summer;
use crate::hadoop::{SMALLEST_BLOCK, Status, looks_open, still_being_written};
use crate::{ByteStream, Details, Download, Reader, StorePath};

pub(super) struct RangeReader {
    client: Arc<Client>,
    path: StorePath,
    size: u64,
}

impl RangeReader {
    pub(super) async fn open(client: Arc<Client>, path: StorePath, size: u64) -> Result<Self> {
        let is_open = match client.has_writer(&path).await? {
            Some(is_open) => is_open,
            None => client.is_charged_for_an_open_block(&path).await?,
        };
        if is_open { Err(still_being_written()) } else { Ok(Self { client, path, size }) }
    }

    /// HDFS has a sum only of the whole file, and TLS makes it needless.
    async fn summer_for(&self, range: &Range<u64>) -> Result<Option<Summer>> {
        if self.client.tls || *range != (0..self.size) {
            return Ok(None);
        }
        let block_size = match self.size {
            ..=SMALLEST_BLOCK => SMALLEST_BLOCK,
            _ => self.client.status(&self.path).await?.block_size,
        };
        Ok(Some(Summer::new(block_size)))
    }
}

impl Client {
    /// Whether the file is open for writing; `None` from a server that will not say, as HttpFS.
    pub(super) async fn has_writer(&self, path: &StorePath) -> Result<Option<bool>> {
        if self.hides_blocks.load(Ordering::Relaxed) {
            return Ok(None);
        }
        let operation =
            Operation::get("GET_BLOCK_LOCATIONS", path).with("offset", 0).with("length", 1);
        match self.json::<json::Blocks>(operation).await {
            Ok(blocks) => Ok(Some(blocks.located_blocks.is_under_construction)),
            Err(error) if error.is(ErrorKind::Unsupported) => {
                self.hides_blocks.store(true, Ordering::Relaxed);
                Ok(None)
            }
            Err(error) if error.is(ErrorKind::Other) => Ok(None),
            Err(error) => Err(error),
        }
    }

    async fn is_charged_for_an_open_block(&self, path: &StorePath) -> Result<bool> {
        let summary = self.json::<json::Summary>(Operation::get("GETCONTENTSUMMARY", path));
        let (file, summary) = tokio::try_join!(self.status(path), summary)?;
        let status = Status::from(&file);
        let can_tell = !file.ec_bit || status.len.is_multiple_of(status.block_size);
        Ok(can_tell && looks_open(&status, summary.content_summary.space_consumed))
    }
}

#[async_trait]
impl Reader for RangeReader {
    async fn read(&self, range: Range<u64>) -> Result<Download> {
        let summer = self.summer_for(&range).await?;
        let remaining = range.end - range.start;
        // A DataNode knows of bytes that the NameNode does not, so ask for one past the end.
        let asked = remaining + u64::from(range.end == self.size);
        let operation =
            Operation::get("OPEN", &self.path).with("offset", range.start).with("length", asked);
        let body = self.client.call(operation).await?.into_stream();
        let (client, path) = (self.client.clone(), self.path.clone());
        let body =
            stream::try_unfold(Transfer { client, path, body, remaining, summer }, Transfer::next);
        Ok(Download { body: body.boxed(), details: Details::default() })
    }
}

struct Transfer {
    client: Arc<Client>,
    path: StorePath,
    body: ByteStream,
    remaining: u64,
    summer: Option<Summer>,
}

impl Transfer {
    async fn next(mut self) -> Result<Option<(Bytes, Self)>> {
        if let Some(chunk) = self.body.try_next().await? {
            self.remaining =
                self.remaining.checked_sub(chunk.len() as u64).ok_or_else(still_being_written)?;
            if let Some(summer) = &mut self.summer {
                summer.update(&chunk);
            }
            return Ok(Some((chunk, self)));
        }
        if self.remaining > 0 {
            let message = format!("the reply ended {} bytes early", self.remaining);
            return Err(Error::new(ErrorKind::Unavailable, message));
        }
        if let Some(summer) = self.summer {
            self.client.verify(&self.path, &summer.finish()).await?;
        }
        Ok(None)
    }
}
