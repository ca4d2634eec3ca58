use std::sync::Arc;

use async_trait::async_trait;
use tiercel_core::{Error, ErrorKind, Result};

use super::client::{Client, Operation};
use super::json;
use crate::hadoop::{Status, not_a_directory};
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

    async fn fetch(&self) -> Result<json::DirectoryListing> {
        let batch = Operation::get("LISTSTATUS_BATCH", &self.directory)
            .with_some("startAfter", self.after.as_ref());
        match self.client.json::<json::Batch>(batch).await {
            // Before Hadoop 2.8 a directory comes only in one piece.
            Err(error) if error.is(ErrorKind::Unsupported) && self.after.is_none() => {
                let whole = self.client.json(Operation::get("LISTSTATUS", &self.directory)).await?;
                Ok(json::DirectoryListing { partial_listing: whole, remaining_entries: 0 })
            }
            batch => Ok(batch?.directory_listing),
        }
    }
}

#[async_trait]
impl Lister for Pages {
    async fn next_page(&mut self) -> Result<Option<Vec<Entry>>> {
        if self.finished {
            return Ok(None);
        }
        let listing = self.fetch().await?;
        let statuses = listing.partial_listing.file_statuses.file_status;
        // A file lists as itself, with no name.
        if statuses.iter().any(|status| status.path_suffix.is_empty()) {
            return Err(not_a_directory());
        }
        let last = statuses.last().map(|status| status.path_suffix.clone());
        if listing.remaining_entries > 0 && (last.is_none() || last == self.after) {
            return Err(Error::new(ErrorKind::Other, "the server's listing does not advance"));
        }
        (self.after, self.finished) = (last, listing.remaining_entries == 0);
        let entry = |status: json::FileStatus| {
            Status::from(&status).into_entry(StorePath::new(status.path_suffix))
        };
        Ok(Some(statuses.into_iter().map(entry).collect()))
    }
}
