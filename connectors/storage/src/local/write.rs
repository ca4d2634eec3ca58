//! A file is written under its staging name, made durable, and only then renamed.

use std::fs::{self, File};
use std::io::{self, IoSlice};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bytes::Bytes;
use rustix::fs::{Mode, OFlags};
use tiercel_core::{KIB, Result};

use super::Disk;
use super::durable::{Durability, Flush};
use super::publish::Content;
use crate::{Payload, Version};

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

pub(super) fn create(durability: &Durability, path: &Path) -> io::Result<File> {
    durability.with_parents(path, || open(path, OFlags::CREATE | OFlags::TRUNC))
}

pub(super) fn open(path: &Path, flags: OFlags) -> io::Result<File> {
    let flags = flags | OFlags::RDWR | OFlags::NOFOLLOW | OFlags::CLOEXEC;
    Ok(rustix::fs::open(path, flags, Mode::from_raw_mode(0o666))?.into())
}

pub(super) fn write_at(file: &File, mut offset: u64, chunks: &[Bytes]) -> io::Result<()> {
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
