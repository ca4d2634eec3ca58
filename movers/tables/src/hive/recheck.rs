//! Reading a database takes long, and others may change the table meanwhile. These are the last
//! steps before an import commits to its swap.

use std::slice;

use tiercel_catalog::{Partition, Table};
use tiercel_copy::{Context, Pair};
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_feeds::table::{Warehouse, retire_files};
use tiercel_storage::{Entry, StorePath};

use super::{Storage, Target};
use crate::files::{Files, pair};

impl Target {
    pub(crate) async fn check_unchanged(&self, warehouse: &Warehouse) -> Result<()> {
        let (metastore, name) = (&warehouse.metastore, &self.table.name);
        let essence = |it: &Table| {
            let storage = Storage::to_write(it, None).ok();
            (it.created, it.storage.location.clone(), it.partition_keys.clone(), storage)
        };
        let now = metastore.table(name).await?;
        let mut is_same = now.as_ref().map(essence) == self.old.as_ref().map(essence);
        if let Some((parts, files)) = self.instance.as_ref().filter(|_| is_same) {
            let now = parts.again().await?;
            is_same =
                now.locations() == parts.locations() && now.files().await?.pairs() == files.pairs();
        } else if let Some(was) = self.partition.as_ref().filter(|_| is_same) {
            let essence = |it: &Partition| {
                (it.storage.location.clone(), Storage::to_write(&self.table, Some(it)).ok())
            };
            let folder = self.table.partition_name(&was.values);
            let now = metastore.partitions(name, slice::from_ref(&folder)).await?;
            is_same = now.first().map(essence) == Some(essence(was));
        }
        if is_same {
            return Ok(());
        }
        let problem = "something else changed it while the rows were read, so none was published";
        Err(Error::new(ErrorKind::Changed, problem).during("import to", name))
    }

    /// Queries that were planned before the switch still read the old files, so those are only
    /// written down, to be deleted later. Returns warnings.
    pub(crate) async fn retire_replaced(
        &self,
        context: &Context,
        warehouse: &Warehouse,
    ) -> Result<Vec<String>> {
        let Some((parts, files)) = &self.instance else { return Ok(Vec::new()) };
        let mut warnings = Vec::new();
        for (name, location) in &parts.locations() {
            let files = files_in(files, name);
            let of = (warehouse, &self.table);
            if !files.is_empty() && !retire_files(context, of, (name, location), &files).await? {
                warnings.push(format!("{name} has left {location}, whose files stay"));
            }
        }
        Ok(warnings)
    }
}

fn files_in(all: &Files, partition: &str) -> Vec<Pair> {
    let partition = StorePath::new(partition);
    let inside = |file: &Entry| {
        let path = file.path.relative_to(&partition).filter(|_| file.is_file())?;
        Some(Pair { path: StorePath::new(path), ..pair(file) })
    };
    let mut files = Vec::from_iter(all.data.iter().chain(&all.others).filter_map(inside));
    files.sort_by(|a, b| a.path.cmp(&b.path));
    files
}
