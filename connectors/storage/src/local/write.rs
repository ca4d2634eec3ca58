//! A file is written under its staging name, made durable, and only then renamed.

use std::fs::{self, File};
use std::io::{self, IoSlice};
use std::num::NonZeroU64;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use async_trait::async_trait;
use bytes::Bytes;
use futures::TryStreamExt;
use rustix::fs::{Advice, Mode, OFlags};
use tiercel_core::{Error, ErrorKind, KIB, Result};

use super::Disk;
use super::durable::{Durability, Flush};
use super::publish::Content;
use super::read::{CHUNK, read_at};
use crate::transfer::final_size;
use crate::{ByteStream, Crc, Part, PartSpan, Payload, Resumed, Upload, UploadId, Version};

/// Writing this much costs less than waking a thread to do it, so the publisher writes it.
const LARGEST_BATCHED: u64 = 128 * KIB;

#[derive(Debug, Clone)]
pub(super) struct Names {
    pub staging: PathBuf,
    pub target: PathBuf,
}

pub(super) async fn put(
    disk: &Disk,
    target: PathBuf,
    staging: PathBuf,
    data: Payload,
) -> Result<Version> {
    let names = Names { staging, target };
    if data.len() <= LARGEST_BATCHED && disk.durability.shares_every_flush() {
        return disk.publisher.publish(Content::InMemory(data.into_chunks()), names).await;
    }
    let (durability, staging) = (disk.durability.clone(), names.staging.clone());
    let write = move |_: &Path| Ok(stage(&durability, &staging, data.chunks())?);
    let (file, flush) = disk.call("write", &names.target, write).await?;
    disk.publisher.publish(Content::Staged(file, flush), names).await
}

/// Writes a whole staging file, or leaves none.
pub(super) fn stage(
    durability: &Durability,
    path: &Path,
    chunks: &[Bytes],
) -> io::Result<(Arc<File>, Flush)> {
    let file = create(durability, path)?;
    let written = write_at(&file, 0, chunks).and_then(|()| durability.prepare(&file));
    if written.is_err() {
        let _ = fs::remove_file(path);
    }
    Ok((Arc::new(file), written?))
}

pub(super) async fn begin(
    disk: &Disk,
    id: UploadId,
    names: Names,
    size: u64,
) -> Result<Arc<dyn Upload>> {
    let (durability, staging) = (disk.durability.clone(), names.staging.clone());
    let file = disk.call("write", &names.target, move |_| Ok(create(&durability, &staging)?));
    let file = Arc::new(file.await?);
    Ok(Arc::new(StagedFile { disk: disk.clone(), id, names, size, file }))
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
    let upload = Arc::new(StagedFile { disk: disk.clone(), id, names, size, file });
    Ok(Some(Resumed { upload, parts, written: 0 }))
}

struct StagedFile {
    disk: Disk,
    id: UploadId,
    names: Names,
    size: u64,
    file: Arc<File>,
}

#[async_trait]
impl Upload for StagedFile {
    fn id(&self) -> &UploadId {
        &self.id
    }

    async fn write_part(&self, span: PartSpan, mut body: ByteStream) -> Result<String> {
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
                let end = offset + len;
                if end > span.range().end || (is_last && end < span.range().end) {
                    return Err(wrong_length());
                }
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
        Ok(String::new())
    }

    async fn commit(&self, parts: &[Part], _: Option<u64>) -> Result<Version> {
        let (file, size) = (self.file.clone(), final_size(self.size, parts));
        let covered: u64 = parts.iter().map(|part| part.span.len).sum();
        let sync = move |_: &Path| match file.metadata()?.len() == size && covered == size {
            true => Ok(file.sync_data()?),
            false => Err(wrong_length()),
        };
        self.disk.call("write", &self.names.target, sync).await?;
        self.disk
            .publisher
            .publish(Content::Staged(self.file.clone(), None), self.names.clone())
            .await
    }
}

fn wrong_length() -> Error {
    Error::new(ErrorKind::Corrupt, "the bytes written are not the expected length")
}

fn create(durability: &Durability, path: &Path) -> io::Result<File> {
    durability.with_parents(path, || open(path, OFlags::CREATE | OFlags::TRUNC))
}

fn open(path: &Path, flags: OFlags) -> io::Result<File> {
    let flags = flags | OFlags::RDWR | OFlags::NOFOLLOW | OFlags::CLOEXEC;
    Ok(rustix::fs::open(path, flags, Mode::from_raw_mode(0o666))?.into())
}

fn write_at(file: &File, mut offset: u64, chunks: &[Bytes]) -> io::Result<()> {
    let mut slices: Vec<_> =
        chunks.iter().filter(|chunk| !chunk.is_empty()).map(|chunk| IoSlice::new(chunk)).collect();
    let mut rest = &mut slices[..];
    while !rest.is_empty() {
        let written = rustix::io::retry_on_intr(|| rustix::io::pwritev(file, rest, offset))?;
        if written == 0 {
            return Err(io::ErrorKind::WriteZero.into());
        }
        offset += written as u64;
        IoSlice::advance_slices(&mut rest, written);
    }
    Ok(())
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
