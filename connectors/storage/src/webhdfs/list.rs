use std::sync::Arc;

use async_trait::async_trait;
use tiercel_core::{ErrorKind, Result};

use super::client::{Client, Operation};
use super::json;
use crate::hadoop::{Status, follows, not_a_directory};
use crate::{Entry, Lister, StorePath};

pub(super) struct Pages {
    client: Arc<Client>,
    directory: StorePath,
    /// The last name of the last page.
    after: Option<String>,
    finished: bool,
}

impl Pages {
    pub(super) fn new(client: Arc<Client>, directory: StorePath) -> Self {
        Self { client, directory, after: None, finished: false }
    }

    /// The next page, and whether it is the last. `None` if the server cannot give it.
    async fn batch(&self) -> Result<Option<(Vec<json::FileStatus>, bool)>> {
        let operation = Operation::get("LISTSTATUS_BATCH", &self.directory)
            .with_some("startAfter", self.after.as_ref());
        let listing = match self.client.json::<json::Batch>(operation).await {
            // Before Hadoop 2.8 a directory comes only in one piece.
            Err(error) if error.is(ErrorKind::Unsupported) => return Ok(None),
            batch => batch?.directory_listing,
        };
        let mut page = listing.partial_listing.file_statuses.file_status;
        if listing.remaining_entries == 0 {
            return Ok(Some((page, true)));
        }
        // HttpFS trims `startAfter`, so a page must end in a name that this leaves alone.
        let is_padded = |name: &str| name.trim_matches(|c| c <= ' ') != name;
        while page.pop_if(|last| is_padded(&last.path_suffix)).is_some() {}
        let advances =
            page.last().is_some_and(|last| Some(&last.path_suffix) != self.after.as_ref());
        Ok(advances.then_some((page, false)))
    }

    async fn all_the_rest(&self) -> Result<Vec<json::FileStatus>> {
        let whole: json::Many =
            self.client.json(Operation::get("LISTSTATUS", &self.directory)).await?;
        let mut rest = whole.file_statuses.file_status;
        if let Some(after) = &self.after {
            rest.retain(|status| {
                status.path_suffix.is_empty() || follows(&status.path_suffix, after)
            });
        }
        Ok(rest)
    }
}

#[async_trait]
impl Lister for Pages {
    async fn next_page(&mut self) -> Result<Option<Vec<Entry>>> {
        if self.finished {
            return Ok(None);
        }
        let (statuses, finished) = match self.batch().await? {
            Some(batch) => batch,
            None => (self.all_the_rest().await?, true),
        };
        // A file lists as itself, with no name.
        if statuses.iter().any(|status| status.path_suffix.is_empty()) {
            return Err(not_a_directory());
        }
        self.after = statuses.last().map(|status| status.path_suffix.clone());
        self.finished = finished;
        let entry = |status: json::FileStatus| {
            Status::from(&status).into_entry(StorePath::new(status.path_suffix))
        };
        Ok(Some(statuses.into_iter().map(entry).collect()))
    }
}
