use std::fs::File;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use async_trait::async_trait;
use bytes::Bytes;
use futures::{StreamExt, stream};
use rustix::buffer::spare_capacity;
use rustix::fs::{Mode, OFlags};
use rustix::io::Errno;
use tiercel_core::{Error, ErrorKind, KIB, Result};

use super::Disk;
use crate::{Details, Download, Reader, Version};

pub(super) const CHUNK: u64 = 512 * KIB;

#[derive(Clone)]
pub(super) struct Source {
    pub disk: Disk,
    pub path: PathBuf,
    pub size: u64,
    pub version: Version,
}

#[async_trait]
impl Reader for Source {
    async fn read(&self, range: Range<u64>) -> Result<Download> {
        let source = Arc::new(self.clone());
        // A small file is opened, read and checked in a single trip to another thread.
        let body = stream::try_unfold(Some((None, range)), move |cursor| {
            let source = source.clone();
            async move {
                let Some((file, range)) = cursor else { return Ok(None) };
                let reader = source.clone();
                let read = move |path: &Path| reader.read_chunk(path, file, range);
                source.disk.call("read", &source.path, read).await.map(Some)
            }
        });
        Ok(Download { body: body.boxed(), details: Details::default() })
    }
}

/// The file, once opened, and what is left to read; `None` after the last chunk.
type Cursor = Option<(Option<File>, Range<u64>)>;

impl Source {
    fn read_chunk(
        &self,
        path: &Path,
        file: Option<File>,
        range: Range<u64>,
    ) -> Result<(Bytes, Cursor)> {
        let file = file.map_or_else(|| open(path), Ok)?;
        let chunk = read_at(&file, range.start, CHUNK.min(range.end - range.start))?;
        let rest = range.start + chunk.len() as u64..range.end;
        if !rest.is_empty() && !chunk.is_empty() {
            return Ok((chunk, Some((Some(file), rest))));
        }
        let now = file.metadata()?;
        if now.len() != self.size || super::version(&now) != self.version {
            return Err(changed());
        }
        Ok((chunk, None))
    }
}

fn open(path: &Path) -> Result<File> {
    // NONBLOCK, so that a pipe put in the file's place cannot hang us.
    let flags = OFlags::RDONLY | OFlags::NOFOLLOW | OFlags::NONBLOCK | OFlags::CLOEXEC;
    match rustix::fs::open(path, flags, Mode::empty()) {
        Ok(file) => Ok(file.into()),
        Err(Errno::NOENT | Errno::LOOP | Errno::NOTDIR) => Err(changed()),
        Err(error) => Err(std::io::Error::from(error).into()),
    }
}

/// Up to `len` bytes; none at the end of the file.
pub(super) fn read_at(file: &File, offset: u64, len: u64) -> std::io::Result<Bytes> {
    let mut buffer = Vec::with_capacity(len as usize);
    if len > 0 {
        rustix::io::retry_on_intr(|| rustix::io::pread(file, spare_capacity(&mut buffer), offset))?;
        buffer.truncate(len as usize);
    }
    Ok(buffer.into())
}

fn changed() -> Error {
    Error::new(ErrorKind::Changed, "it changed while it was being read")
}
