use std::sync::Arc;

use async_trait::async_trait;
use tiercel_copy::{Journal, Pair, UploadRecord};
use tiercel_core::Result;
use tiercel_storage::{Part, StorePath};

/// One folder's share of a job's journal. The engine takes a journal for its own, and would
/// otherwise abandon the uploads of the partitions that are being copied beside it.
pub(super) struct FolderJournal {
    pub whole: Arc<dyn Journal>,
    pub folder: StorePath,
}

impl FolderJournal {
    /// No path begins with a slash, so a folder's pairs never mix with a nested folder's.
    fn key(&self, path: &StorePath) -> StorePath {
        StorePath::new(format!("{}//{path}", self.folder))
    }
}

#[async_trait]
impl Journal for FolderJournal {
    async fn uploads(&self) -> Result<Vec<UploadRecord>> {
        let mut uploads = self.whole.uploads().await?;
        uploads.retain(|upload| upload.path.relative_to(&self.folder).is_some());
        Ok(uploads)
    }

    async fn upload(&self, path: &StorePath) -> Result<Option<(UploadRecord, Vec<Part>)>> {
        self.whole.upload(path).await
    }

    async fn record_upload(&self, upload: &UploadRecord) -> Result<()> {
        self.whole.record_upload(upload).await
    }

    async fn record_part(&self, path: &StorePath, part: &Part) -> Result<()> {
        self.whole.record_part(path, part).await
    }

    async fn forget_upload(&self, path: &StorePath) -> Result<()> {
        self.whole.forget_upload(path).await
    }

    async fn pairs_after(&self, path: Option<&StorePath>) -> Result<Vec<Pair>> {
        let start = self.key(&StorePath::root());
        let after = path.map_or_else(|| start.clone(), |path| self.key(path));
        let ours = |pair: Pair| {
            Some(Pair { path: pair.path.as_str().strip_prefix(start.as_str())?.into(), ..pair })
        };
        Ok(self.whole.pairs_after(Some(&after)).await?.into_iter().map_while(ours).collect())
    }

    async fn landmarks(&self, _: u64, _: u64) -> Result<Vec<StorePath>> {
        Ok(Vec::new())
    }

    async fn update_pairs(&self, remember: Vec<Pair>, forget: Vec<StorePath>) -> Result<()> {
        let remember = remember.into_iter().map(|it| Pair { path: self.key(&it.path), ..it });
        let forget = forget.iter().map(|path| self.key(path));
        self.whole.update_pairs(remember.collect(), forget.collect()).await
    }
}
