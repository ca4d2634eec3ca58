use async_trait::async_trait;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use tiercel_core::Result;
use tiercel_storage::{Entry, Part, StorePath, UploadId, Version};

/// Two versions of a file that were found, or made, equal.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Pair {
    pub path: StorePath,
    pub size: u64,
    pub source: Version,
    pub target: Version,
}

impl Pair {
    pub(crate) fn new(file: Entry, target: Version) -> Self {
        Self { path: file.path, size: file.size, source: file.version, target }
    }

    pub(crate) fn describes(&self, source: &Entry, target: &Entry) -> bool {
        (self.size, &self.source, &self.target) == (source.size, &source.version, &target.version)
    }
}

/// A resumable write of a large file. The state database keeps it as JSON.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct UploadRecord {
    /// The target store's root URL and place, by which a later run can find an abandoned upload.
    pub store: String,
    pub place: String,
    pub path: StorePath,
    pub source: String,
    pub source_version: Version,
    pub size: u64,
    pub part_size: u64,
    pub started: Timestamp,
    /// `None` between the intent and the store's answer.
    pub id: Option<UploadId>,
}

/// What one job remembers across crashes and runs. Losing it costs time, never data.
#[async_trait]
pub trait Journal: Send + Sync {
    async fn uploads(&self) -> Result<Vec<UploadRecord>>;

    async fn upload(&self, path: &StorePath) -> Result<Option<(UploadRecord, Vec<Part>)>>;

    /// Replaces the record for its path, and forgets that path's parts.
    async fn record_upload(&self, upload: &UploadRecord) -> Result<()>;

    async fn record_part(&self, path: &StorePath, part: &Part) -> Result<()>;

    async fn forget_upload(&self, path: &StorePath) -> Result<()>;

    /// The next pairs in the byte order of their paths; none at the end.
    async fn pairs_after(&self, path: Option<&StorePath>) -> Result<Vec<Pair>>;

    /// Up to `most` paths that cut the pairs into even stretches of at least `shortest`.
    async fn landmarks(&self, shortest: u64, most: u64) -> Result<Vec<StorePath>>;

    async fn update_pairs(&self, remember: Vec<Pair>, forget: Vec<StorePath>) -> Result<()>;
}

/// Remembers nothing.
pub struct NoJournal;

#[async_trait]
impl Journal for NoJournal {
    async fn uploads(&self) -> Result<Vec<UploadRecord>> {
        Ok(Vec::new())
    }

    async fn upload(&self, _: &StorePath) -> Result<Option<(UploadRecord, Vec<Part>)>> {
        Ok(None)
    }

    async fn record_upload(&self, _: &UploadRecord) -> Result<()> {
        Ok(())
    }

    async fn record_part(&self, _: &StorePath, _: &Part) -> Result<()> {
        Ok(())
    }

    async fn forget_upload(&self, _: &StorePath) -> Result<()> {
        Ok(())
    }

    async fn pairs_after(&self, _: Option<&StorePath>) -> Result<Vec<Pair>> {
        Ok(Vec::new())
    }

    async fn landmarks(&self, _: u64, _: u64) -> Result<Vec<StorePath>> {
        Ok(Vec::new())
    }

    async fn update_pairs(&self, _: Vec<Pair>, _: Vec<StorePath>) -> Result<()> {
        Ok(())
    }
}
