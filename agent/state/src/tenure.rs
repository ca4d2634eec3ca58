use std::fs::{self, File, Permissions, TryLockError};
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use crate::database::FILE_NAME;
use crate::{Error, Result, State};

/// The right to be an agent of a state, and on SQLite the only one. It lasts until it is dropped or
/// its process ends.
#[derive(Debug)]
pub struct Tenure {
    _lock: Option<File>,
}

impl State {
    /// It also closes the database to those who could only read it, as definitions may hold passwords.
    pub fn take_tenure(&self) -> Result<Tenure> {
        if self.is_shared() {
            return Ok(Tenure { _lock: None });
        }
        let folder = self.folder();
        let unusable = |cause| Error::Folder { folder: folder.into(), cause };
        let lock = File::create(folder.join("agent.lock")).map_err(unusable)?;
        match lock.try_lock() {
            Ok(()) => {}
            Err(TryLockError::WouldBlock) => return Err(Error::AnotherAgent(folder.into())),
            Err(TryLockError::Error(cause)) => return Err(unusable(cause)),
        }
        for suffix in ["", "-wal", "-shm"] {
            // Only a file's owner may do this, and another owner has chosen who shares it.
            let _ = hide_from_readers(&folder.join(format!("{FILE_NAME}{suffix}")));
        }
        Ok(Tenure { _lock: Some(lock) })
    }
}

fn hide_from_readers(file: &Path) -> io::Result<()> {
    let mode = fs::metadata(file)?.permissions().mode();
    let writers = mode & 0o222;
    fs::set_permissions(file, Permissions::from_mode(writers | writers << 1))
}
