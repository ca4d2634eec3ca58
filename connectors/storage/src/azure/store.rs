use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;
use tiercel_core::Result;

use super::Container;
use super::read::BlobReader;
use super::upload::BlockUpload;
use crate::cloud::keys::{check_addressable, check_file, invalid_name};
use crate::cloud::list::{Reach, lister, partial_lister};
use crate::cloud::read::Pinned;
use crate::cloud::{Naming, name_removals};
use crate::{
    Capabilities, CopySource, Details, Entry, Identity, Keeping, Lister, Metadata, Part, Payload,
    Reader, Removal, Resumed, Store, StorePath, Upload, UploadId, Version, WriteOptions,
};

const LONGEST_NAME: usize = 1024;
const MOST_SEGMENTS: usize = 254;

pub(super) struct AzureStore(pub(super) Arc<Container>);

impl fmt::Debug for AzureStore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("AzureStore").field(&self.0.identity.url).finish()
    }
}

impl Container {
    /// Refuses what the service would refuse, or would silently store under another name.
    pub(super) fn blob_name<'a>(&self, path: &'a StorePath) -> Result<&'a str> {
        let name = path.as_str();
        let refusal = if name.encode_utf16().count() > LONGEST_NAME {
            Some("a blob's name is at most 1,024 characters long")
        } else if path.segments().count() > MOST_SEGMENTS {
            Some("a blob's name has at most 254 segments")
        } else if name.contains('\\') {
            Some("Azure turns a backslash into `/`")
        } else if name.contains(char::is_control) {
            Some("a blob's name cannot hold a control character")
        } else if path.segments().any(|segment| segment.ends_with('.')) {
            Some("Azure drops a dot at the end of a name")
        } else if name.starts_with('/') || (self.hierarchical && name.contains("//")) {
            Some("Azure may drop an empty segment")
        } else {
            None
        };
        check_file(path)
            .and_then(|()| check_addressable(name))
            .and_then(|()| refusal.map_or(Ok(name), |why| Err(invalid_name(why))))
            .naming("name", &self.identity, path)
    }
}

#[async_trait]
impl Store for AzureStore {
    fn identity(&self) -> &Identity {
        &self.0.identity
    }

    fn capabilities(&self) -> &Capabilities {
        &self.0.capabilities
    }

    fn check_name(&self, path: &StorePath) -> Result<()> {
        if path.is_root() { Ok(()) } else { self.0.blob_name(path).map(drop) }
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

    async fn details(&self, path: &StorePath, version: &Version) -> Result<Details> {
        self.0.details(path, version).await.naming("look up", self.identity(), path)
    }

    async fn open(
        &self,
        path: &StorePath,
        size: u64,
        version: &Version,
    ) -> Result<Arc<dyn Reader>> {
        self.0.blob_name(path)?;
        let blob = Pinned::new(&self.identity().url, path, size, version);
        Ok(Arc::new(BlobReader { container: self.0.clone(), blob }))
    }

    async fn put(
        &self,
        path: &StorePath,
        data: Payload,
        options: &WriteOptions,
    ) -> Result<Version> {
        self.0.put(path, data, options).await.naming("write", self.identity(), path)
    }

    async fn begin_upload(
        &self,
        path: &StorePath,
        size: u64,
        options: &WriteOptions,
    ) -> Result<Arc<dyn Upload>> {
        let plan = self.0.plan_blocks(path, &options.owner).await;
        let plan = plan.naming("write", self.identity(), path)?;
        Ok(Arc::new(BlockUpload::new(&self.0, path, size, plan, options)))
    }

    async fn resume_upload(
        &self,
        path: &StorePath,
        id: &UploadId,
        size: u64,
        journalled: &[Part],
        options: &WriteOptions,
    ) -> Result<Option<Resumed>> {
        let held = self.0.held_blocks(path, id, journalled).await;
        Ok(held.naming("resume", self.identity(), path)?.map(|(plan, parts)| {
            let upload = Arc::new(BlockUpload::new(&self.0, path, size, plan, options));
            Resumed { upload, parts, written: 0 }
        }))
    }

    async fn abort_upload(&self, path: &StorePath, id: &UploadId) -> Result<()> {
        self.0.discard_blocks(path, id).await.naming("abort the upload to", self.identity(), path)
    }

    async fn copy_from(&self, source: &CopySource, path: &StorePath) -> Result<Version> {
        self.0.copy_to_new_blob(source, path).await.naming("copy to", self.identity(), path)
    }

    async fn create_directory(&self, path: &StorePath) -> Result<()> {
        self.0.create_folder(path).await.naming("create", self.identity(), path)
    }

    async fn marker_metadata(&self, directory: &StorePath) -> Result<Metadata> {
        self.0.folder_metadata(directory).await.naming("look up", self.identity(), directory)
    }

    async fn replace_metadata(&self, entry: &Entry, metadata: &Metadata) -> Result<Version> {
        self.0.set_metadata(entry, metadata).await.naming("change", self.identity(), &entry.path)
    }

    async fn keeping(&self) -> Keeping {
        self.0.keeping().await
    }

    async fn delete(&self, removals: &[Removal]) -> Result<Vec<Result<()>>> {
        name_removals(self.0.delete(removals).await, self.identity(), removals)
    }
}
