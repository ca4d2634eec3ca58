//! Who has files where. Only paths are compared, since one store can have many names.

use std::collections::{BTreeMap, HashSet};

use futures::{FutureExt, StreamExt, TryStreamExt, stream};
use tiercel_catalog::TableName;
use tiercel_core::Result;
use tiercel_storage::{StorePath, StoreUrl};

use super::Shelf;

const PARTITIONS_AT_ONCE: usize = 600;
const TABLES_AT_ONCE: usize = 8;

/// The locations of all a table's partitions.
#[derive(Default)]
pub(super) struct Places {
    known: HashSet<String>,
    partitions: BTreeMap<StorePath, Vec<String>>,
    /// The folders of the database's other tables, once they were needed.
    tables: Option<Vec<(StorePath, TableName)>>,
}

impl Places {
    /// Takes in the partitions that have been added since it was last called.
    pub(super) async fn refresh(&mut self, shelf: &dyn Shelf) -> Result<()> {
        let (table, metastore) = (shelf.table(), shelf.metastore());
        let mut names = metastore.partition_names(&table.name, &[]).await?;
        names.retain(|name| !self.known.contains(name));
        for names in names.chunks(PARTITIONS_AT_ONCE) {
            for partition in metastore.partitions(&table.name, names).await? {
                let name = table.partition_name(&partition.values);
                if let Some(path) = path_of(partition.storage.location.as_deref()) {
                    self.partitions.entry(path).or_default().push(name.clone());
                }
                self.known.insert(name);
            }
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
            found.extend(path_of(table.storage.location.as_deref()).map(|it| (it, table.name)));
        }
        self.tables = Some(found);
        Ok(())
    }

    pub(super) fn forget(&mut self, path: &StorePath, partition: &str) {
        self.known.remove(partition);
        if let Some(names) = self.partitions.get_mut(path) {
            names.retain(|name| name != partition);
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

/// As the cluster itself spells it, whatever endpoint we reach it by.
pub(super) fn path_of(location: Option<&str>) -> Option<StorePath> {
    StoreUrl::parse(location?).ok().map(|url| url.path)
}
