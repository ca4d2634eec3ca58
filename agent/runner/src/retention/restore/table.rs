//! Brings back an instance of a table feed: its files first, and then its partitions.

use std::sync::Arc;

use tiercel_catalog::{Partition, Table};
use tiercel_copy::{Context, Filter, Selection, summarise};
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_entities::{Access, Period};
use tiercel_feeds::table::{TableSite, wanted_partition};
use tiercel_retention::Deposited;
use tiercel_storage::Location;

use super::{Copies, Origin, Restore, RestoreStatus, Restored};
use crate::retention::stored::Residence;
use crate::{Runner, invalid};

pub(super) struct Tables {
    ours: TableSite,
    table: Table,
    /// `None` for the archive.
    theirs: Option<TableSite>,
}

/// A partition with our table's values, and where its files are to be had.
type Kept = (Partition, Location);

impl Tables {
    /// `None` for a feed of directories.
    pub(super) async fn open(
        runner: &Runner,
        at: Residence<'_>,
        from: &Origin,
    ) -> Result<Option<Self>> {
        if !at.cluster.storage.is_table() {
            return Ok(None);
        }
        let open = |cluster: &str, access| {
            runner.table_site(
                at.catalog,
                at.feed,
                at.feed.cluster(cluster).map_err(invalid)?,
                access,
            )
        };
        let theirs = match from {
            Origin::Cluster(name) => Some(open(name, Access::Read)?),
            Origin::Archive => None,
        };
        let ours = open(&at.cluster.name, Access::Write)?;
        Ok(Some(Self { table: ours.table().await?, ours, theirs }))
    }

    pub(super) async fn bring_back(
        &self,
        restore: &Restore<'_>,
        period: Period,
        result: &mut Restored,
    ) -> Result<Option<Deposited>> {
        result.location = self.ours.url_at(period.start);
        let copies = self.copies(restore, period, result).await?;
        if copies.is_empty() {
            return Ok(None);
        }
        let fill = async |context: &Context, _: &str| self.fill(restore, context, &copies).await;
        let resource = self.ours.resource_at(period.start);
        let (copied, added) = restore.claimed(period, &resource, &mut result.pinned, fill).await?;
        if added > 0 {
            result.status = RestoreStatus::Restored;
        }
        Ok(Some(copied))
    }

    async fn copies(
        &self,
        restore: &Restore<'_>,
        period: Period,
        result: &mut Restored,
    ) -> Result<Vec<Kept>> {
        if let Copies::Archive(archive) = &restore.copies {
            let keys = self.ours.keys_in(&self.table)?;
            let mut all = archive.partitions(&restore.runner.reading_context(), period).await?;
            // Feeds of one table may share an archive.
            all.retain(|(it, _)| keys.date_of(&it.values).is_some());
            return Ok(all);
        }
        let Some((theirs, time)) = self.theirs.as_ref().zip(restore.time_of_copy(period)) else {
            return Ok(Vec::new());
        };
        result.from = theirs.url_at(time);
        let Some(found) = theirs.find(time).await? else { return Ok(Vec::new()) };
        let copy = |(partition, values): (Partition, _)| {
            let files =
                theirs.warehouse.locate(partition.storage.location.as_deref().unwrap_or(""))?;
            Ok((Partition { values, ..partition }, files))
        };
        self.ours.map(&found, &self.table, period.start)?.into_iter().map(copy).collect()
    }

    /// It returns the files that were copied, and how many partitions were added.
    async fn fill(
        &self,
        restore: &Restore<'_>,
        context: &Context,
        copies: &[Kept],
    ) -> Result<(Deposited, usize)> {
        let (warehouse, table, dry_run) =
            (&self.ours.warehouse, &self.table, restore.request.dry_run);
        let (mut total, mut added) = (Deposited::default(), Vec::new());
        for (partition, from) in copies {
            let name = table.partition_name(&partition.values);
            let live = warehouse
                .metastore
                .partitions(&table.name, std::slice::from_ref(&name))
                .await?
                .pop();
            let usual = || {
                format!(
                    "{}/{name}",
                    table.storage.location.as_deref().unwrap_or("").trim_end_matches('/')
                )
            };
            let location =
                live.as_ref().and_then(|it| it.storage.location.clone()).unwrap_or_else(usual);
            let to = warehouse.locate(&location)?;
            // A partition that is being read is only compared: it must never be half filled.
            let only_looks = dry_run || live.is_some();
            let copied = match from.stat().await? {
                Some(found) => {
                    restore
                        .restoration
                        .run(context, (from, &to), &restore.data.base, found, only_looks)
                        .await?
                }
                None => Deposited::default(),
            };
            let refused =
                |why: &str| Err(Error::new(ErrorKind::Conflict, why).during("restore", &to));
            match live {
                Some(_) if copied.files > 0 => {
                    return refused("its partition lacks files; drop that first");
                }
                Some(_) => continue,
                None if files_in(&to).await? > files_in(from).await? => {
                    return refused("it holds other files too; move them away");
                }
                None => added.push(wanted_partition(partition, &partition.values, &location)),
            }
            total += copied;
        }
        if !dry_run {
            context.may_change()?;
            warehouse.metastore.add_partitions(&table.name, &added).await?;
        }
        Ok((total, added.len()))
    }
}

async fn files_in(folder: &Location) -> Result<u64> {
    let everything: Arc<dyn Selection> = Arc::new(Filter::default());
    match summarise(folder, &everything).await {
        Err(error) if error.is(ErrorKind::NotFound) => Ok(0),
        summary => Ok(summary?.files),
    }
}
