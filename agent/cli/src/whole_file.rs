//! Writing a definition or a configuration, which an agent may read at any moment.

use std::fs::{self, File, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
use std::path::Path;

/// Makes a new file and its folder. It never replaces one.
pub fn create(path: &Path, bytes: &[u8], is_private: bool) -> io::Result<()> {
    let path = std::path::absolute(path)?;
    let folder = path.parent().unwrap_or(Path::new("/"));
    fs::create_dir_all(folder)?;
    let mode = Permissions::from_mode(if is_private { 0o600 } else { 0o666 });
    let mut staged = tempfile::Builder::new().permissions(mode).tempfile_in(folder)?;
    staged.write_all(bytes)?;
    staged.as_file().sync_all()?;
    staged.persist_noclobber(&path)?;
    Ok(())
}

/// Keeps the file's owner and mode, since its reader may be another user, and any link to it.
pub fn replace(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let path = fs::canonicalize(path)?;
    let (folder, old) = (path.parent().unwrap_or(Path::new("/")), fs::metadata(&path)?);
    let mut staged = tempfile::NamedTempFile::new_in(folder)?;
    staged.write_all(bytes)?;
    fchown(staged.as_file(), Some(old.uid()), Some(old.gid()))?;
    staged.as_file().set_permissions(old.permissions())?;
    staged.as_file().sync_all()?;
    staged.persist(&path)?;
    File::open(folder)?.sync_all()
}
