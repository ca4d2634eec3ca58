//! Local disk. No link is ever followed at the end of a path, and walks never enter one.

mod accounts;
mod acl;
mod attributes;
mod direct;
mod durable;
mod list;
mod parts;
mod publish;
mod read;
mod write;

use std::fs::{self, Metadata};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use async_trait::async_trait;
use jiff::Timestamp;
use rustix::fs::{Access, access};
use tiercel_core::{Error, ErrorKind, GIB, Result};
use tokio::sync::Semaphore;

use self::durable::Durability;
use self::publish::Publisher;
use crate::staging::staged_file;
use crate::{
    Attributes, Capabilities, Entry, EntryKind, Identity, Lister, Part, PartOrder, Payload,
    Preserve, Reader, Removal, Resumed, ServerCopy, Setting, Store, StorePath, Upload, UploadId,
    Version, WriteOptions,
};

const LONGEST_NAME: usize = 255;
/// More threads than this only fight over the kernel's directory and inode locks.
const CALLS_AT_ONCE: usize = 16;

const CAPABILITIES: Capabilities = Capabilities {
    real_directories: true,
    atomic_rename: true,
    object_metadata: false,
    stored_checksums: false,
    guarded_reads: true,
    read_ahead: read::CHUNK,
    part_order: PartOrder::Any,
    streams_parts: true,
    smallest_part: 1,
    largest_part: 1024 * GIB,
    most_parts: 10_000,
    server_copy: ServerCopy::Never,
    delete_batch: 256,
};

#[derive(Debug)]
pub(crate) struct LocalDisk {
    identity: Identity,
    disk: Disk,
}

/// What the store's listers, readers and uploads share.
#[derive(Debug, Clone)]
struct Disk {
    calls: Arc<Semaphore>,
    durability: Arc<Durability>,
    publisher: Arc<Publisher>,
}

impl Disk {
    /// Runs system calls off the async threads, and names `path` in any error.
    async fn call<T: Send + 'static>(
        &self,
        operation: &'static str,
        path: &Path,
        work: impl FnOnce(&Path) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let _turn = self.calls.acquire().await.map_err(|_| Error::cancelled())?;
        let path = path.to_owned();
        let work = move || work(&path).map_err(|error| error.during(operation, path.display()));
        tokio::task::spawn_blocking(work)
            .await
            .map_err(|e| Error::caused_by(ErrorKind::Other, &e))?
    }
}

impl LocalDisk {
    pub(crate) fn new() -> Self {
        let url = "file://".to_owned();
        let identity =
            Identity { place: url.clone(), service: url.clone(), url, container: String::new() };
        let calls = Arc::new(Semaphore::new(CALLS_AT_ONCE));
        let durability = Arc::<Durability>::default();
        let publisher = Arc::new(Publisher::new(durability.clone()));
        Self { identity, disk: Disk { calls, durability, publisher } }
    }

    fn resolve(&self, path: &StorePath) -> Result<PathBuf> {
        self.check_name(path)?;
        Ok(PathBuf::from(format!("/{path}")))
    }

    fn names(
        &self,
        path: &StorePath,
        staging: &StorePath,
        options: &WriteOptions,
    ) -> Result<write::Names> {
        let attributes = options.attributes.clone();
        Ok(write::Names {
            target: self.resolve(path)?,
            staging: self.resolve(staging)?,
            attributes,
        })
    }
}

#[async_trait]
impl Store for LocalDisk {
    fn identity(&self) -> &Identity {
        &self.identity
    }

    fn capabilities(&self) -> &Capabilities {
        &CAPABILITIES
    }

    fn check_name(&self, path: &StorePath) -> Result<()> {
        let flaw = path.segments().find_map(|segment| match segment {
            "" => Some("an empty segment"),
            "." | ".." => Some("a `.` or `..` segment"),
            _ if segment.len() > LONGEST_NAME => Some("a segment over 255 bytes"),
            _ => segment.contains('\0').then_some("a NUL character"),
        });
        flaw.map_or(Ok(()), |flaw| {
            let message = format!("local disk cannot hold a name with {flaw}");
            Err(Error::new(ErrorKind::InvalidName, message).during("name", format!("/{path}")))
        })
    }

    async fn stat(&self, path: &StorePath) -> Result<Option<Entry>> {
        let name = path.clone();
        let stat = move |path: &Path| match fs::symlink_metadata(path) {
            Ok(metadata) => Ok(Some(entry(name, &metadata))),
            Err(error) if is_absent(&error) => Ok(None),
            Err(error) => Err(error.into()),
        };
        self.disk.call("look at", &self.resolve(path)?, stat).await
    }

    async fn is_link(&self, path: &StorePath) -> Result<bool> {
        self.disk.call("look at", &self.resolve(path)?, |path| Ok(path.is_symlink())).await
    }

    fn list(&self, directory: &StorePath) -> Box<dyn Lister> {
        Box::new(list::Directory::new(self.disk.clone(), self.resolve(directory)))
    }

    async fn open(
        &self,
        path: &StorePath,
        size: u64,
        version: &Version,
    ) -> Result<Arc<dyn Reader>> {
        let (disk, version) = (self.disk.clone(), version.clone());
        Ok(Arc::new(read::Source { disk, path: self.resolve(path)?, size, version }))
    }

    async fn put(
        &self,
        path: &StorePath,
        data: Payload,
        options: &WriteOptions,
    ) -> Result<Version> {
        let names = self.names(path, &options.owner.staging_path(path), options)?;
        write::put(&self.disk, names, data).await
    }

    async fn begin_upload(
        &self,
        path: &StorePath,
        size: u64,
        options: &WriteOptions,
    ) -> Result<Arc<dyn Upload>> {
        let staging = options.owner.staging_path(path);
        let names = self.names(path, &staging, options)?;
        parts::begin(&self.disk, UploadId(staging.to_string()), names, size).await
    }

    async fn resume_upload(
        &self,
        path: &StorePath,
        id: &UploadId,
        size: u64,
        journalled: &[Part],
        options: &WriteOptions,
    ) -> Result<Option<Resumed>> {
        let Some(staging) = staged_file(id, path) else { return Ok(None) };
        let names = self.names(path, &staging, options)?;
        parts::resume(&self.disk, id.clone(), names, size, journalled).await
    }

    async fn abort_upload(&self, path: &StorePath, id: &UploadId) -> Result<()> {
        let Some(staging) = staged_file(id, path) else { return Ok(()) };
        self.delete(&[Removal::File(staging)]).await?.into_iter().collect()
    }

    async fn rename(&self, from: &StorePath, to: &StorePath) -> Result<()> {
        let (to, durability) = (self.resolve(to)?, self.disk.durability.clone());
        let rename = move |from: &Path| {
            fs::symlink_metadata(from)?;
            durability.with_parents(&to, || fs::rename(from, &to))?;
            durability.name_changed(from)?;
            Ok(durability.name_changed(&to)?)
        };
        self.disk.call("move", &self.resolve(from)?, rename).await
    }

    async fn move_directory(&self, from: &StorePath, to: &StorePath) -> Result<()> {
        if self.stat(to).await?.is_some() {
            let taken = Error::new(ErrorKind::Conflict, "the new name is taken");
            return Err(taken.during("move", format_args!("/{from}")));
        }
        self.rename(from, to).await
    }

    async fn attributes(&self, path: &StorePath, wanted: Preserve) -> Result<Attributes> {
        let read = move |path: &Path| attributes::read(&attributes::open(path)?, wanted);
        self.disk.call("read the attributes of", &self.resolve(path)?, read).await
    }

    async fn set_attribute(&self, path: &StorePath, setting: &Setting) -> Result<()> {
        let setting = setting.clone();
        let set = move |path: &Path| attributes::set(&attributes::open(path)?, &setting);
        self.disk.call("change", &self.resolve(path)?, set).await
    }

    async fn create_directory(&self, path: &StorePath) -> Result<()> {
        let durability = self.disk.durability.clone();
        let create = move |path: &Path| Ok(durability.create_directories(path)?);
        self.disk.call("create", &self.resolve(path)?, create).await
    }

    async fn check_changeable(&self, directory: &StorePath) -> Result<()> {
        let rights = Access::WRITE_OK | Access::EXEC_OK;
        let check = move |path: &Path| Ok(access(path, rights).map_err(io::Error::from)?);
        self.disk.call("change", &self.resolve(directory)?, check).await
    }

    async fn delete(&self, removals: &[Removal]) -> Result<Vec<Result<()>>> {
        let is_directory = |removal: &Removal| matches!(removal, Removal::Directory(_));
        let targets: Vec<_> =
            removals.iter().map(|r| (self.resolve(r.path()), is_directory(r))).collect();
        let durability = self.disk.durability.clone();
        let remove = move |(path, is_directory): (Result<PathBuf>, bool)| {
            let path = path?;
            match if is_directory { fs::remove_dir(&path) } else { fs::remove_file(&path) } {
                Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
                removed => removed.and_then(|()| durability.name_changed(&path)),
            }
            .map_err(|error| Error::from(error).during("delete", path.display()))
        };
        let remove_each = move |_: &Path| Ok(targets.into_iter().map(remove).collect());
        self.disk.call("delete", Path::new("/"), remove_each).await
    }

    async fn sync(&self) -> Result<()> {
        self.disk.durability.clone().sync_names().await
    }
}

fn is_absent(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory)
}

fn entry(path: StorePath, metadata: &Metadata) -> Entry {
    let modified = Timestamp::new(metadata.mtime(), metadata.mtime_nsec() as i32).ok();
    let entry = match metadata.file_type() {
        kind if kind.is_file() => Entry::file(path, metadata.len(), version(metadata)),
        kind if kind.is_dir() => {
            let version = Version(format!("{:x}-{:x}", metadata.dev(), metadata.ino()));
            Entry { version, ..Entry::directory(path) }
        }
        _ => Entry::of_kind(path, EntryKind::Special),
    };
    Entry { modified, ..entry }
}

/// The change time is in it because no program can set that back after a rewrite.
fn version(file: &Metadata) -> Version {
    let nanoseconds =
        |seconds: i64, rest: i64| seconds.wrapping_mul(1_000_000_000).wrapping_add(rest);
    let modified = nanoseconds(file.mtime(), file.mtime_nsec());
    let changed = nanoseconds(file.ctime(), file.ctime_nsec());
    Version(format!("{:x}-{:x}-{modified:x}-{changed:x}", file.ino(), file.len()))
}
