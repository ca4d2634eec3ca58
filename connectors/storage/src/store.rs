use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;
use jiff::Timestamp;
use tiercel_core::{Error, ErrorKind, Result};

use crate::{
    CopySource, Details, Entry, Part, Payload, Reader, Resumed, StorePath, Upload, UploadId,
    Version, WriteOptions,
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

/// Who a store is. No field holds a secret.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Identity {
    /// The root as users write it, with no trailing slash: `s3://logs`, `hdfs://nn:8020`, `file://`.
    pub url: String,
    /// Equal for two stores that reach the same data, whatever their scheme or credentials. It
    /// includes the endpoint, and stays the same from run to run.
    pub place: String,
    /// Equal for two stores that share an endpoint and credentials, so the server can copy.
    pub service: String,
    /// The bucket or container; empty for a file system.
    pub container: String,
}

/// What a store can do. Movers branch on this, never on the scheme.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Capabilities {
    /// Directories exist by themselves, and a file and a directory cannot share a name.
    pub real_directories: bool,
    pub atomic_rename: bool,
    /// It keeps [`Metadata`](crate::Metadata).
    pub object_metadata: bool,
    /// [`Store::details`] may give checksums.
    pub stored_checksums: bool,
    /// Transport encryption or packet checksums already guard bytes on their way from the store.
    pub guarded_reads: bool,
    /// Bytes that one open read may hold ahead of its reader.
    pub read_ahead: u64,
    pub part_order: PartOrder,
    /// [`Upload::write_part`] passes bytes on as they come, instead of holding the whole part.
    pub streams_parts: bool,
    /// The least size of every part but the last.
    pub smallest_part: u64,
    pub largest_part: u64,
    pub most_parts: u32,
    pub server_copy: ServerCopy,
    pub delete_batch: usize,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum PartOrder {
    /// Parts may be written at once, in any order, and written again.
    Any,
    /// One part after another. After an error the upload must be resumed, not used again.
    Sequential,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ServerCopy {
    Never,
    /// [`Store::copy_from`] takes a file of any size.
    Whole,
    /// As `Whole`, but it is `Unsupported` over an old file, which a failed copy would destroy.
    ToNewName,
    /// [`Store::copy_from`] up to a size, and [`Upload::copy_part`] for any.
    Parts {
        largest_whole: u64,
    },
}
