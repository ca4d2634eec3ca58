use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;
use jiff::Timestamp;
use tiercel_core::Result;

use super::Bucket;
use super::list::Tail;
use super::read::ObjectReader;
use super::upload::Multipart;
use crate::cloud::keys::{check_addressable, check_file, invalid_name};
use crate::cloud::list::{Reach, lister, partial_lister};
use crate::cloud::read::Pinned;
use crate::cloud::{Naming, name_removals};
use crate::{
    Capabilities, CopySource, Details, Entry, Expected, Identity, Keeping, Lister, Metadata, Part,
    Payload, Reader, Removal, Resumed, Store, StorePath, Upload, UploadId, Version, WriteOptions,
};

const LONGEST_KEY: usize = 1024;

pub(super) struct S3Store(pub(super) Arc<Bucket>);

impl fmt::Debug for S3Store {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("S3Store").field(&self.0.identity.url).finish()
    }
}

impl Bucket {
    pub(super) fn check_key(&self, key: &str) -> Result<()> {
        if key.len() > LONGEST_KEY {
            return Err(invalid_name("a key is at most 1,024 bytes long"));
        }
        if key.starts_with('/') && !self.amazon {
            return Err(invalid_name("this server may drop the `/` that the key starts with"));
        }
        if self.gcs && key.contains(['\r', '\n']) {
            return Err(invalid_name("a GCS name cannot hold a line break"));
        }
        check_addressable(key)
    }

    pub(super) fn file_key<'a>(&self, path: &'a StorePath) -> Result<&'a str> {
        let checked = check_file(path).and_then(|()| self.check_key(path.as_str()));
        checked.map(|()| path.as_str()).naming("name", &self.identity, path)
    }
}

impl S3Store {
    async fn mark(&self, directory: &StorePath, metadata: &Metadata) -> Result<Version> {
        let marker = directory.as_prefix();
        self.0.check_key(&marker).naming("name", self.identity(), directory)?;
        let written = self.0.put(&marker, Payload::default(), metadata, &Expected::Anything).await;
        written.naming("create", self.identity(), directory)
    }

    async fn begin(
        &self,
        path: &StorePath,
        size: u64,
        options: &WriteOptions,
        crc64: bool,
    ) -> Result<Arc<dyn Upload>> {
        let id = self.0.begin_upload(self.0.file_key(path)?, &options.metadata, crc64).await;
        let id = id.naming("write", self.identity(), path)?;
        Ok(Arc::new(Multipart { bucket: self.0.clone(), path: path.clone(), id, size }))
    }
}

#[async_trait]
impl Store for S3Store {
    fn identity(&self) -> &Identity {
        &self.0.identity
    }

    fn capabilities(&self) -> &Capabilities {
        &self.0.capabilities
    }

    fn check_name(&self, path: &StorePath) -> Result<()> {
        if path.is_root() { Ok(()) } else { self.0.file_key(path).map(drop) }
    }

    async fn stat(&self, path: &StorePath) -> Result<Option<Entry>> {
        self.0.stat(path).await.naming("look up", self.identity(), path)
    }

    fn list(&self, directory: &StorePath) -> Box<dyn Lister> {
        lister(&self.0, directory, Reach::OneLevel)
    }

    fn list_deep(&self, directory: &StorePath) -> Option<Box<dyn Lister>> {
        Some(lister(&self.0, directory, Reach::Deep))
    }

    fn list_starting(&self, directory: &StorePath, text: &str) -> Option<Box<dyn Lister>> {
        Some(partial_lister(&self.0, directory, text))
    }

    fn list_deep_after(&self, directory: &StorePath, after: &StorePath) -> Option<Box<dyn Lister>> {
        // Amazon's directory buckets have no order, and so no middle.
        let tail = Tail { bucket: self.0.clone(), after: directory.join(after) };
        (!self.identity().container.ends_with("--x-s3"))
            .then(|| lister(&Arc::new(tail), directory, Reach::Deep))
    }

    async fn details(&self, path: &StorePath, version: &Version) -> Result<Details> {
        self.0.details(path, version).await.naming("look up", self.identity(), path)
    }

    async fn open(
        &self,
        path: &StorePath,
        size: u64,
        version: &Version,
    ) -> Result<Arc<dyn Reader>> {
        self.0.file_key(path)?;
        let object = Pinned::new(&self.identity().url, path, size, version);
        Ok(Arc::new(ObjectReader { bucket: self.0.clone(), object }))
    }

    async fn put(
        &self,
        path: &StorePath,
        data: Payload,
        options: &WriteOptions,
    ) -> Result<Version> {
        let WriteOptions { metadata, expected, .. } = options;
        let written = self.0.put(self.0.file_key(path)?, data, metadata, expected).await;
        written.naming("write", self.identity(), path)
    }

    async fn begin_upload(
        &self,
        path: &StorePath,
        size: u64,
        options: &WriteOptions,
    ) -> Result<Arc<dyn Upload>> {
        self.begin(path, size, options, self.0.crc64).await
    }

    async fn begin_copy(
        &self,
        path: &StorePath,
        size: u64,
        options: &WriteOptions,
    ) -> Result<Arc<dyn Upload>> {
        // MinIO cannot copy a part into an upload that has a checksum.
        self.begin(path, size, options, self.0.crc64 && self.0.amazon).await
    }

    async fn resume_upload(
        &self,
        path: &StorePath,
        id: &UploadId,
        size: u64,
        journalled: &[Part],
        _: &WriteOptions,
    ) -> Result<Option<Resumed>> {
        let held = self.0.held_parts(self.0.file_key(path)?, id, journalled).await;
        let held = held.naming("resume", self.identity(), path)?;
        let upload = Multipart { bucket: self.0.clone(), path: path.clone(), id: id.clone(), size };
        Ok(held.map(|parts| Resumed { upload: Arc::new(upload), parts, written: 0 }))
    }

    async fn abort_upload(&self, path: &StorePath, id: &UploadId) -> Result<()> {
        let aborted = self.0.abort_upload(self.0.file_key(path)?, id).await;
        aborted.naming("abort the upload to", self.identity(), path)
    }

    async fn empty_uploads(&self, path: &StorePath) -> Result<Vec<(UploadId, Timestamp)>> {
        let found = self.0.empty_uploads(self.0.file_key(path)?).await;
        found.naming("list the uploads to", self.identity(), path)
    }

    async fn copy_from(&self, source: &CopySource, path: &StorePath) -> Result<Version> {
        let copied = self.0.copy_object(source, self.0.file_key(path)?).await;
        copied.naming("copy to", self.identity(), path)
    }

    async fn create_directory(&self, path: &StorePath) -> Result<()> {
        if path.is_root() { Ok(()) } else { self.mark(path, &Metadata::default()).await.map(drop) }
    }

    async fn marker_metadata(&self, directory: &StorePath) -> Result<Metadata> {
        if directory.is_root() {
            return Ok(Metadata::default());
        }
        let marker = self.0.client.head(&directory.as_prefix(), false).await;
        let marker = marker.naming("look up", self.identity(), directory)?;
        let details = marker.map(|it| self.0.details_in(it.headers(), &Version::default()));
        Ok(details.unwrap_or_default().metadata)
    }

    async fn replace_metadata(&self, entry: &Entry, metadata: &Metadata) -> Result<Version> {
        if entry.is_directory() && !entry.path.is_root() {
            return self.mark(&entry.path, metadata).await;
        }
        self.0.replace_metadata(entry, metadata).await.naming(
            "change",
            self.identity(),
            &entry.path,
        )
    }

    async fn keeping(&self) -> Keeping {
        self.0.keeping().await
    }

    async fn delete(&self, removals: &[Removal]) -> Result<Vec<Result<()>>> {
        name_removals(self.0.delete(removals).await, self.identity(), removals)
    }
}
