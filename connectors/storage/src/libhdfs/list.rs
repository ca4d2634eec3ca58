use async_trait::async_trait;
use tiercel_core::Result;

use super::client::Client;
use super::file_system::Entries;
use crate::hadoop::{follows, not_a_directory};
use crate::{Entry, Lister, StorePath};

/// The NameNode's own default, `dfs.ls.limit`.
const PAGE: usize = 1000;

pub(super) struct Pages {
    client: Client,
    directory: StorePath,
    /// Lost with an error. Another then starts from the top, and skips up to `last`.
    entries: Option<Entries>,
    last: Option<String>,
    skipping: bool,
    finished: bool,
}

impl Pages {
    pub(super) fn new(client: Client, directory: StorePath) -> Self {
        Self { client, directory, entries: None, last: None, skipping: false, finished: false }
    }
}

#[async_trait]
impl Lister for Pages {
    async fn next_page(&mut self) -> Result<Option<Vec<Entry>>> {
        if self.finished {
            return Ok(None);
        }
        let entries = self.entries.take();
        self.skipping |= entries.is_none();
        let read = self.client.at(&self.directory, |hadoop, directory| {
            let entries = match entries {
                Some(entries) => entries,
                None if hadoop.names.status(directory)?.is_directory() => {
                    hadoop.names.list(directory)?
                }
                None => return Err(not_a_directory()),
            };
            Ok((entries.take(PAGE)?, entries))
        });
        let (mut page, entries) = read.await?;
        (self.finished, self.entries) = (page.len() < PAGE, Some(entries));
        if let Some(last) = self.last.as_ref().filter(|_| self.skipping) {
            page.retain(|(name, _)| follows(name, last));
        }
        self.skipping &= page.is_empty();
        self.last = page.last().map(|(name, _)| name.clone()).or(self.last.take());
        Ok(Some(page.into_iter().map(|(name, it)| it.into_entry(StorePath::new(name))).collect()))
    }
}
