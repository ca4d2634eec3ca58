//! Tells live processes from dead ones by a file that each keeps locked. The kernel drops the lock
//! however the process ends, so a killed run's leases are free at once, and a stopped one's never.

use std::fs::{self, File, TryLockError};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use crate::holds::Holds;

#[derive(Debug)]
pub(crate) struct LockFile {
    pub id: String,
    pub holds: Holds,
    folder: PathBuf,
    lock: File,
}

impl LockFile {
    /// The caller holds the state's opening lock, so no file is swept before it is locked.
    pub(crate) fn register(state_folder: &Path) -> io::Result<Self> {
        let folder = state_folder.join("holders");
        fs::create_dir_all(&folder)?;
        for other in fs::read_dir(&folder)? {
            let other = other?.path();
            if !is_locked(&other) {
                let _ = fs::remove_file(other);
            }
        }
        let id = format!("{:016x}", fastrand::u64(..));
        let lock = File::create_new(folder.join(&id))?;
        lock.lock()?;
        Ok(Self { id, holds: Holds::default(), folder, lock })
    }

    pub(crate) fn is_alive(&self, id: &str) -> bool {
        id == self.id || is_locked(&self.folder.join(id))
    }

    pub(crate) fn count_alive(&self) -> usize {
        let all = fs::read_dir(&self.folder).into_iter().flatten().flatten();
        all.filter(|it| self.is_alive(&it.file_name().to_string_lossy())).count()
    }

    /// False once our file has been deleted, after which others take us for dead.
    pub(crate) fn is_registered(&self) -> bool {
        self.lock.metadata().is_ok_and(|file| file.nlink() > 0)
    }

    pub(crate) fn withdraw(&self) {
        let _ = fs::remove_file(self.folder.join(&self.id));
    }
}

impl Drop for LockFile {
    fn drop(&mut self) {
        self.withdraw();
    }
}

/// On a doubt, it is.
fn is_locked(path: &Path) -> bool {
    match File::open(path) {
        Ok(file) => {
            matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock | TryLockError::Error(_)))
        }
        Err(error) => error.kind() != io::ErrorKind::NotFound,
    }
}
