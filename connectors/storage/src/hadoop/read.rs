//! Reads that are pinned to a version. HDFS has no conditional read, so each is checked after it.

use std::ops::Range;
use std::sync::Arc;

use async_trait::async_trait;
use futures::{StreamExt, stream};
use tiercel_core::{Error, ErrorKind, MIB, Result};

use super::names::is_addressable;
use super::namespace::Namespace;
use super::protocol::Status;
use crate::{Details, Download, Reader, StorePath, Version};

/// The default of `dfs.namenode.fs-limits.min-block-size`. In practice every block size is a
/// multiple of it.
pub(crate) const SMALLEST_BLOCK: u64 = MIB;

pub(crate) fn still_being_written() -> Error {
    Error::new(ErrorKind::Changed, "it is still being written")
}

/// Whether a file is open, from the space that its content summary reports: the NameNode charges a
/// whole block for one that is being written. An erasure-coded file's parity could add up to the
/// same, unless the file ends where a block does.
pub(crate) fn looks_open(status: &Status, space_consumed: u64) -> bool {
    let Some(whole_blocks) = status.len.checked_div(status.block_size) else { return false };
    let with_open_block = whole_blocks.saturating_add(1).saturating_mul(status.block_size);
    match status.len {
        // Erasure coding charges for more blocks than the replication shows.
        0 => space_consumed > 0 && space_consumed.is_multiple_of(status.block_size),
        _ => space_consumed == with_open_block.saturating_mul(status.replication),
    }
}

fn changed() -> Error {
    Error::new(ErrorKind::Changed, "it was changed or removed after it was listed")
}

/// One version of a file.
pub(super) struct Pinned {
    pub namespace: Namespace,
    pub path: StorePath,
    pub size: u64,
    pub version: Version,
}

impl Pinned {
    pub(super) async fn open(self) -> Result<Arc<dyn Reader>> {
        if !is_addressable(&self.path) {
            return Err(self.named(changed()));
        }
        match self.namespace.protocol.open(&self.path, self.size).await {
            Ok(source) => Ok(Arc::new(PinnedReader { file: Arc::new(self), source })),
            Err(error) => Err(self.explain(error).await),
        }
    }

    pub(super) async fn check(&self) -> Result<()> {
        match self.namespace.find(&self.path).await {
            Ok(Some(now)) if now.is_file() && now.version() == self.version => Ok(()),
            Ok(_) => Err(self.named(changed())),
            Err(error) => Err(self.named(error)),
        }
    }

    /// A replaced file loses its blocks, which looks like a failing DataNode.
    async fn explain(&self, error: Error) -> Error {
        if !error.is(ErrorKind::TimedOut)
            && let Err(newer) = self.check().await
            && newer.is(ErrorKind::Changed)
        {
            return newer;
        }
        self.named(error)
    }

    fn named(&self, error: Error) -> Error {
        self.namespace.during("read", &self.path)(error)
    }
}

struct PinnedReader {
    file: Arc<Pinned>,
    source: Arc<dyn Reader>,
}

#[async_trait]
impl Reader for PinnedReader {
    async fn read(&self, range: Range<u64>) -> Result<Download> {
        if range.start > range.end || range.end > self.file.size {
            let message = format!("bytes {range:?} lie outside its {} bytes", self.file.size);
            return Err(self.file.named(Error::new(ErrorKind::Changed, message)));
        }
        let body = if range.is_empty() {
            stream::empty().boxed()
        } else {
            match self.source.read(range).await {
                Ok(download) => download.body,
                Err(error) => return Err(self.file.explain(error).await),
            }
        };
        let body = stream::try_unfold((body, self.file.clone()), |(mut body, file)| async move {
            match body.next().await {
                Some(Ok(bytes)) => Ok(Some((bytes, (body, file)))),
                Some(Err(error)) => Err(file.explain(error).await),
                None => file.check().await.map(|()| None),
            }
        });
        Ok(Download { body: body.boxed(), details: Details::default() })
    }
}
