//! Retires a partition's files for a writer that keeps no replication receipt of them.

use tiercel_catalog::Table;
use tiercel_copy::{Context, Pair};
use tiercel_core::Result;

use super::Warehouse;
use super::home::Home;
use crate::{LineWriter, ReceiptHeader, ReceiptStatus};

/// Call it just before the partition leaves `location`. [`remove_replaced`](super::remove_replaced)
/// then deletes these versions of `files`, which are in order, and no others. Returns false, and
/// does nothing, unless `location` is one of the table's usual folders for the partition.
pub async fn retire_files(
    context: &Context,
    (warehouse, table): (&Warehouse, &Table),
    (partition, location): (&str, &str),
    files: &[Pair],
) -> Result<bool> {
    let home = Home::of(warehouse, table)?;
    let (folder, now) = (home.live(warehouse, partition, Some(location))?, (context.clock)());
    if folder.version == 0 {
        return Ok(false);
    }
    let mut record = LineWriter::new(&ReceiptHeader {
        status: ReceiptStatus::Complete,
        feed: String::new(),
        source_cluster: String::new(),
        target_cluster: warehouse.cluster().to_owned(),
        instance: now,
        source: String::new(),
        target: folder.at.to_string(),
        files: files.len() as u64,
        bytes: files.iter().map(|file| file.size).sum(),
        source_fingerprint: String::new(),
        flag: None,
        taken_over: false,
        written: now,
    })?;
    files.iter().try_for_each(|file| record.push(file))?;
    record.store(context, &home.retirement(&folder)).await.map(|()| true)
}
