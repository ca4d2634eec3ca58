//! What is kept about an exported instance: a receipt while it is there, and a tombstone after.
//!
//! A tombstone is the receipt's header with a digest in place of its files. Without it, an instance
//! that comes back would look as if it had never been exported.

use std::collections::BTreeSet;

use futures::{StreamExt, TryStreamExt, stream};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use tiercel_copy::{Context, Pair};
use tiercel_core::Result;
use tiercel_database::LedgerEntry;
use tiercel_entities::Feed;
use tiercel_feeds::{LineWriter, forget_labels, unless_damaged};
use tiercel_storage::{Entry, Location};

use super::{labels_in, own};
use crate::files::Files;
use crate::import::Receipt;

const RECEIPTS: &str = "exports";
const TOMBSTONES: &str = "exported";
const BURIED_AT_ONCE: usize = 16;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Sent {
    pub database: String,
    pub table: String,
    /// The ledger's table and the row's key. Without them, the receipt is written after the commit.
    pub ledger: Option<(String, String)>,
    /// When the ledger's row from before a forced export had landed.
    pub replaces: Option<String>,
    pub written: Timestamp,
    pub rows: u64,
    pub files: u64,
    /// Only in a tombstone: the digest of the files' names and sizes.
    pub evicted: Option<String>,
}

impl Sent {
    /// As in a ledger's key, case does not count.
    pub(super) fn went_to(&self, table: &str) -> bool {
        self.table.to_lowercase() == table.to_lowercase()
    }

    pub(super) fn ledger_entry(&self) -> Option<LedgerEntry> {
        self.ledger.clone().map(|(table, key)| LedgerEntry { table, key, replaces: None })
    }
}

/// One feed's receipts and tombstones, by their instances' labels.
pub(super) struct Records {
    receipts: Location,
    tombstones: Location,
}

impl Records {
    pub(super) fn of(base: &Location, feed: &str) -> Self {
        Self { receipts: own(base, feed, RECEIPTS), tombstones: own(base, feed, TOMBSTONES) }
    }

    /// The receipt, or else the tombstone, which vouches for no file.
    pub(super) async fn read(
        &self,
        context: &Context,
        label: &str,
    ) -> Result<Option<Receipt<Sent>>> {
        match read(context, &self.receipts, label).await? {
            None => read(context, &self.tombstones, label).await,
            receipt => Ok(receipt),
        }
    }

    pub(super) async fn write(
        &self,
        context: &Context,
        label: &str,
        sent: &Sent,
        files: &[Pair],
    ) -> Result<()> {
        write(context, &self.receipts, label, sent, files).await?;
        self.receipts.store.sync().await
    }

    pub(super) async fn labels_after(&self, label: &str) -> Result<BTreeSet<String>> {
        let mut labels = labels_in(&self.receipts).await?;
        labels.append(&mut labels_in(&self.tombstones).await?);
        labels.retain(|it| it.as_str() > label);
        Ok(labels)
    }

    /// Turns the receipts of evicted instances into tombstones.
    pub(super) async fn bury(
        &self,
        context: &Context,
        is_gone: impl Fn(&str) -> bool,
    ) -> Result<()> {
        let mut gone = labels_in(&self.receipts).await?;
        gone.retain(|label| is_gone(label));
        if gone.is_empty() {
            return Ok(());
        }
        let writes = Vec::from_iter(gone.iter().map(|label| self.write_tombstone(context, label)));
        stream::iter(writes).buffer_unordered(BURIED_AT_ONCE).try_collect::<()>().await?;
        self.tombstones.store.sync().await?;
        forget_labels(context, &self.receipts, |label| gone.contains(label)).await
    }

    async fn write_tombstone(&self, context: &Context, label: &str) -> Result<()> {
        let Some(Receipt { header, files }) = read(context, &self.receipts, label).await? else {
            return Ok(());
        };
        let tombstone = Sent { evicted: Some(digest(&files)), ..header };
        write(context, &self.tombstones, label, &tombstone, &[]).await
    }
}

/// Gives an instance its export's receipt back, if a restore has just brought back the very files
/// that were exported. Only a restore may: names and sizes alone would not show a rewritten file.
pub async fn recall_export(
    context: &Context,
    feed: &Feed,
    (base, label): (&Location, &str),
    (from, to): (&Location, &Location),
) -> Result<()> {
    let records = Records::of(base, &feed.name);
    let Some(Receipt { header: mut sent, .. }) = records.read(context, label).await? else {
        return Ok(());
    };
    let Some(exported) = sent.evicted.take() else { return Ok(()) };
    let flags = [feed.flag_name().to_owned()];
    let (copies, restored) = (Files::of(from, &flags).await?.data, Files::of(to, &flags).await?);
    let is_restored = |file: &Entry| copies.binary_search_by(|it| it.path.cmp(&file.path)).is_ok();
    let files = restored.pairs();
    if digest(&files) != exported || !restored.data.iter().all(is_restored) {
        return Ok(());
    }
    records.write(context, label, &sent, &files).await
}

/// Tombstones keep it, so its form must never change.
fn digest(files: &[Pair]) -> String {
    let mut hash = Sha256::new();
    files.iter().for_each(|file| hash.update(format!("{}\0{}\0", file.path.as_str(), file.size)));
    hash.finalize()[..16].iter().map(|byte| format!("{byte:02x}")).collect()
}

async fn read(context: &Context, folder: &Location, label: &str) -> Result<Option<Receipt<Sent>>> {
    unless_damaged(Receipt::open(context, &folder.join(format!("{label}.jsonl"))).await)
}

async fn write(
    context: &Context,
    folder: &Location,
    label: &str,
    sent: &Sent,
    files: &[Pair],
) -> Result<()> {
    let mut lines = LineWriter::new(sent)?;
    files.iter().try_for_each(|file| lines.push(file))?;
    lines.store(context, &folder.join(format!("{label}.jsonl"))).await
}
