use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use tiercel_storage::StorePath;

use crate::{Difference, Failure};

/// Something that happened to one path, or in a dry run would have.
#[derive(Debug)]
pub enum Notice<'a> {
    Copied(&'a StorePath),
    /// Only its attributes were changed.
    Updated(&'a StorePath),
    Deleted(&'a StorePath),
    /// A link, socket, pipe or device, by its full location.
    SkippedSpecial(&'a str),
    Differs(&'a Difference),
    Failed(&'a Failure),
}

pub type Observer = Box<dyn Fn(Notice<'_>) + Send + Sync>;

/// Live figures of all the jobs that share it, for a progress bar.
#[derive(Default)]
pub struct Progress {
    files_planned: AtomicU64,
    files_done: AtomicU64,
    bytes_planned: AtomicU64,
    bytes_done: AtomicU64,
    bytes_sent: AtomicU64,
    rows: AtomicU64,
    observer: Option<Observer>,
}

impl Progress {
    pub fn observed_by(observer: Observer) -> Self {
        Self { observer: Some(observer), ..Self::default() }
    }

    /// Files done, and files known so far to need copying or comparing.
    pub fn files(&self) -> (u64, u64) {
        (self.files_done.load(Relaxed), self.files_planned.load(Relaxed))
    }

    /// As [`files`](Self::files), in bytes.
    pub fn bytes(&self) -> (u64, u64) {
        (self.bytes_done.load(Relaxed), self.bytes_planned.load(Relaxed))
    }

    /// Bytes that targets have taken. It only grows, and leaves out what was only compared.
    pub fn sent(&self) -> u64 {
        self.bytes_sent.load(Relaxed)
    }

    pub fn rows(&self) -> u64 {
        self.rows.load(Relaxed)
    }

    pub fn add_sent(&self, bytes: u64) {
        self.bytes_sent.fetch_add(bytes, Relaxed);
    }

    pub fn add_rows(&self, rows: u64) {
        self.rows.fetch_add(rows, Relaxed);
    }

    pub(crate) fn plan(&self, size: u64) {
        self.files_planned.fetch_add(1, Relaxed);
        self.bytes_planned.fetch_add(size, Relaxed);
    }

    pub(crate) fn notify(&self, notice: Notice<'_>) {
        if let Some(observer) = &self.observer {
            observer(notice);
        }
    }
}

/// One planned file's share of the progress. However its work goes, with retries, a resume or a
/// failure, it adds up to the file's size in the end.
pub(crate) struct Meter {
    progress: std::sync::Arc<Progress>,
    unread: AtomicU64,
    sent: AtomicU64,
}

impl Meter {
    pub(crate) fn new(progress: std::sync::Arc<Progress>, size: u64) -> Self {
        Self { progress, unread: AtomicU64::new(size), sent: AtomicU64::new(0) }
    }

    /// For reads that are no planned file's.
    pub(crate) fn unwatched() -> Self {
        Self::new(Default::default(), 0)
    }

    pub(crate) fn read(&self, bytes: u64) {
        let before = self.unread.fetch_update(Relaxed, Relaxed, |n| Some(n.saturating_sub(bytes)));
        self.progress.bytes_done.fetch_add(before.unwrap_or(0).min(bytes), Relaxed);
    }

    /// Counts bytes that the target has accepted.
    pub(crate) fn sent(&self, bytes: u64) {
        self.sent.fetch_add(bytes, Relaxed);
        self.progress.add_sent(bytes);
    }

    pub(crate) fn total_sent(&self) -> u64 {
        self.sent.load(Relaxed)
    }
}

impl Drop for Meter {
    fn drop(&mut self) {
        // What was never read comes off the total, so that it does not show as speed.
        self.progress.bytes_planned.fetch_sub(*self.unread.get_mut(), Relaxed);
        self.progress.files_done.fetch_add(1, Relaxed);
    }
}
