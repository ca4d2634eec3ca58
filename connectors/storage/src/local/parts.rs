//! A large file is staged in parts, in any order, and can be taken up again after a crash.

use std::fs::File;
use std::io;
use std::num::NonZeroU64;
use std::path::Path;
use std::sync::Arc;

use async_trait::async_trait;
use bytes::{Buf, Bytes};
use futures::TryStreamExt;
use rustix::fs::{Advice, OFlags};
use tiercel_core::{Error, ErrorKind, Result};

use super::Disk;
use super::direct::DirectFile;
use super::publish::Content;
use super::read::{CHUNK, read_at};
use super::write::{Names, create, open, write_at};
use crate::transfer::final_size;
use crate::{ByteStream, Crc, Part, PartSpan, Resumed, Upload, UploadId, Version};

pub(super) async fn begin(
    disk: &Disk,
    id: UploadId,
    names: Names,
    size: u64,
) -> Result<Arc<dyn Upload>> {
    let (durability, staged) = (disk.durability.clone(), names.clone());
    let file = disk.call("write", &names.target, move |_| Ok(create(&durability, &staged)?));
    StagedFile::over(Arc::new(file.await?), disk, id, names, size).await
}

/// Parts are not synced one by one, so each journalled part is read back and checked.
pub(super) async fn resume(
    disk: &Disk,
    id: UploadId,
    names: Names,
    size: u64,
    journalled: &[Part],
) -> Result<Option<Resumed>> {
    let reopen = |staging: &Path| Ok(open(staging, OFlags::empty())?);
    let file = match disk.call("reopen", &names.staging, reopen).await {
        Err(error) if error.is(ErrorKind::NotFound) => return Ok(None),
        file => Arc::new(file?),
    };
    let mut parts = Vec::new();
    for part in journalled {
        let (file, span) = (file.clone(), part.span);
        let crc = disk.call("read", &names.staging, move |_| Ok(crc_of(&file, span)?)).await?;
        if crc.is_some() && crc == part.crc {
            parts.push(part.clone());
        }
    }
    let upload = StagedFile::over(file, disk, id, names, size).await?;
    Ok(Some(Resumed { upload, parts, written: 0 }))
}

struct StagedFile {
    disk: Disk,
    id: UploadId,
    names: Names,
    size: u64,
    file: Arc<File>,
    direct: Option<Arc<DirectFile>>,
}

impl StagedFile {
    async fn over(
        file: Arc<File>,
        disk: &Disk,
        id: UploadId,
        names: Names,
        size: u64,
    ) -> Result<Arc<dyn Upload>> {
        let cached = file.clone();
        let reopen = move |path: &Path| Ok(DirectFile::beside(&cached, |flags| open(path, flags)));
        let direct = disk.call("reopen", &names.staging, reopen).await?.map(Arc::new);
        Ok(Arc::new(Self { disk: disk.clone(), id, names, size, file, direct }))
    }

    async fn write_direct(
        &self,
        direct: &Arc<DirectFile>,
        span: PartSpan,
        mut body: ByteStream,
    ) -> Result<()> {
        let (mut offset, mut held, mut is_last) = (span.offset, Bytes::new(), false);
        while !is_last {
            let mut block = direct.empty_block();
            // Looking past a full block finds the body's end without a call that writes nothing.
            while !is_last && (held.is_empty() || !block.is_full()) {
                if held.is_empty() {
                    let chunk = body.try_next().await?;
                    is_last = chunk.is_none();
                    held = chunk.unwrap_or_default();
                }
                held.advance(block.fill(&held));
            }
            let end = offset + block.bytes().len() as u64;
            let (direct, cached) = (direct.clone(), self.file.clone());
            let write = move |_: &Path| {
                check_length(span, end, is_last)?;
                if offset == span.offset {
                    direct.allocate(span);
                }
                Ok(direct.write(block, offset, &cached)?)
            };
            self.disk.call("write", &self.names.target, write).await?;
            offset = end;
        }
        Ok(())
    }

    async fn write_cached(&self, span: PartSpan, mut body: ByteStream) -> Result<()> {
        let mut offset = span.offset;
        let mut is_last = false;
        while !is_last {
            let (mut chunks, mut len) = (Vec::new(), 0);
            while len < CHUNK && !is_last {
                let chunk = body.try_next().await?;
                is_last = chunk.is_none();
                len += chunk.as_ref().map_or(0, |chunk| chunk.len() as u64);
                chunks.extend(chunk);
            }
            let file = self.file.clone();
            let write = move |_: &Path| {
                check_length(span, offset + len, is_last)?;
                write_at(&file, offset, &chunks)?;
                if is_last {
                    // This starts write-back, so the final sync has little left to wait for.
                    let len = NonZeroU64::new(span.len);
                    let _ = rustix::fs::fadvise(&*file, span.offset, len, Advice::DontNeed);
                }
                Ok(())
            };
            self.disk.call("write", &self.names.target, write).await?;
            offset += len;
        }
        Ok(())
    }
}

#[async_trait]
impl Upload for StagedFile {
    fn id(&self) -> &UploadId {
        &self.id
    }

    async fn write_part(&self, span: PartSpan, body: ByteStream) -> Result<String> {
        match &self.direct {
            Some(direct) => self.write_direct(direct, span, body).await?,
            None => self.write_cached(span, body).await?,
        }
        Ok(String::new())
    }

    async fn commit(&self, parts: &[Part], _: Option<u64>) -> Result<Version> {
        let (file, size) = (self.file.clone(), final_size(self.size, parts));
        let covered: u64 = parts.iter().map(|part| part.span.len).sum();
        let names = self.names.clone();
        let sync = move |_: &Path| {
            if file.metadata()?.len() != size || covered != size {
                return Err(wrong_length());
            }
            names.dress(&file);
            let synced =
                if names.attributes.is_some() { file.sync_all() } else { file.sync_data() };
            Ok(synced?)
        };
        self.disk.call("write", &self.names.target, sync).await?;
        self.disk
            .publisher
            .publish(Content::Staged(self.file.clone(), None), self.names.clone())
            .await
    }
}

/// `end` is how far the part's body has come.
fn check_length(span: PartSpan, end: u64, is_last: bool) -> Result<()> {
    let is_wrong = end > span.range().end || (is_last && end < span.range().end);
    if is_wrong { Err(wrong_length()) } else { Ok(()) }
}

fn wrong_length() -> Error {
    Error::new(ErrorKind::Corrupt, "the bytes written are not the expected length")
}

/// `None` if the file ends inside the span.
fn crc_of(file: &File, span: PartSpan) -> io::Result<Option<u64>> {
    let (mut crc, mut rest) = (Crc::default(), span.range());
    while !rest.is_empty() {
        let chunk = read_at(file, rest.start, CHUNK.min(rest.end - rest.start))?;
        if chunk.is_empty() {
            return Ok(None);
        }
        crc.update(&chunk);
        rest.start += chunk.len() as u64;
    }
    Ok(Some(crc.value()))
}
