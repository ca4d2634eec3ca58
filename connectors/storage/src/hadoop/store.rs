use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use tiercel_core::{ErrorKind, Result};
use tokio::sync::Semaphore;

use super::listing::Listing;
use super::namespace::Namespace;
use super::protocol::{Protocol, not_a_file};
use super::read::Pinned;
use super::upload::{StagedUpload, version_of_whole};
use super::{Shape, names};
use crate::staging::staged_file;
use crate::{
    Attributes, Capabilities, Change, ComputedSum, Details, Entry, Identity, Lister, Part,
    PartOrder, Payload, Preserve, Reader, Removal, Resumed, ServerCopy, Setting, Snapshot, Store,
    StorePath, StoreSettings, Upload, UploadId, Version, WriteOptions,
};

/// Each write holds one of our sockets, and two threads on every DataNode of its pipeline.
const MOST_SMALL_WRITES: usize = 64;
/// After a failure the cluster may be gone, and a later run clears what is left.
const CLEANUP_TIMEOUT: Duration = Duration::from_secs(2);

#[derive(Debug)]
pub(crate) struct HadoopStore {
    namespace: Namespace,
    identity: Identity,
    capabilities: Capabilities,
    small_writes: Semaphore,
    stall: Duration,
}

impl HadoopStore {
    pub(crate) fn new(
        protocol: Arc<dyn Protocol>,
        url: String,
        place: String,
        guarded_reads: bool,
        settings: &StoreSettings,
    ) -> Self {
        Self {
            namespace: Namespace::new(protocol, &url),
            identity: Identity { url, service: place.clone(), place, container: String::new() },
            capabilities: Capabilities {
                real_directories: true,
                atomic_rename: true,
                object_metadata: false,
                stored_checksums: false,
                guarded_reads,
                // hdfs-native queues a hundred packets of 64 KiB.
                read_ahead: 7 * tiercel_core::MIB,
                part_order: PartOrder::Sequential,
                streams_parts: true,
                smallest_part: 1,
                largest_part: u64::MAX,
                most_parts: u32::MAX,
                server_copy: ServerCopy::Never,
                delete_batch: 1,
            },
            small_writes: Semaphore::new(MOST_SMALL_WRITES),
            stall: settings.stall_timeout(),
        }
    }

    fn pin(&self, path: &StorePath, size: u64, version: &Version) -> Pinned {
        let (namespace, path, version) = (self.namespace.clone(), path.clone(), version.clone());
        Pinned { namespace, path, size, version }
    }

    fn staging_path(&self, path: &StorePath, options: &WriteOptions) -> Result<StorePath> {
        self.check_name(path)?;
        if path.is_root() {
            return Err(self.namespace.during("write", path)(not_a_file()));
        }
        Ok(options.owner.staging_path(path))
    }

    async fn stage_and_publish(
        &self,
        staging: &StorePath,
        path: &StorePath,
        data: Payload,
        attributes: Option<&Attributes>,
    ) -> Result<Version> {
        let size = data.len();
        self.namespace.make_room(staging, attributes).await;
        let turn = self.small_writes.acquire().await;
        let staged = self.namespace.protocol.write(staging, data, Shape::of(attributes)).await;
        drop(turn);
        let version = match staged {
            Ok(staged) => {
                version_of_whole(&self.namespace.dress(staging, staged, attributes).await?, size)?
            }
            Err(error) => return Err(self.namespace.explain(error, path).await),
        };
        self.namespace.publish(staging, path, &version).await?;
        Ok(version)
    }

    async fn resume(
        &self,
        path: &StorePath,
        staging: &StorePath,
        size: u64,
        journalled: &[Part],
        options: &WriteOptions,
    ) -> Result<Option<Resumed>> {
        let written = self.namespace.recover(staging, self.stall).await?;
        let Some(written) = written.filter(|&written| written <= size) else { return Ok(None) };
        let sink = self.namespace.protocol.append(staging, written, size).await?;
        let namespace = self.namespace.clone();
        let upload = StagedUpload::new(namespace, (staging, path), sink, (written, size), options);
        let held = journalled.iter().filter(|part| part.span.range().end <= written);
        Ok(Some(Resumed { upload, parts: held.cloned().collect(), written }))
    }
}

#[async_trait]
impl Store for HadoopStore {
    fn identity(&self) -> &Identity {
        &self.identity
    }

    fn capabilities(&self) -> &Capabilities {
        &self.capabilities
    }

    fn check_name(&self, path: &StorePath) -> Result<()> {
        names::check(path).map_err(self.namespace.during("write", path))
    }

    fn homes_of(&self, path: &StorePath) -> Vec<(&str, StorePath)> {
        let mounted = self.namespace.protocol.mounted_at(path);
        mounted.unwrap_or_else(|| vec![(self.identity.place.as_str(), path.clone())])
    }

    async fn stat(&self, path: &StorePath) -> Result<Option<Entry>> {
        let status =
            self.namespace.find(path).await.map_err(self.namespace.during("stat", path))?;
        Ok(status.map(|status| status.into_entry(path.clone())))
    }

    fn list(&self, directory: &StorePath) -> Box<dyn Lister> {
        Box::new(Listing::new(&self.namespace, directory))
    }

    async fn details(&self, path: &StorePath, version: &Version) -> Result<Details> {
        self.pin(path, 0, version).check().await.map(|()| Details::default())
    }

    async fn open(
        &self,
        path: &StorePath,
        size: u64,
        version: &Version,
    ) -> Result<Arc<dyn Reader>> {
        self.pin(path, size, version).open().await
    }

    async fn put(
        &self,
        path: &StorePath,
        data: Payload,
        options: &WriteOptions,
    ) -> Result<Version> {
        let staging = self.staging_path(path, options)?;
        let outcome =
            self.stage_and_publish(&staging, path, data, options.attributes.as_deref()).await;
        if outcome.is_err() {
            let _ = tokio::time::timeout(CLEANUP_TIMEOUT, self.namespace.protocol.delete(&staging))
                .await;
        }
        outcome.map_err(self.namespace.during("write", path))
    }

    async fn begin_upload(
        &self,
        path: &StorePath,
        size: u64,
        options: &WriteOptions,
    ) -> Result<Arc<dyn Upload>> {
        let (namespace, staging) = (&self.namespace, self.staging_path(path, options)?);
        let attributes = options.attributes.as_deref();
        namespace.make_room(&staging, attributes).await;
        match namespace.protocol.create(&staging, size, Shape::of(attributes)).await {
            Ok(sink) => {
                Ok(StagedUpload::new(namespace.clone(), (&staging, path), sink, (0, size), options))
            }
            Err(error) => {
                Err(namespace.during("write", path)(namespace.explain(error, path).await))
            }
        }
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
        match self.resume(path, &staging, size, journalled, options).await {
            // It went meanwhile, or the cluster cannot append to it.
            Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::Unsupported) => {
                Ok(None)
            }
            outcome => outcome.map_err(self.namespace.during("resume", path)),
        }
    }

    async fn abort_upload(&self, path: &StorePath, id: &UploadId) -> Result<()> {
        let Some(staging) = staged_file(id, path) else { return Ok(()) };
        let outcome = self.namespace.remove(&Removal::File(staging.clone())).await;
        outcome.map_err(self.namespace.during("delete", &staging))
    }

    async fn rename(&self, from: &StorePath, to: &StorePath) -> Result<()> {
        self.check_name(to)?;
        self.namespace.rename(from, to).await.map_err(|error| {
            let url = &self.identity.url;
            error.during("rename", format_args!("{url}/{from} to {url}/{to}"))
        })
    }

    async fn create_directory(&self, path: &StorePath) -> Result<()> {
        self.check_name(path)?;
        self.namespace.make_directories(path).await.map_err(self.namespace.during("create", path))
    }

    async fn trash_for(&self, path: &StorePath) -> Result<Option<StorePath>> {
        let root = self.namespace.protocol.trash_root(path).await;
        Ok(Some(root.map_err(self.namespace.during("open the trash for", path))?.join("Current")))
    }

    /// The NameNode checks the right to delete before it looks for the name.
    async fn check_changeable(&self, directory: &StorePath) -> Result<()> {
        let absent = directory.join(format!(".tiercel-absent-{:032x}", fastrand::u128(..)));
        let outcome = self.namespace.protocol.delete(&absent).await;
        outcome.map(drop).map_err(self.namespace.during("change", directory))
    }

    async fn computed_sum(
        &self,
        path: &StorePath,
        version: &Version,
    ) -> Result<Option<ComputedSum>> {
        let Ok(reach) = self.namespace.reach(path) else { return Ok(None) };
        let Some(sum) = reach.web.sum(&reach.path, self.stall).await else { return Ok(None) };
        self.pin(path, 0, version).check().await.map(|()| Some(sum))
    }

    async fn attributes(&self, path: &StorePath, wanted: Preserve) -> Result<Attributes> {
        let found = async { self.namespace.reach(path)?.attributes(wanted).await };
        found.await.map_err(self.namespace.during("read the attributes of", path))
    }

    async fn set_attribute(&self, path: &StorePath, setting: &Setting) -> Result<()> {
        let outcome = async { self.namespace.reach(path)?.set(setting).await };
        outcome.await.map_err(self.namespace.during("change", path))
    }

    async fn move_directory(&self, from: &StorePath, to: &StorePath) -> Result<()> {
        self.check_name(to)?;
        self.namespace.move_directory(from, to).await.map_err(self.namespace.during("move", from))
    }

    async fn snapshots(&self, directory: &StorePath) -> Result<Vec<Snapshot>> {
        let all = self.namespace.snapshots(directory).await;
        all.map_err(self.namespace.during("list the snapshots of", directory))
    }

    async fn create_snapshot(&self, directory: &StorePath, name: &str) -> Result<()> {
        let outcome = self.namespace.create_snapshot(directory, name).await;
        outcome.map_err(self.namespace.during("take a snapshot of", directory))
    }

    async fn delete_snapshot(&self, directory: &StorePath, name: &str) -> Result<()> {
        let outcome = self.namespace.delete_snapshot(directory, name).await;
        outcome.map_err(self.namespace.during("delete a snapshot of", directory))
    }

    async fn snapshot_diff(
        &self,
        directory: &StorePath,
        from: &str,
        to: Option<&str>,
    ) -> Result<Vec<Change>> {
        let changes = self.namespace.snapshot_diff(directory, from, to).await;
        changes.map_err(self.namespace.during("compare the snapshots of", directory))
    }

    async fn delete(&self, removals: &[Removal]) -> Result<Vec<Result<()>>> {
        let mut outcomes = Vec::with_capacity(removals.len());
        for removal in removals {
            let outcome = self.namespace.remove(removal).await;
            outcomes.push(outcome.map_err(self.namespace.during("delete", removal.path())));
        }
        Ok(outcomes)
    }
}
