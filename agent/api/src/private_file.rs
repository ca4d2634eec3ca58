//! Files in the state folder that only their owner reads.

use std::fs::{self, File, OpenOptions};
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

/// Replaces `path` in one step, so that no reader and no crash finds a part of it. The file stays
/// locked until the result is dropped. The caller keeps other writers away.
pub(crate) fn replace(path: &Path, content: &[u8]) -> io::Result<File> {
    let staged = path.with_added_extension("new");
    match fs::remove_file(&staged) {
        Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error),
        _ => {}
    }
    let mut file = OpenOptions::new().write(true).create_new(true).mode(0o600).open(&staged)?;
    file.lock()?;
    file.write_all(content)?;
    file.sync_all()?;
    fs::rename(&staged, path)?;
    File::open(path.with_file_name("."))?.sync_all()?;
    Ok(file)
}
