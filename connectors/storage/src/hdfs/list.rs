use std::sync::Arc;

use async_trait::async_trait;
use hdfs_native::client::ListStatusIterator;
use tiercel_core::Result;

use super::connection::Connection;
use crate::hadoop::{Status, follows, not_a_directory};
use crate::{Entry, Lister, StorePath};

/// The NameNode's own default, `dfs.ls.limit`.
const PAGE: usize = 1000;

pub(super) struct Pages {
    connection: Arc<Connection>,
    directory: String,
    /// After an error it would claim to be at the end, so it is dropped and another started.
    entries: Option<ListStatusIterator>,
    page: Vec<Entry>,
    /// The last name taken. A new iterator starts from the top, and skips up to here.
    last: Option<String>,
    skipping: bool,
    finished: bool,
}

impl Pages {
    pub(super) fn new(connection: Arc<Connection>, directory: String) -> Self {
        let (entries, page, last) = (None, Vec::new(), None);
        Self { connection, directory, entries, page, last, skipping: false, finished: false }
    }

    async fn take_one(&mut self) -> Result<()> {
        let (directory, entries) = (&self.directory, self.entries.take());
        self.skipping |= entries.is_none();
        let step = self.connection.call(async |client| {
            let entries = entries.unwrap_or_else(|| client.list_status_iter(directory, false));
            Ok((entries.next().await.transpose()?, entries))
        });
        let (Some(status), entries) = step.await? else {
            self.finished = true;
            return Ok(());
        };
        if status.path == *directory {
            return Err(not_a_directory());
        }
        self.entries = Some(entries);
        let name = status.path.rsplit('/').next().unwrap_or_default();
        self.skipping =
            self.skipping && self.last.as_ref().is_some_and(|last| !follows(name, last));
        if !self.skipping {
            self.page.push(Status::from(&status).into_entry(StorePath::new(name)));
            name.clone_into(self.last.get_or_insert_default());
        }
        Ok(())
    }
}

#[async_trait]
impl Lister for Pages {
    async fn next_page(&mut self) -> Result<Option<Vec<Entry>>> {
        if self.finished {
            return Ok(None);
        }
        while !self.finished && self.page.len() < PAGE {
            self.take_one().await?;
        }
        Ok(Some(std::mem::take(&mut self.page)))
    }
}
