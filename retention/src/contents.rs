//! One listing of an instance, which can be read many times and takes little memory.

use std::collections::HashSet;
use std::fs::File;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{self, Write};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::sync::{Arc, Mutex, PoisonError};

use serde::{Deserialize, Serialize};
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_storage::{Entry, StorePath};

use crate::{Instance, Policy, Role};

const ENTRIES_IN_MEMORY: usize = 64;

/// An unnamed temporary file, made when first needed, that many listings share.
#[derive(Clone, Default)]
pub(crate) struct Spool(Arc<Mutex<Option<Chunk>>>);

/// A stretch of the spool. The spool itself remembers the last.
type Chunk = (Arc<File>, Range<u64>);

impl Spool {
    fn append(&self, bytes: &[u8]) -> io::Result<Chunk> {
        let mut slot = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let (file, start) = match slot.take() {
            Some((file, last)) => (file, last.end),
            None => (Arc::new(tempfile::tempfile()?), 0),
        };
        (&*file).write_all(bytes)?;
        Ok(slot.insert((file, start..start + bytes.len() as u64)).clone())
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Part {
    Flag,
    Data,
    Debris,
    Directory,
}

/// The entries of an instance that are planned to go, in key order.
pub struct Contents {
    instance: Instance,
    spool: Spool,
    spilled: Vec<Chunk>,
    latest: Vec<(Part, Entry)>,
    hash: DefaultHasher,
    /// Directories on the way to what is not ours.
    spared: HashSet<StorePath>,
    pub(crate) shared_with: Option<String>,
    pub(crate) files: u64,
    pub(crate) bytes: u64,
}

impl Contents {
    pub(crate) fn new(instance: &Instance, spool: &Spool) -> Self {
        Self {
            instance: instance.clone(),
            spool: spool.clone(),
            spilled: Vec::new(),
            latest: Vec::new(),
            hash: DefaultHasher::new(),
            spared: HashSet::new(),
            shared_with: None,
            files: 0,
            bytes: 0,
        }
    }

    /// Takes in an entry whose path is relative to the base.
    pub(crate) fn add(&mut self, policy: &Policy, entry: Entry) -> Result<()> {
        let part = match policy.role(&self.instance, &entry) {
            Role::Data => Part::Data,
            Role::Flag => Part::Flag,
            Role::Debris => Part::Debris,
            Role::Directory => Part::Directory,
            Role::Foreign { owner, root } => {
                self.shared_with.get_or_insert_with(|| owner.to_owned());
                self.spared.extend(std::iter::successors(root.parent(), StorePath::parent));
                return Ok(());
            }
            Role::Unreadable(why) => {
                let problem = format!("{why} (at {}); none of it was deleted", entry.path);
                return Err(Error::new(ErrorKind::Other, problem));
            }
        };
        if !entry.is_directory() {
            (&entry.path, entry.size, &entry.version.0).hash(&mut self.hash);
            self.files += 1;
            self.bytes += entry.size;
        }
        self.latest.push((part, entry));
        if self.latest.len() >= ENTRIES_IN_MEMORY {
            let chunk = serde_json::to_vec(&std::mem::take(&mut self.latest));
            let spilled = chunk.map_err(io::Error::from).and_then(|it| self.spool.append(&it));
            self.spilled.push(spilled.map_err(spool_error)?);
        }
        Ok(())
    }

    /// Its regular files, flags included, with paths relative to the instance.
    pub fn files(&self) -> impl Iterator<Item = Result<Entry>> + Send {
        self.files_that(|part| part != Part::Debris)
    }

    pub(crate) fn files_that(
        &self,
        is_wanted: impl Fn(Part) -> bool + Send,
    ) -> impl Iterator<Item = Result<Entry>> + Send {
        self.entries().filter_map(move |listed| match listed {
            Ok((part, file)) if is_wanted(part) && file.is_file() => {
                let path = file.path.relative_to(&self.instance.path)?.into();
                Some(Ok(Entry { path, ..file }))
            }
            listed => listed.err().map(Err),
        })
    }

    pub(crate) fn entries(&self) -> impl Iterator<Item = Result<(Part, Entry)>> + Send {
        let spilled = self.spilled.iter().flat_map(|(file, range)| match read(file, range) {
            Ok(chunk) => chunk.into_iter().map(Ok).collect(),
            Err(error) => vec![Err(spool_error(error))],
        });
        let is_spared = |entry: &Entry| entry.is_directory() && self.spared.contains(&entry.path);
        spilled
            .chain(self.latest.iter().cloned().map(Ok))
            .filter(move |listed| !listed.as_ref().is_ok_and(|(_, entry)| is_spared(entry)))
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.entries().next().is_none()
    }

    /// Whether the two have the same files, with the same sizes and versions.
    pub(crate) fn equals(&self, other: &Self) -> bool {
        (self.files, self.hash.finish()) == (other.files, other.hash.finish())
    }
}

fn read(file: &File, range: &Range<u64>) -> io::Result<Vec<(Part, Entry)>> {
    let mut bytes = vec![0; (range.end - range.start) as usize];
    file.read_exact_at(&mut bytes, range.start)?;
    Ok(serde_json::from_slice(&bytes)?)
}

fn spool_error(error: io::Error) -> Error {
    Error::new(ErrorKind::Other, format!("{error}; point TMPDIR at a folder with room"))
        .during("keep a long listing in", std::env::temp_dir().display())
}
