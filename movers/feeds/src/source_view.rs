//! Lists a source's part as replication sees it. A selection goes by names alone, but whether a
//! file with the flag's name is data depends on its size, which only the listing has for free.

use std::sync::{Arc, OnceLock};

use async_trait::async_trait;
use tiercel_core::Result;
use tiercel_storage::{
    Capabilities, Entry, Identity, Lister, Location, Part as UploadedPart, Payload, Reader,
    Removal, Resumed, Store, StorePath, Upload, UploadId, Version, WriteOptions,
};

use crate::part::Part;
use crate::{CarriedFlag, Replica};

/// Good for one pass. It leaves out empty flags, and notes the part's own flag if that has content.
#[derive(Debug, Clone)]
pub(crate) struct SourceView {
    root: Location,
    part: Arc<Part>,
    flag: Arc<OnceLock<CarriedFlag>>,
}

impl SourceView {
    pub(crate) fn of(replica: &Replica) -> Self {
        Self { root: replica.source_part(), part: replica.route.part.clone(), flag: Arc::default() }
    }

    /// Only for listing.
    pub(crate) fn root(&self) -> Location {
        Location { store: Arc::new(self.clone()), path: self.root.path.clone() }
    }

    /// Known once the listing has ended.
    pub(crate) fn carried_flag(&self) -> Option<CarriedFlag> {
        self.flag.get().cloned()
    }

    fn sift(&self, directory: &StorePath, lister: Box<dyn Lister>) -> Box<dyn Lister> {
        let directory = StorePath::new(directory.relative_to(&self.root.path).unwrap_or_default());
        Box::new(Sifted { view: self.clone(), directory, lister })
    }

    fn shows(&self, directory: &StorePath, entry: &Entry) -> bool {
        if !self.part.may_be_flag(&entry.path) {
            return true;
        }
        let entry = Entry { path: directory.join(&entry.path), ..entry.clone() };
        if let Some(flag) = self.part.carried_flag(&entry) {
            self.flag.get_or_init(|| flag);
        }
        // The selection leaves out the part's own flag, which shows that the source is not empty.
        self.part.is_own_flag(&entry.path) || !self.part.is_mere_flag(&entry)
    }
}

struct Sifted {
    view: SourceView,
    /// Relative to the part's root.
    directory: StorePath,
    lister: Box<dyn Lister>,
}

#[async_trait]
impl Lister for Sifted {
    async fn next_page(&mut self) -> Result<Option<Vec<Entry>>> {
        let Some(mut page) = self.lister.next_page().await? else { return Ok(None) };
        page.retain(|entry| self.view.shows(&self.directory, entry));
        Ok(Some(page))
    }
}

#[async_trait]
impl Store for SourceView {
    fn list(&self, directory: &StorePath) -> Box<dyn Lister> {
        self.sift(directory, self.root.store.list(directory))
    }

    fn list_deep(&self, directory: &StorePath) -> Option<Box<dyn Lister>> {
        Some(self.sift(directory, self.root.store.list_deep(directory)?))
    }

    fn list_deep_after(&self, directory: &StorePath, after: &StorePath) -> Option<Box<dyn Lister>> {
        Some(self.sift(directory, self.root.store.list_deep_after(directory, after)?))
    }

    fn identity(&self) -> &Identity {
        self.root.store.identity()
    }

    fn capabilities(&self) -> &Capabilities {
        self.root.store.capabilities()
    }

    fn check_name(&self, path: &StorePath) -> Result<()> {
        self.root.store.check_name(path)
    }

    async fn stat(&self, path: &StorePath) -> Result<Option<Entry>> {
        self.root.store.stat(path).await
    }

    async fn open(
        &self,
        path: &StorePath,
        size: u64,
        version: &Version,
    ) -> Result<Arc<dyn Reader>> {
        self.root.store.open(path, size, version).await
    }

    async fn put(
        &self,
        path: &StorePath,
        data: Payload,
        options: &WriteOptions,
    ) -> Result<Version> {
        self.root.store.put(path, data, options).await
    }

    async fn begin_upload(
        &self,
        path: &StorePath,
        size: u64,
        options: &WriteOptions,
    ) -> Result<Arc<dyn Upload>> {
        self.root.store.begin_upload(path, size, options).await
    }

    async fn resume_upload(
        &self,
        path: &StorePath,
        id: &UploadId,
        size: u64,
        journalled: &[UploadedPart],
        options: &WriteOptions,
    ) -> Result<Option<Resumed>> {
        self.root.store.resume_upload(path, id, size, journalled, options).await
    }

    async fn abort_upload(&self, path: &StorePath, id: &UploadId) -> Result<()> {
        self.root.store.abort_upload(path, id).await
    }

    async fn create_directory(&self, path: &StorePath) -> Result<()> {
        self.root.store.create_directory(path).await
    }

    async fn delete(&self, removals: &[Removal]) -> Result<Vec<Result<()>>> {
        self.root.store.delete(removals).await
    }
}
