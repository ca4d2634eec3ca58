//! What callers see of a copy from one table to another.

use std::collections::HashMap;

use futures::FutureExt;
use jiff::{SignedDuration, Timestamp};
use tiercel_catalog::{Partition, Table, TableName};
use tiercel_copy::{Context, Rivals, SourceSummary};
use tiercel_core::Result;
use tiercel_storage::Preserve;

use super::Warehouse;
use super::retired::USUALLY_KEPT;
use super::run::Run;
use crate::{Attempt, ReceiptHeader, ReceiptStatus};

#[derive(Debug, Clone)]
pub struct CopyOptions {
    /// The feed or job that receipts name.
    pub job: String,
    pub dry_run: bool,
    /// Bytes a second for each file.
    pub file_bandwidth: Option<u64>,
    pub skip_links: bool,
    pub preserve: Preserve,
    /// Change even a table that we did not make, when the source's definition changes.
    pub follows_any_table: bool,
    /// How long the files of a replaced or dropped partition stay. `None` is for ever.
    pub keep_replaced: Option<SignedDuration>,
}

impl Default for CopyOptions {
    fn default() -> Self {
        Self {
            job: String::new(),
            dry_run: false,
            file_bandwidth: None,
            skip_links: false,
            preserve: Preserve::NONE,
            follows_any_table: false,
            keep_replaced: Some(USUALLY_KEPT),
        }
    }
}

/// The caller sees to it that one job at a time copies a partition.
#[derive(Debug, Clone)]
pub struct TableCopy {
    pub source: Warehouse,
    pub target: Warehouse,
    pub options: CopyOptions,
}

/// A source's partition, and its values in the target.
pub(super) type Mapped = (Partition, Vec<String>);

impl TableCopy {
    /// Copies `partitions` of `source` to `target`, which [`ensure_table`](Self::ensure_table) gave.
    /// None of them is added or switched unless the files of all are in place.
    pub async fn copy(
        &self,
        context: &Context,
        source: &Table,
        target: &Table,
        partitions: Vec<Partition>,
    ) -> Attempt {
        let mapped = partitions.into_iter().map(|it| (it.values.clone(), it));
        let mapped: Vec<_> = mapped.map(|(values, it)| (it, values)).collect();
        self.copy_as(context, source, target, &mapped).await
    }

    pub(super) async fn copy_as(
        &self,
        context: &Context,
        source: &Table,
        target: &Table,
        partitions: &[Mapped],
    ) -> Attempt {
        let mut run = Run::new(self, context);
        let verdict = run.partitions(source, target, partitions).boxed().await;
        run.end(verdict)
    }

    /// Copies a table that has no partition keys. A missing target appears only once it is whole.
    pub async fn copy_unpartitioned(
        &self,
        context: &Context,
        source: &Table,
        target: &TableName,
    ) -> Attempt {
        let mut run = Run::new(self, context);
        let verdict = run.whole_table(source, target).boxed().await;
        run.end(verdict)
    }

    pub(super) fn receipt_header(
        &self,
        context: &Context,
        status: ReceiptStatus,
        source: &SourceSummary,
    ) -> ReceiptHeader {
        ReceiptHeader {
            status,
            feed: self.options.job.clone(),
            source_cluster: self.source.cluster().to_owned(),
            target_cluster: self.target.cluster().to_owned(),
            // A partition's receipt is known by the partition's name, and not by a time.
            instance: Timestamp::UNIX_EPOCH,
            source: String::new(),
            target: String::new(),
            files: source.files,
            bytes: source.bytes,
            source_fingerprint: source.fingerprint.clone(),
            flag: None,
            taken_over: context.rivals == Rivals::Displaced,
            written: (context.clock)(),
        }
    }

    /// The target's partitions of these names. In a dry run the table may not exist.
    pub(super) async fn live(
        &self,
        target: &Table,
        names: &[String],
    ) -> Result<HashMap<String, Partition>> {
        if self.options.dry_run && target.created == 0 {
            return Ok(HashMap::new());
        }
        let found = self.target.metastore.partitions(&target.name, names).await?;
        Ok(found.into_iter().map(|it| (target.partition_name(&it.values), it)).collect())
    }
}

pub(super) fn location(partition: &Partition) -> Option<&str> {
    partition.storage.location.as_deref()
}
