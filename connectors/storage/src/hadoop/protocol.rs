use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;
use futures::{StreamExt, stream};
use tiercel_core::{Error, ErrorKind, Result};

use super::{Reach, Shape, time_of};
use crate::{ByteStream, Entry, EntryKind, Lister, Payload, Reader, StorePath, Version};

/// HDFS's own calls, each bounded by the stall timeout. A missing path is `NotFound`.
#[async_trait]
pub(crate) trait Protocol: fmt::Debug + Send + Sync + 'static {
    async fn status(&self, path: &StorePath) -> Result<Status>;

    /// Listing a file is a `Conflict`.
    fn list(&self, directory: &StorePath) -> Box<dyn Lister>;

    /// `Changed` if the file is not `size` bytes long or is seen to have a writer. The reader does
    /// not check the version.
    async fn open(&self, path: &StorePath, size: u64) -> Result<Arc<dyn Reader>>;

    /// Starts a file of `size` bytes in place of any old one, making its parents.
    async fn create(&self, path: &StorePath, size: u64, shape: Shape) -> Result<Box<dyn Sink>>;

    /// Goes on with a closed file that holds `written` of its `size` bytes.
    async fn append(&self, path: &StorePath, written: u64, size: u64) -> Result<Box<dyn Sink>>;

    /// Writes and closes a whole file.
    async fn write(&self, path: &StorePath, data: Payload, shape: Shape) -> Result<Status> {
        let (len, crc) = (data.len(), data.crc());
        let mut sink = self.create(path, len, shape).await?;
        if len > 0 {
            sink.write(stream::iter(data.into_chunks()).map(Ok).boxed(), len).await?;
        }
        sink.finish(Some(crc)).await
    }

    /// Takes a staging file from its last writer, and says whether it is closed yet.
    async fn recover_lease(&self, path: &StorePath) -> Result<bool>;

    /// Replaces any file at `to`, but never a directory. The parent of `to` must exist.
    async fn rename(&self, from: &StorePath, to: &StorePath) -> Result<()>;

    async fn make_directories(&self, path: &StorePath) -> Result<()>;

    /// Removes a file or an empty directory. False if nothing was removed.
    async fn delete(&self, path: &StorePath) -> Result<bool>;

    /// The user's trash for `path`, made if it is missing so that only the user can enter it.
    async fn trash_root(&self, _path: &StorePath) -> Result<StorePath> {
        Err(Error::new(ErrorKind::Unsupported, "use the hdfs:// location behind this mount"))
    }

    /// A mount table's answer to [`Store::homes_of`](crate::Store::homes_of).
    fn mounted_at(&self, _path: &StorePath) -> Option<Vec<(&str, StorePath)>> {
        None
    }

    /// The way to attributes, snapshots and checksums at `path`.
    fn reach(&self, _path: &StorePath) -> Result<Reach> {
        Err(crate::store::unsupported("reach attributes and snapshots"))
    }
}

/// The one writer of a file.
#[async_trait]
pub(crate) trait Sink: Send + Sync {
    /// Adds the `len` bytes of `body`, which then outlive this process. The file's last byte
    /// closes it. After an error the sink is not used again.
    async fn write(&mut self, body: ByteStream, len: u64) -> Result<()>;

    /// Replaces the size that the file was made with.
    fn end_at(&mut self, _size: u64) {}

    /// The closed file's status, once its content has passed what checks the protocol still owes.
    async fn finish(&self, crc: Option<u64>) -> Result<Status>;
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Status {
    pub kind: EntryKind,
    pub len: u64,
    /// Milliseconds since 1970. The NameNode sets it when a file is made and each time it closes.
    pub modified: u64,
    pub block_size: u64,
    pub replication: u64,
}

impl Status {
    pub(crate) const DIRECTORY: Self =
        Self { kind: EntryKind::Directory, len: 0, modified: 0, block_size: 0, replication: 0 };

    pub(crate) fn is_file(&self) -> bool {
        self.kind == EntryKind::File
    }

    pub(crate) fn is_directory(&self) -> bool {
        self.kind == EntryKind::Directory
    }

    /// A rename keeps it, so it can be read from the staging file.
    pub(crate) fn version(&self) -> Version {
        Version(format!("{}-{}", self.modified, self.len))
    }

    pub(crate) fn into_entry(self, path: StorePath) -> Entry {
        let modified = time_of(self.modified);
        let entry = match self.kind {
            EntryKind::File => Entry::file(path, self.len, self.version()),
            kind => Entry::of_kind(path, kind),
        };
        Entry { modified, ..entry }
    }
}

pub(crate) fn not_a_directory() -> Error {
    Error::new(ErrorKind::Conflict, "it is a file, not a directory")
}

pub(super) fn not_a_file() -> Error {
    Error::new(ErrorKind::Conflict, "it is a directory, not a file")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_stored_form_of_a_version_is_fixed() {
        let status = Status { modified: 1_700_000_000_123, len: 42, ..Status::DIRECTORY };
        assert_eq!(status.version().0, "1700000000123-42");
    }
}
