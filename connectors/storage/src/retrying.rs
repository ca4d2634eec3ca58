//! Retries every repeatable call of a store. Streams cannot be replayed here, so whoever reads a
//! range or writes a part retries that with the same policy.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::Instant;

use async_trait::async_trait;
use jiff::Timestamp;
use tiercel_core::{ErrorKind, Result, RetryPolicy};

use crate::{
    Attributes, Capabilities, Change, ComputedSum, CopySource, Details, Entry, Identity, Keeping,
    Lister, Metadata, Part, Payload, Preserve, Reader, Removal, Resumed, Setting, Snapshot, Store,
    StorePath, Upload, UploadId, Version, WriteOptions,
};

#[derive(Debug)]
pub(crate) struct Retrying {
    inner: Arc<dyn Store>,
    patience: Arc<Patience>,
}

/// Once a call has used all its attempts on a store that does not answer, later calls get two,
/// until one works. A thousand jobs on a dead store then fail in seconds, not hours.
#[derive(Debug)]
struct Patience {
    policy: RetryPolicy,
    is_down: AtomicBool,
}

impl Patience {
    fn policy(&self) -> RetryPolicy {
        match self.is_down.load(Ordering::Relaxed) {
            true => RetryPolicy { attempts: self.policy.attempts.min(2), ..self.policy },
            false => self.policy,
        }
    }

    fn note<T>(&self, outcome: Result<T>) -> Result<T> {
        self.is_down.store(is_unanswered(&outcome), Ordering::Relaxed);
        outcome
    }
}

fn is_unanswered<T>(outcome: &Result<T>) -> bool {
    outcome.as_ref().is_err_and(|e| e.is(ErrorKind::Unavailable) || e.is(ErrorKind::TimedOut))
}

impl Retrying {
    pub(crate) fn new(inner: Arc<dyn Store>, policy: RetryPolicy) -> Self {
        Self { inner, patience: Arc::new(Patience { policy, is_down: AtomicBool::new(false) }) }
    }

    async fn retry<T, F>(&self, call: impl FnMut() -> F) -> Result<T>
    where
        F: Future<Output = Result<T>>,
    {
        self.patience.note(self.patience.policy().run(call).await)
    }

    async fn begin<F>(&self, path: &StorePath, begin: impl Fn() -> F) -> Result<Arc<dyn Upload>>
    where
        F: Future<Output = Result<Arc<dyn Upload>>>,
    {
        let (started, unanswered) = (Instant::now(), AtomicUsize::new(0));
        let counted = || async {
            let begun = begin().await;
            unanswered.fetch_add(is_unanswered(&begun).into(), Ordering::Relaxed);
            begun
        };
        let upload = self.retry(counted).await?;
        if let unanswered @ 1.. = unanswered.into_inner()
            && let Err(error) = self.abort_strays(path, upload.id(), unanswered, started).await
        {
            tracing::warn!("{error}");
        }
        Ok(upload)
    }

    /// Each unanswered attempt may have begun an upload, whose id nobody knows. Those are empty,
    /// and began just before `ours` by the store's own clock. On any doubt none is touched.
    async fn abort_strays(
        &self,
        path: &StorePath,
        ours: &UploadId,
        unanswered: usize,
        started: Instant,
    ) -> Result<()> {
        // Some stores date an upload only to the second.
        let window = 0.0..=started.elapsed().as_secs_f64() + 1.0;
        let mut strays = self.inner.empty_uploads(path).await?;
        let Some(&(_, last)) = strays.iter().find(|(id, _)| id == ours) else { return Ok(()) };
        strays.retain(|(id, began)| {
            id != ours && window.contains(&last.duration_since(*began).as_secs_f64())
        });
        if strays.len() <= unanswered {
            for (id, _) in &strays {
                self.inner.abort_upload(path, id).await?;
            }
        }
        Ok(())
    }

    fn retry_pages(&self, inner: Box<dyn Lister>) -> Box<dyn Lister> {
        Box::new(RetryingLister { inner, patience: self.patience.clone() })
    }
}

#[async_trait]
impl Store for Retrying {
    fn identity(&self) -> &Identity {
        self.inner.identity()
    }

    fn capabilities(&self) -> &Capabilities {
        self.inner.capabilities()
    }

    fn check_name(&self, path: &StorePath) -> Result<()> {
        self.inner.check_name(path)
    }

    fn homes_of(&self, path: &StorePath) -> Vec<(&str, StorePath)> {
        self.inner.homes_of(path)
    }

    async fn stat(&self, path: &StorePath) -> Result<Option<Entry>> {
        self.retry(|| self.inner.stat(path)).await
    }

    async fn is_link(&self, path: &StorePath) -> Result<bool> {
        self.retry(|| self.inner.is_link(path)).await
    }

    fn list(&self, directory: &StorePath) -> Box<dyn Lister> {
        self.retry_pages(self.inner.list(directory))
    }

    fn list_deep(&self, directory: &StorePath) -> Option<Box<dyn Lister>> {
        self.inner.list_deep(directory).map(|lister| self.retry_pages(lister))
    }

    fn list_starting(&self, directory: &StorePath, text: &str) -> Option<Box<dyn Lister>> {
        self.inner.list_starting(directory, text).map(|lister| self.retry_pages(lister))
    }

    async fn trash_for(&self, path: &StorePath) -> Result<Option<StorePath>> {
        self.retry(|| self.inner.trash_for(path)).await
    }

    async fn check_changeable(&self, directory: &StorePath) -> Result<()> {
        self.retry(|| self.inner.check_changeable(directory)).await
    }

    async fn keeping(&self) -> Keeping {
        self.inner.keeping().await
    }

    fn list_deep_after(&self, directory: &StorePath, after: &StorePath) -> Option<Box<dyn Lister>> {
        self.inner.list_deep_after(directory, after).map(|lister| self.retry_pages(lister))
    }

    async fn details(&self, path: &StorePath, version: &Version) -> Result<Details> {
        self.retry(|| self.inner.details(path, version)).await
    }

    async fn open(
        &self,
        path: &StorePath,
        size: u64,
        version: &Version,
    ) -> Result<Arc<dyn Reader>> {
        // Some stores open without a request, so a success here says nothing of their health.
        self.patience.policy().run(|| self.inner.open(path, size, version)).await
    }

    async fn put(
        &self,
        path: &StorePath,
        data: Payload,
        options: &WriteOptions,
    ) -> Result<Version> {
        self.retry(|| self.inner.put(path, data.clone(), options)).await
    }

    async fn begin_upload(
        &self,
        path: &StorePath,
        size: u64,
        options: &WriteOptions,
    ) -> Result<Arc<dyn Upload>> {
        self.begin(path, || self.inner.begin_upload(path, size, options)).await
    }

    async fn begin_copy(
        &self,
        path: &StorePath,
        size: u64,
        options: &WriteOptions,
    ) -> Result<Arc<dyn Upload>> {
        self.begin(path, || self.inner.begin_copy(path, size, options)).await
    }

    async fn resume_upload(
        &self,
        path: &StorePath,
        id: &UploadId,
        size: u64,
        journalled: &[Part],
        options: &WriteOptions,
    ) -> Result<Option<Resumed>> {
        self.retry(|| self.inner.resume_upload(path, id, size, journalled, options)).await
    }

    async fn abort_upload(&self, path: &StorePath, id: &UploadId) -> Result<()> {
        self.retry(|| self.inner.abort_upload(path, id)).await
    }

    async fn empty_uploads(&self, path: &StorePath) -> Result<Vec<(UploadId, Timestamp)>> {
        self.retry(|| self.inner.empty_uploads(path)).await
    }

    async fn copy_from(&self, source: &CopySource, path: &StorePath) -> Result<Version> {
        self.retry(|| self.inner.copy_from(source, path)).await
    }

    async fn rename(&self, from: &StorePath, to: &StorePath) -> Result<()> {
        self.retry(|| self.inner.rename(from, to)).await
    }

    async fn create_directory(&self, path: &StorePath) -> Result<()> {
        self.retry(|| self.inner.create_directory(path)).await
    }

    async fn delete(&self, removals: &[Removal]) -> Result<Vec<Result<()>>> {
        let mut outcomes = self.retry(|| self.inner.delete(removals)).await?;
        for (removal, outcome) in removals.iter().zip(&mut outcomes) {
            if outcome.as_ref().is_err_and(|error| error.is_transient()) {
                let alone = std::slice::from_ref(removal);
                let again = || async { self.inner.delete(alone).await?.into_iter().collect() };
                *outcome = self.retry(again).await;
            }
        }
        Ok(outcomes)
    }

    async fn computed_sum(
        &self,
        path: &StorePath,
        version: &Version,
    ) -> Result<Option<ComputedSum>> {
        self.retry(|| self.inner.computed_sum(path, version)).await
    }

    async fn attributes(&self, path: &StorePath, wanted: Preserve) -> Result<Attributes> {
        self.retry(|| self.inner.attributes(path, wanted)).await
    }

    async fn set_attribute(&self, path: &StorePath, setting: &Setting) -> Result<()> {
        self.retry(|| self.inner.set_attribute(path, setting)).await
    }

    async fn marker_metadata(&self, directory: &StorePath) -> Result<Metadata> {
        self.retry(|| self.inner.marker_metadata(directory)).await
    }

    async fn replace_metadata(&self, entry: &Entry, metadata: &Metadata) -> Result<Version> {
        self.retry(|| self.inner.replace_metadata(entry, metadata)).await
    }

    async fn move_directory(&self, from: &StorePath, to: &StorePath) -> Result<()> {
        self.retry(|| self.inner.move_directory(from, to)).await
    }

    async fn snapshots(&self, directory: &StorePath) -> Result<Vec<Snapshot>> {
        self.retry(|| self.inner.snapshots(directory)).await
    }

    async fn create_snapshot(&self, directory: &StorePath, name: &str) -> Result<()> {
        self.retry(|| self.inner.create_snapshot(directory, name)).await
    }

    async fn delete_snapshot(&self, directory: &StorePath, name: &str) -> Result<()> {
        self.retry(|| self.inner.delete_snapshot(directory, name)).await
    }

    async fn snapshot_diff(
        &self,
        directory: &StorePath,
        from: &str,
        to: Option<&str>,
    ) -> Result<Vec<Change>> {
        self.retry(|| self.inner.snapshot_diff(directory, from, to)).await
    }

    async fn sync(&self) -> Result<()> {
        self.inner.sync().await
    }
}

struct RetryingLister {
    inner: Box<dyn Lister>,
    patience: Arc<Patience>,
}

#[async_trait]
impl Lister for RetryingLister {
    async fn next_page(&mut self) -> Result<Option<Vec<Entry>>> {
        let mut backoff = self.patience.policy().backoff();
        let outcome = loop {
            match self.inner.next_page().await {
                Ok(page) => break Ok(page),
                Err(error) => {
                    if let Err(last) = backoff.wait_after(error).await {
                        break Err(last);
                    }
                }
            }
        };
        self.patience.note(outcome)
    }
}
