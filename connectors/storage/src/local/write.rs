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
use crate::attributes::PRIVATE_FILE;
use crate::{Attributes, Payload, Version};

/// Writing this much costs less than waking a thread to do it, so the publisher writes it.
const LARGEST_BATCHED: u64 = 128 * KIB;
const USUAL_MODE: u32 = 0o666;

#[derive(Debug, Clone)]
pub(super) struct Names {
    pub staging: PathBuf,
    pub target: PathBuf,
    /// What the file gets before it takes its name.
    pub attributes: Option<Arc<Attributes>>,
}

impl Names {
    pub(super) fn dress(&self, file: &File) {
        if let Some(attributes) = &self.attributes {
            super::attributes::dress(file, attributes);
        }
    }
}

pub(super) async fn put(disk: &Disk, names: Names, data: Payload) -> Result<Version> {
    if data.len() <= LARGEST_BATCHED && disk.durability.shares_every_flush() {
        return disk.publisher.publish(Content::InMemory(data.into_chunks()), names).await;
    }
    let (durability, staged) = (disk.durability.clone(), names.clone());
    let write = move |_: &Path| Ok(stage(&durability, &staged, data.chunks())?);
    let (file, flush) = disk.call("write", &names.target, write).await?;
    disk.publisher.publish(Content::Staged(file, flush), names).await
}

/// Writes a whole staging file, or leaves none.
pub(super) fn stage(
    durability: &Durability,
    names: &Names,
    chunks: &[Bytes],
) -> io::Result<(Arc<File>, Flush)> {
    let file = create(durability, names)?;
    let written = write_at(&file, 0, chunks).and_then(|()| {
        names.dress(&file);
        durability.prepare(&file)
    });
    if written.is_err() {
        let _ = fs::remove_file(&names.staging);
    }
    Ok((Arc::new(file), written?))
}

pub(super) fn create(durability: &Durability, names: &Names) -> io::Result<File> {
    let is_private = names.attributes.as_ref().is_some_and(|it| it.permissions.is_some());
    let (path, mode) = (&names.staging, if is_private { PRIVATE_FILE } else { USUAL_MODE });
    let create = || open_as(path, OFlags::CREATE | OFlags::EXCL, mode);
    match durability.with_parents(path, create) {
        // One that was left may be read-only, open to others, or still open in a frozen process.
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
            fs::remove_file(path).and_then(|()| create())
        }
        outcome => outcome,
    }
}

pub(super) fn open(path: &Path, flags: OFlags) -> io::Result<File> {
    open_as(path, flags, USUAL_MODE)
}

fn open_as(path: &Path, flags: OFlags, mode: u32) -> io::Result<File> {
    let flags = flags | OFlags::RDWR | OFlags::NOFOLLOW | OFlags::CLOEXEC;
    Ok(rustix::fs::open(path, flags, Mode::from_raw_mode(mode))?.into())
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
