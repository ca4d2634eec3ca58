use std::ops::Range;
use std::sync::Arc;

use async_trait::async_trait;
use futures::{StreamExt, TryStreamExt, stream};
use hdfs_native::file::FileReader;
use tiercel_core::{Error, ErrorKind, Result};
use tokio::sync::Mutex;

use super::connection::Connection;
use super::error::guarded;
use crate::hadoop::{SMALLEST_BLOCK, looks_open, still_being_written};
use crate::{Details, Download, Reader};

/// Reads ranges straight from the DataNodes.
pub(super) struct BlockReader(Arc<File>);

struct File {
    connection: Arc<Connection>,
    path: String,
    size: u64,
    /// Dropped after an error: it never forgives a DataNode, and its access tokens expire.
    blocks: Mutex<Option<Arc<FileReader>>>,
}

impl BlockReader {
    pub(super) async fn open(connection: Arc<Connection>, path: String, size: u64) -> Result<Self> {
        let file = File { connection, path, size, blocks: Mutex::default() };
        file.blocks().await?;
        if file.has_unlisted_block().await? {
            return Err(still_being_written());
        }
        Ok(Self(Arc::new(file)))
    }
}

impl File {
    async fn blocks(&self) -> Result<Arc<FileReader>> {
        let mut known = self.blocks.lock().await;
        if let Some(blocks) = &*known {
            return Ok(blocks.clone());
        }
        let blocks = self.connection.call(async |client| client.read(&self.path).await).await?;
        // This length leaves out a block that is being written; the listed one counts what the
        // NameNode knows of it. The check also keeps every range inside the file.
        if blocks.file_length() as u64 != self.size {
            return Err(still_being_written());
        }
        Ok(known.insert(Arc::new(blocks)).clone())
    }

    /// Whether a writer has a block of which the NameNode knows no byte. The listed length then
    /// ends where a block does, so most files need no call.
    async fn has_unlisted_block(&self) -> Result<bool> {
        if !self.size.is_multiple_of(SMALLEST_BLOCK) {
            return Ok(false);
        }
        let Self { connection, path, .. } = self;
        let summary = connection.call(async |client| client.get_content_summary(path).await);
        let (status, summary) = tokio::try_join!(connection.status(path), summary)?;
        Ok(status.len.is_multiple_of(status.block_size)
            && looks_open(&status, summary.space_consumed))
    }
}

#[async_trait]
impl Reader for BlockReader {
    async fn read(&self, range: Range<u64>) -> Result<Download> {
        let (Ok(start), Ok(end)) = (usize::try_from(range.start), usize::try_from(range.end))
        else {
            return Err(Error::new(ErrorKind::Unsupported, "the file needs a 64-bit build"));
        };
        let packets = self.0.blocks().await?.read_range_stream(start, end - start).boxed();
        let body =
            stream::try_unfold((packets, self.0.clone()), |(mut packets, file)| async move {
                match guarded(file.connection.stall, packets.try_next()).await {
                    Ok(packet) => Ok(packet.map(|packet| (packet, (packets, file)))),
                    Err(error) => {
                        file.blocks.lock().await.take();
                        Err(error)
                    }
                }
            });
        Ok(Download { body: body.boxed(), details: Details::default() })
    }
}
