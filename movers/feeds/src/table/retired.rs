//! What becomes of a folder that no partition names any more.
//!
//! Queries that were planned before a switch still read the old folder, so its receipt is only put
//! aside. Once that has lain there long enough, the files that it names are deleted.

use std::collections::BTreeSet;
use std::sync::Arc;

use futures::{FutureExt, StreamExt, TryStreamExt, stream};
use jiff::SignedDuration;
use tiercel_catalog::{Table, location_path};
use tiercel_copy::{Context, Extras, Report, remove_extras};
use tiercel_core::{ErrorKind, Result};
use tiercel_entities::{Feed, Frequency};
use tiercel_storage::{Entry, Location, StorePath, StoreUrl, Version, Walk};

use super::copy::location;
use super::home::{Folder, Home, VERSIONS};
use super::{TableCopy, Warehouse};
use crate::{LineWriter, Listed, Receipt, ReceiptHeader, names_in};

pub(super) const USUALLY_KEPT: SignedDuration = SignedDuration::from_hours(6);
const LISTINGS_AT_ONCE: usize = 16;

/// How long a feed keeps the files of a replaced partition. `None` is for ever.
pub fn keep_replaced(feed: &Feed) -> Option<SignedDuration> {
    let options = feed.replication;
    let length = options.keep_replaced.map_or(USUALLY_KEPT, Frequency::duration);
    (options.remove_deleted_files != Some(false)).then_some(length)
}

impl TableCopy {
    /// Drops the target's partitions of these names. The files that we copied there go later.
    pub async fn drop(&self, context: &Context, target: &Table, names: &[String]) -> Result<()> {
        if self.options.dry_run || names.is_empty() {
            return Ok(());
        }
        let home = Home::of(&self.target, target)?;
        for (name, partition) in self.live(target, names).await? {
            let folder = home.live(&self.target, &name, location(&partition))?;
            self.retire(context, &home, &folder).await?;
        }
        home.root.store.sync().await?;
        context.may_change()?;
        self.target.metastore.drop_partitions(&target.name, names).await
    }

    /// Drops a table or a view. The files that we copied there wait for [`remove_replaced`].
    pub async fn drop_table(&self, context: &Context, target: &Table) -> Result<()> {
        let (metastore, location) = (&self.target.metastore, &target.storage.location);
        if self.options.dry_run {
            return Ok(());
        }
        if location.is_some() {
            let home = Home::of(&self.target, target)?;
            for (name, at) in locations(&self.target, target).await? {
                self.retire(context, &home, &home.live(&self.target, &name, Some(&at))?).await?;
            }
        }
        context.may_change()?;
        metastore.drop_table(&target.name).await
    }

    /// Call it just before the partition leaves `folder`. Files with no receipt are not ours.
    pub(super) async fn retire(
        &self,
        context: &Context,
        home: &Home,
        folder: &Folder,
    ) -> Result<()> {
        let receipt = Receipt::open(context, &home.receipt(folder)).await?;
        let Some(mut receipt) = receipt.filter(|_| folder.version > 0) else {
            tracing::warn!("what {} holds was not copied there by tiercel, and stays", folder.at);
            return Ok(());
        };
        if self.options.keep_replaced.is_none() {
            return Ok(());
        }
        let header = ReceiptHeader { written: (context.clock)(), ..receipt.header.clone() };
        let mut record = LineWriter::new(&header)?;
        while let Some(pair) = receipt.next_pair().await? {
            record.push(&pair)?;
        }
        record.store(context, &home.retirement(folder)).await
    }
}

/// Empties the folders that were replaced over `keep` ago, and counts the files. One stays if it
/// has changed since it was copied, or if it lies in the location of any of the table's partitions.
pub async fn remove_replaced(
    context: &Context,
    warehouse: &Warehouse,
    table: &Table,
    keep: SignedDuration,
) -> Result<u64> {
    let (home, mut due) = (Home::of(warehouse, table)?, Vec::new());
    let mut records = Walk::sorting(home.retirements(), Arc::new(|_| true));
    if records.peek().await.is_err_and(|error| error.is(ErrorKind::NotFound)) {
        return Ok(0);
    }
    let is_due = |it: &Receipt| (context.clock)().duration_since(it.header.written) >= keep;
    while let Some(record) = records.next().await? {
        let Some(folder) = home.folder_of(&record.path).filter(|it| it.version > 0) else {
            continue;
        };
        if Receipt::open(context, &home.retirement(&folder)).await?.is_some_and(|it| is_due(&it)) {
            due.push(folder);
        }
    }
    if due.is_empty() {
        return Ok(0);
    }
    let in_use = in_use(warehouse, table).await?;
    let mut deleted = 0;
    for folder in due {
        let record = Receipt::open(context, &home.retirement(&folder)).await?;
        let Some(record) = record.filter(is_due) else { continue };
        deleted += empty(context, &home, &folder, record, &in_use).await?;
        // A switch that was prepared may never have happened.
        let is_live = in_use.contains(&folder.at.path);
        remove(context, &home, &[home.retirement(&folder)]).await?;
        remove(context, &home, &Vec::from_iter((!is_live).then(|| home.receipt(&folder)))).await?;
    }
    Ok(deleted)
}

/// Removes the other versions, and then the receipts, of partitions that have been evicted.
pub async fn forget_partitions(
    context: &Context,
    warehouse: &Warehouse,
    table: &Table,
    names: &[String],
) -> Result<()> {
    let home = &Home::of(warehouse, table)?;
    let list = |index: usize| versions(home, &names[index]).boxed();
    let listings = stream::iter(0..names.len()).map(list).buffer_unordered(LISTINGS_AT_ONCE);
    let all: Vec<Vec<Folder>> = listings.try_collect().await?;
    let others: Vec<_> = all.iter().filter(|versions| versions.len() > 1).flatten().collect();
    let in_use = if others.is_empty() { Vec::new() } else { in_use(warehouse, table).await? };
    for folder in others {
        let receipt = Receipt::open(context, &home.receipt(folder)).await?;
        if let Some(receipt) = receipt.filter(|_| folder.version > 0) {
            empty(context, home, folder, receipt, &in_use).await?;
        }
    }
    let records = all.iter().flatten().map(|folder| home.receipt(folder));
    remove(context, home, &Vec::from_iter(records)).await
}

/// Those of a partition that have a receipt.
async fn versions(home: &Home, partition: &str) -> Result<Vec<Folder>> {
    let (records, below) = (names_in(&home.receipts(partition)).await?, StorePath::new(partition));
    Ok(records.iter().filter_map(|record| home.folder_of(&below.join(record))).collect())
}

/// The locations of all the table's partitions, as they are now. Only their paths count, since one
/// store can have many names.
async fn in_use(warehouse: &Warehouse, table: &Table) -> Result<Vec<StorePath>> {
    let Some(table) = warehouse.metastore.table(&table.name).await? else { return Ok(Vec::new()) };
    let all = locations(warehouse, &table).await?;
    let followed = all.iter().filter_map(|(_, it)| Some(StoreUrl::parse(it).ok()?.path));
    Ok(all.iter().map(|(_, it)| StorePath::new(location_path(it))).chain(followed).collect())
}

async fn locations(warehouse: &Warehouse, table: &Table) -> Result<Vec<(String, String)>> {
    match table.partition_keys.is_empty() {
        true => Ok(Vec::from_iter(table.storage.location.clone().map(|it| (String::new(), it)))),
        false => warehouse.metastore.locations(table).await,
    }
}

async fn empty(
    context: &Context,
    home: &Home,
    folder: &Folder,
    mut record: Receipt,
    in_use: &[StorePath],
) -> Result<u64> {
    let ours = &folder.at.path;
    let overlaps = |it: &&StorePath| it.relative_to(ours).or(ours.relative_to(it)).is_some();
    let near: Vec<_> = in_use.iter().filter(overlaps).collect();
    let is_read = |file: &Location| {
        let mut paths = near.iter().filter_map(|it| file.path.relative_to(it));
        paths.any(|path| path.split('/').next() != Some(VERSIONS))
    };
    let (mut listed, mut removal) = (Listed::under(&folder.at), Removal::below(home));
    while let Some(pair) = record.next_pair().await? {
        let (found, file) = (listed.find(&pair.path).await?, folder.at.join(&pair.path));
        if found.is_some_and(|it| it.size == pair.size && it.version == pair.target)
            && !is_read(&file)
        {
            removal.push(&file).await?;
        }
    }
    removal.run(context).await
}

async fn remove(context: &Context, home: &Home, files: &[Location]) -> Result<()> {
    let mut removal = Removal::below(home);
    for file in files {
        removal.push(file).await?;
    }
    removal.run(context).await.map(drop)
}

/// Files in a table's folder, and the directories that they leave empty.
struct Removal<'a> {
    root: &'a Location,
    entries: Extras,
    directories: BTreeSet<StorePath>,
}

impl<'a> Removal<'a> {
    fn below(home: &'a Home) -> Self {
        Self { root: &home.root, entries: Extras::default(), directories: BTreeSet::new() }
    }

    async fn push(&mut self, file: &Location) -> Result<()> {
        let Some(path) = file.relative_to(self.root).map(StorePath::new) else { return Ok(()) };
        let above = std::iter::successors(path.parent(), StorePath::parent);
        self.directories.extend(above.filter(|it| !it.is_root()));
        self.entries.push(Entry::file(path, 0, Version::default())).await
    }

    async fn run(mut self, context: &Context) -> Result<u64> {
        if self.entries.files() == 0 {
            return Ok(0);
        }
        for directory in self.directories {
            self.entries.push(Entry::directory(directory)).await?;
        }
        let mut report = Report::default();
        let unwatched = Context { progress: Arc::default(), ..context.clone() };
        remove_extras(&unwatched, self.root, self.entries, false, &mut report).await?;
        report.problem().map_or(Ok(report.files_deleted), Err)
    }
}
