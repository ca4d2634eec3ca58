//! A target's record of what it took from one source for one instance. It lies beside the data,
//! so it outlives the state database and the source can read it.

use async_trait::async_trait;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use tiercel_copy::{Context, Pair, Records, Settled};
use tiercel_core::{ErrorKind, Result};
use tiercel_storage::{Entry, Location, Sorted, StorePath, Version, Walk};

use crate::lines::{LineReader, LineWriter};

const PAIRS_IN_A_BATCH: usize = 1000;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ReceiptStatus {
    Complete,
    /// The target skipped the instance on purpose, and does not want it while its order is `LAST_ONLY`.
    Declined,
    /// A partition's folder is ours, and is still being filled.
    Begun,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct ReceiptHeader {
    pub status: ReceiptStatus,
    pub feed: String,
    pub source_cluster: String,
    pub target_cluster: String,
    pub instance: Timestamp,
    /// The directories that the pairs' paths are relative to.
    pub source: String,
    pub target: String,
    pub files: u64,
    pub bytes: u64,
    pub source_fingerprint: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub flag: Option<CarriedFlag>,
    /// It was copied by an agent that took it over from another, and has not been verified since.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub taken_over: bool,
    pub written: Timestamp,
}

/// A source's flag that has content. It is no [`Pair`], since its copy is written after the receipt.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct CarriedFlag {
    pub size: u64,
    pub source: Version,
}

/// An open receipt: its header, and then a [`Pair`] for each file in the order of their paths.
#[derive(Clone)]
pub struct Receipt {
    pub header: ReceiptHeader,
    pairs: LineReader,
}

impl Receipt {
    /// `None` if there is none, or only a damaged one, which proves nothing.
    pub async fn open(context: &Context, at: &Location) -> Result<Option<Self>> {
        let opened = unless_damaged(LineReader::open(context, at).await)?;
        Ok(opened.map(|(header, pairs)| Self { header, pairs }))
    }

    /// Writes nothing if the old receipt says the same.
    pub(crate) async fn write(
        context: &Context,
        at: &Location,
        header: &ReceiptHeader,
        mut manifest: Sorted<Settled>,
        old: Option<Self>,
    ) -> Result<()> {
        let mut same = old.filter(|old| {
            old.header == ReceiptHeader { written: old.header.written, ..header.clone() }
        });
        let mut receipt = LineWriter::new(header)?;
        while let Some(Settled { pair, .. }) = manifest.next().await? {
            receipt.push(&pair)?;
            if let Some(old) = &mut same
                && old.next_pair().await? != Some(pair)
            {
                same = None;
            }
        }
        if same.is_some() { Ok(()) } else { receipt.store(context, at).await }
    }

    /// The pairs end early where the receipt is damaged; compare their number with the header's.
    pub async fn next_pair(&mut self) -> Result<Option<Pair>> {
        unless_damaged(self.pairs.next().await)
    }

    pub(crate) fn is_complete(&self) -> bool {
        self.header.status == ReceiptStatus::Complete
    }

    /// Whether it is complete and every file that it names is under `root`, as it was written.
    pub(crate) async fn holds_in(mut self, root: &Location) -> Result<bool> {
        let (mut listed, mut found) = (Listed::under(root), 0);
        while let Some(pair) = self.next_pair().await? {
            match listed.find(&pair.path).await? {
                Some(file) if file.size == pair.size && file.version == pair.target => found += 1,
                _ => return Ok(false),
            }
        }
        Ok(self.is_complete() && found == self.header.files)
    }
}

#[async_trait]
impl Records for Receipt {
    async fn next_batch(&mut self) -> Result<Vec<Pair>> {
        let mut batch = Vec::new();
        while batch.len() < PAIRS_IN_A_BATCH
            && let Some(pair) = self.next_pair().await?
        {
            batch.push(pair);
        }
        Ok(batch)
    }
}

/// Takes a damaged file of ours for a missing one, with a warning.
pub fn unless_damaged<T>(read: Result<Option<T>>) -> Result<Option<T>> {
    read.or_else(|error| match error.kind() {
        ErrorKind::Corrupt => {
            tracing::warn!("{error}; going on without it");
            Ok(None)
        }
        _ => Err(error),
    })
}

/// A fresh listing in which to look files up, in the order of their paths.
pub struct Listed(Walk);

impl Listed {
    pub fn under(root: &Location) -> Self {
        Self(Walk::sorting(root.clone(), std::sync::Arc::new(|_| true)))
    }

    pub async fn find(&mut self, path: &StorePath) -> Result<Option<Entry>> {
        loop {
            match self.0.peek().await {
                Ok(Some(entry)) if !entry.is_file() || entry.path < *path => {
                    drop(self.0.next().await?)
                }
                Ok(Some(entry)) if entry.path == *path => return self.0.next().await,
                Err(error) if !error.is(ErrorKind::NotFound) => return Err(error),
                _ => return Ok(None),
            }
        }
    }
}
