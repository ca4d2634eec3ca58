use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;
use jiff::Timestamp;
use tiercel_core::{Error, ErrorKind, Result};

use crate::{
    Attributes, Capabilities, Change, ComputedSum, CopySource, Details, Entry, Identity, Keeping,
    Metadata, Part, Payload, Preserve, Reader, Resumed, Setting, Snapshot, StorePath, Upload,
    UploadId, Version, WriteOptions,
};

/// One file system, bucket or container.
///
/// A back end makes one attempt at each call and classifies the error; retrying is done above it.
/// So every call must be safe to repeat after its reply was lost. Every call ends, by a timeout if
/// need be, and any future may be dropped: that leaves at most a staging file or an open upload.
#[async_trait]
pub trait Store: fmt::Debug + Send + Sync + 'static {
    fn identity(&self) -> &Identity;

    fn capabilities(&self) -> &Capabilities;

    /// `InvalidName`, with the reason, if this store cannot hold exactly this path. No I/O.
    fn check_name(&self, path: &StorePath) -> Result<()>;

    /// Where the tree at `path` is really kept: each piece's [`Identity::place`] and its path
    /// there. Only a mount table gives anything but itself. No I/O.
    fn homes_of(&self, path: &StorePath) -> Vec<(&str, StorePath)> {
        vec![(self.identity().place.as_str(), path.clone())]
    }

    /// What is at `path`, or `None`. A file wins over a directory of the same name.
    async fn stat(&self, path: &StorePath) -> Result<Option<Entry>>;

    /// Whether the `Special` entry at `path` is a link that a write would replace.
    async fn is_link(&self, _path: &StorePath) -> Result<bool> {
        Ok(false)
    }

    /// The entries directly inside `directory`, in any order.
    ///
    /// The first page fails with `NotFound` if there is no such directory. On an object store a
    /// directory exists when it has a marker or anything under it, and the root always does.
    fn list(&self, directory: &StorePath) -> Box<dyn Lister>;

    /// Every file and folder marker under `directory`, from stores that can list them in one
    /// sweep; usually, but not surely, in [key order](Entry::key_order). Otherwise as `list`.
    fn list_deep(&self, _directory: &StorePath) -> Option<Box<dyn Lister>> {
        None
    }

    /// As [`list_deep`](Self::list_deep), but only the entries whose paths below `directory` start
    /// with `text`. Finding none is no error.
    fn list_starting(&self, _directory: &StorePath, _text: &str) -> Option<Box<dyn Lister>> {
        None
    }

    /// The rest of [`list_deep`](Self::list_deep) after the file `after`, which is relative to
    /// `directory`, from stores that can start in the middle. It is never `NotFound`.
    fn list_deep_after(
        &self,
        _directory: &StorePath,
        _after: &StorePath,
    ) -> Option<Box<dyn Lister>> {
        None
    }

    /// Stored checksums and metadata of that version of the file; `Changed` if it is another.
    async fn details(&self, _path: &StorePath, _version: &Version) -> Result<Details> {
        Ok(Details::default())
    }

    /// Prepares to read the file that a listing or `stat` showed with this size and version.
    async fn open(&self, path: &StorePath, size: u64, version: &Version)
    -> Result<Arc<dyn Reader>>;

    /// Writes a small file whole or not at all, replacing any old one and making its parents.
    /// The store checks the bytes where it can, and they are durable before they are visible.
    async fn put(&self, path: &StorePath, data: Payload, options: &WriteOptions)
    -> Result<Version>;

    /// Starts a resumable write of `size` bytes. Nothing shows at `path` until it is committed.
    async fn begin_upload(
        &self,
        path: &StorePath,
        size: u64,
        options: &WriteOptions,
    ) -> Result<Arc<dyn Upload>>;

    /// As [`begin_upload`](Self::begin_upload), for parts that the server will copy.
    async fn begin_copy(
        &self,
        path: &StorePath,
        size: u64,
        options: &WriteOptions,
    ) -> Result<Arc<dyn Upload>> {
        self.begin_upload(path, size, options).await
    }

    /// Takes up an upload, perhaps of a process that died, and says which of the `journalled`
    /// parts the store really holds. `None` if the upload is gone or cannot be continued.
    async fn resume_upload(
        &self,
        path: &StorePath,
        id: &UploadId,
        size: u64,
        journalled: &[Part],
        options: &WriteOptions,
    ) -> Result<Option<Resumed>>;

    /// Discards an upload. One that is already gone is no error.
    async fn abort_upload(&self, path: &StorePath, id: &UploadId) -> Result<()>;

    /// Unfinished uploads to exactly `path` that hold no part, and when each began. This finds an
    /// upload whose id was lost in a crash, on stores where no listing shows it.
    async fn empty_uploads(&self, _path: &StorePath) -> Result<Vec<(UploadId, Timestamp)>> {
        Ok(Vec::new())
    }

    /// Copies a file and its metadata on the server, from a store of the same
    /// [`Identity::service`]. `Changed` if the source is another version.
    async fn copy_from(&self, _source: &CopySource, _path: &StorePath) -> Result<Version> {
        Err(unsupported("copy on the server"))
    }

    /// Moves a file atomically, replacing any old one and making its parents.
    /// Needs [`Capabilities::atomic_rename`].
    async fn rename(&self, _from: &StorePath, _to: &StorePath) -> Result<()> {
        Err(unsupported("rename"))
    }

    /// Makes a directory and its parents, or writes a folder marker.
    async fn create_directory(&self, path: &StorePath) -> Result<()>;

    /// Removes up to [`Capabilities::delete_batch`] entries, with one outcome for each, in order.
    /// Nothing is removed recursively, and what is already gone counts as removed.
    async fn delete(&self, removals: &[Removal]) -> Result<Vec<Result<()>>>;

    /// The directory below which this user's deleted files wait, each under its whole path, if
    /// the store has a trash. It may depend on where `path` lies.
    async fn trash_for(&self, _path: &StorePath) -> Result<Option<StorePath>> {
        Ok(None)
    }

    /// Fails if this user may not add and remove entries in `directory`, which exists. It changes
    /// nothing. Needs [`Capabilities::real_directories`].
    async fn check_changeable(&self, _directory: &StorePath) -> Result<()> {
        Err(unsupported("tell a directory's rights"))
    }

    /// What stays of deleted files. Each setting is asked for once.
    async fn keeping(&self) -> Keeping {
        Keeping::default()
    }

    /// A sum that the store works out when asked, with no data passing through us. `None` if it
    /// has none to give.
    async fn computed_sum(
        &self,
        _path: &StorePath,
        _version: &Version,
    ) -> Result<Option<ComputedSum>> {
        Ok(None)
    }

    /// The `wanted` attributes of a file or directory, on a file system.
    async fn attributes(&self, _path: &StorePath, _wanted: Preserve) -> Result<Attributes> {
        Err(unsupported("keep attributes"))
    }

    /// `Unsupported` if the store has no place for it.
    async fn set_attribute(&self, _path: &StorePath, _setting: &Setting) -> Result<()> {
        Err(unsupported("keep attributes"))
    }

    /// The metadata of a folder marker; empty if there is none.
    async fn marker_metadata(&self, _directory: &StorePath) -> Result<Metadata> {
        Ok(Metadata::default())
    }

    /// Gives that version of an object, or a directory's marker, other metadata, and returns its
    /// version then. A missing marker is made. `Unsupported` if the object must be written again.
    async fn replace_metadata(&self, _entry: &Entry, _metadata: &Metadata) -> Result<Version> {
        Err(unsupported("keep metadata"))
    }

    /// Moves a directory atomically, making its parents. `Conflict` if something is at `to`.
    async fn move_directory(&self, _from: &StorePath, _to: &StorePath) -> Result<()> {
        Err(unsupported("move a directory"))
    }

    /// Oldest first. `Config` if the directory takes no snapshots.
    async fn snapshots(&self, _directory: &StorePath) -> Result<Vec<Snapshot>> {
        Err(unsupported("keep snapshots"))
    }

    /// One that has this name already counts as made.
    async fn create_snapshot(&self, _directory: &StorePath, _name: &str) -> Result<()> {
        Err(unsupported("keep snapshots"))
    }

    /// One that is already gone is no error.
    async fn delete_snapshot(&self, _directory: &StorePath, _name: &str) -> Result<()> {
        Err(unsupported("keep snapshots"))
    }

    /// What happened between the snapshot `from` and the snapshot `to`, or now. `NotFound` if one
    /// is missing; `Unsupported` if the server has no such report, or it is too large to hold.
    async fn snapshot_diff(
        &self,
        _directory: &StorePath,
        _from: &str,
        _to: Option<&str>,
    ) -> Result<Vec<Change>> {
        Err(unsupported("keep snapshots"))
    }

    /// Makes every finished write, rename and delete survive a power cut.
    async fn sync(&self) -> Result<()> {
        Ok(())
    }
}

pub(crate) fn unsupported(what: &str) -> Error {
    Error::new(ErrorKind::Unsupported, format!("this store cannot {what}"))
}

/// A listing, a page at a time.
#[async_trait]
pub trait Lister: Send {
    /// The next entries, perhaps none, or `None` at the end. After a transient error, another
    /// call asks for the same page again. A listing never ends early without an error.
    async fn next_page(&mut self) -> Result<Option<Vec<Entry>>>;
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Removal {
    /// A file, or a link itself. A real directory of this name is a `Conflict`.
    File(StorePath),
    /// A folder marker, or a real directory, which is a `Conflict` unless it is empty.
    Directory(StorePath),
}

impl Removal {
    pub fn path(&self) -> &StorePath {
        match self {
            Self::File(path) | Self::Directory(path) => path,
        }
    }
}
