//! Knows how to flush each device cheaply, and which directories still need a sync.

use std::collections::{HashMap, HashSet};
use std::fs::{self, File};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use tiercel_core::{Error, ErrorKind, Result};

/// Below this, separate flushes are cheaper than one that also writes other programs' data.
const FEWEST_FOR_SYNCFS: usize = 8;
const MOST_REMEMBERED_DIRECTORIES: usize = 4096;
/// ext4, XFS and Btrfs: there `syncfs` promises all that `fsync` does. FUSE, for one, does not.
const TRUSTS_SYNCFS: [u64; 3] = [0xef53, 0x5846_5342, 0x9123_683e];

/// A device on which a shared flush is still owed.
pub(super) type Flush = Option<u64>;

#[derive(Debug, Default)]
pub(super) struct Durability {
    changed_directories: Mutex<HashSet<PathBuf>>,
    /// Held while directories are synced, so that a second caller cannot return too early.
    syncing: Mutex<()>,
    devices_trusting_syncfs: Mutex<HashMap<u64, bool>>,
}

impl Durability {
    /// Syncs `file` now, unless its file system allows a shared flush later.
    pub(super) fn prepare(&self, file: &File) -> io::Result<Flush> {
        let flush = self.shared_flush(file)?;
        if flush.is_none() {
            file.sync_data()?;
        }
        Ok(flush)
    }

    fn shared_flush(&self, file: &File) -> io::Result<Flush> {
        let device = file.metadata()?.dev();
        let is_trusted = *lock(&self.devices_trusting_syncfs).entry(device).or_insert_with(|| {
            rustix::fs::fstatfs(file).is_ok_and(|fs| TRUSTS_SYNCFS.contains(&(fs.f_type as u64)))
        });
        Ok(is_trusted.then_some(device))
    }

    /// Whether files have been written, all of them on devices that allow a shared flush.
    pub(super) fn shares_every_flush(&self) -> bool {
        let devices = lock(&self.devices_trusting_syncfs);
        !devices.is_empty() && devices.values().all(|&is_trusted| is_trusted)
    }

    /// Runs `create`, and again after making the parents of `path` if they were missing.
    pub(super) fn with_parents<T>(
        &self,
        path: &Path,
        create: impl Fn() -> io::Result<T>,
    ) -> io::Result<T> {
        match (create(), path.parent()) {
            (Err(error), Some(parent)) if error.kind() == io::ErrorKind::NotFound => {
                self.create_directories(parent)?;
                create()
            }
            (outcome, _) => outcome,
        }
    }

    pub(super) fn create_directories(&self, path: &Path) -> io::Result<()> {
        match self.with_parents(path, || fs::create_dir(path)) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists && path.is_dir() => Ok(()),
            created => created.and_then(|()| self.name_changed(path)),
        }
    }

    /// Remembers that the directory holding `path` needs a sync.
    pub(super) fn name_changed(&self, path: &Path) -> io::Result<()> {
        let mut directories = lock(&self.changed_directories);
        if let Some(parent) = path.parent().filter(|parent| !directories.contains(*parent)) {
            directories.insert(parent.to_owned());
        }
        let is_full = directories.len() >= MOST_REMEMBERED_DIRECTORIES;
        drop(directories);
        if is_full { self.sync_directories() } else { Ok(()) }
    }

    pub(super) async fn sync_names(self: Arc<Self>) -> Result<()> {
        let synced = tokio::task::spawn_blocking(move || self.sync_directories()).await;
        let synced = synced.map_err(|error| Error::caused_by(ErrorKind::Other, &error))?;
        synced.map_err(|error| Error::from(error).during("sync", "local disk"))
    }

    fn sync_directories(&self) -> io::Result<()> {
        let _turn = lock(&self.syncing);
        let directories = std::mem::take(&mut *lock(&self.changed_directories));
        let mut flusher = Flusher::for_count(directories.len());
        let synced = directories.iter().try_for_each(|path| match File::open(path) {
            Ok(directory) => match self.shared_flush(&directory)? {
                Some(device) => flusher.flush(&directory, device),
                // Some network and FUSE file systems have no sync for directories.
                None => directory.sync_all().or_else(|error| match error.kind() {
                    io::ErrorKind::InvalidInput | io::ErrorKind::Unsupported => Ok(()),
                    _ => Err(error),
                }),
            },
            // A drop box may be written but not opened.
            Err(error) if error.kind() == io::ErrorKind::PermissionDenied => Ok(()),
            Err(error) if super::is_absent(&error) => Ok(()),
            Err(error) => Err(error),
        });
        if synced.is_err() {
            lock(&self.changed_directories).extend(directories);
        }
        synced
    }
}

/// Flushes a known number of files, each by itself or each device once.
pub(super) struct Flusher {
    flushed_devices: Option<HashSet<u64>>,
}

impl Flusher {
    pub(super) fn for_count(files: usize) -> Self {
        Self { flushed_devices: (files >= FEWEST_FOR_SYNCFS).then(HashSet::new) }
    }

    pub(super) fn flush(&mut self, file: &File, device: u64) -> io::Result<()> {
        match &mut self.flushed_devices {
            Some(flushed) if flushed.contains(&device) => Ok(()),
            // `syncfs` reports an error once, and for any file: from then on each file must
            // answer for itself.
            Some(flushed) if rustix::fs::syncfs(file).is_ok() => {
                flushed.insert(device);
                Ok(())
            }
            _ => {
                self.flushed_devices = None;
                file.sync_all()
            }
        }
    }
}

pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
