//! Who has files where. Only paths are compared, since one store can have many names.

use std::collections::{BTreeMap, HashSet};
use std::time::Instant;

use futures::{FutureExt, StreamExt, TryStreamExt, stream};
use tiercel_catalog::{TableName, location_path};
use tiercel_core::Result;
use tiercel_storage::{StorePath, StoreUrl};

use super::Shelf;
use crate::evict::batch::FRESH;

const PARTITIONS_AT_ONCE: usize = 600;
const TABLES_AT_ONCE: usize = 8;

/// The locations of all a table's partitions.
#[derive(Default)]
pub(super) struct Places {
    known: HashSet<String>,
    partitions: BTreeMap<StorePath, Vec<String>>,
    fresh_until: Option<Instant>,
    /// The folders of the database's other tables, once they were needed.
    tables: Option<Vec<(StorePath, TableName)>>,
}

impl Places {
    /// Takes in new partitions. Once the last whole reading is stale it reads them all again, since
    /// any may have been moved; so at most half of a pass goes on that.
    pub(super) async fn refresh(&mut self, shelf: &dyn Shelf) -> Result<()> {
        let (table, metastore, started) = (shelf.table(), shelf.metastore(), Instant::now());
        let is_stale = self.fresh_until.is_none_or(|until| started > until);
        if is_stale {
            (self.known, self.partitions) = Default::default();
        }
        let mut names = metastore.partition_names(&table.name, &[]).await?;
        names.retain(|name| !self.known.contains(name));
        for names in names.chunks(PARTITIONS_AT_ONCE) {
            for partition in metastore.partitions(&table.name, names).await? {
                let name = table.partition_name(&partition.values);
                for path in partition.storage.location.iter().flat_map(|it| paths_of(it)) {
                    self.partitions.entry(path).or_default().push(name.clone());
                }
                self.known.insert(name);
            }
        }
        if is_stale {
            self.fresh_until = Some(Instant::now() + started.elapsed().max(FRESH));
        }
        Ok(())
    }

    pub(super) async fn read_other_tables(&mut self, shelf: &dyn Shelf) -> Result<()> {
        let (ours, metastore) = (&shelf.table().name, shelf.metastore());
        if self.tables.is_some() {
            return Ok(());
        }
        let read = |name: String| {
            let name = TableName::new(&ours.database, &name);
            async move { metastore.table(&name).await }.boxed()
        };
        let names = metastore.tables(&ours.database).await?;
        let tables = stream::iter(names).map(read).buffer_unordered(TABLES_AT_ONCE);
        let (mut tables, mut found) = (tables.boxed(), Vec::new());
        while let Some(table) = tables.try_next().await? {
            let Some(table) = table.filter(|it| it.name != *ours) else { continue };
            let folders = table.storage.location.iter().flat_map(|it| paths_of(it));
            found.extend(folders.map(|it| (it, table.name.clone())));
        }
        self.tables = Some(found);
        Ok(())
    }

    pub(super) fn forget(&mut self, location: &str, partition: &str) {
        self.known.remove(partition);
        for path in paths_of(location) {
            self.partitions.entry(path).or_default().retain(|name| name != partition);
        }
    }

    pub(super) fn has(&self, partition: &str) -> bool {
        self.known.contains(partition)
    }

    pub(super) fn is_taken(&self, path: &StorePath) -> bool {
        self.partitions.get(path).is_some_and(|names| !names.is_empty())
    }

    /// The partitions whose location is `path`, or holds it.
    pub(super) fn around(&self, path: &StorePath) -> impl Iterator<Item = &String> {
        let above = std::iter::successors(Some(path.clone()), StorePath::parent);
        above.filter_map(|path| self.partitions.get(&path)).flatten()
    }

    /// The locations strictly inside `path`, each with one partition that has it.
    pub(super) fn inside(&self, path: &StorePath) -> impl Iterator<Item = (&StorePath, &String)> {
        let prefix = path.as_prefix();
        let later = self.partitions.range(StorePath::new(&*prefix)..);
        let inside = later.take_while(move |(it, _)| it.as_str().starts_with(&prefix));
        inside.filter_map(|(path, names)| Some((path, names.first()?)))
    }

    /// Another table whose folder holds `path`, or lies in it.
    pub(super) fn table_at(&self, path: &StorePath) -> Option<&TableName> {
        let overlaps = |it: &StorePath| it.relative_to(path).or(path.relative_to(it)).is_some();
        self.tables.iter().flatten().find(|(folder, _)| overlaps(folder)).map(|(_, name)| name)
    }
}

/// Its path as it is written, even where we could not open it, and with local links followed.
pub(super) fn paths_of(location: &str) -> Vec<StorePath> {
    let mut paths =
        Vec::from_iter((!location.is_empty()).then(|| StorePath::new(location_path(location))));
    paths.extend(StoreUrl::parse(location).ok().map(|url| url.path));
    paths.dedup();
    paths
}
