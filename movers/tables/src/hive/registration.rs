//! What an import changes in the Metastore. It is written down with the swap, and each step of it
//! can be repeated, so whoever finishes the swap finishes this too.

use std::collections::{BTreeMap, BTreeSet};

use futures::{StreamExt, TryStreamExt, stream};
use serde::{Deserialize, Serialize};
use tiercel_catalog::{Parameters, Partition, Table, TableName, partition_values};
use tiercel_copy::Context;
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_feeds::table::Warehouse;

use super::definition::Definition;
use super::{Storage, below, location_of};
use crate::files::{Files, LISTED_AT_ONCE};

/// Receipts keep it.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Registration {
    pub database: String,
    pub table: String,
    /// The import's directory, as the Metastore spells it.
    pub location: String,
    /// The values of the first partition keys, for which that directory stands.
    pub values: Vec<String>,
    /// The partitions below it, by their folders. An empty one is the directory itself.
    pub folders: BTreeSet<String>,
    pub(super) creates: Option<Definition>,
    /// When the table that is to be dropped was created.
    pub(super) drops: Option<i64>,
    /// Of the table that the files are for.
    pub(super) shape: String,
    /// The partitions that give way to these, by name, with their locations.
    pub replaces: BTreeMap<String, String>,
}

impl Registration {
    pub(crate) fn new(table: &TableName, location: String, values: Vec<String>) -> Self {
        let (database, table) = (table.database.clone(), table.name.clone());
        Self { database, table, location, values, ..Self::default() }
    }

    pub(crate) fn creates_table(&self) -> bool {
        self.creates.is_some()
    }

    /// Whether `table` can still read its files.
    pub(crate) fn suits(&self, table: &Table) -> bool {
        self.check_shape(Some(table)).is_ok()
    }

    fn name(&self) -> TableName {
        TableName::new(&self.database, &self.table)
    }

    /// By their names.
    fn partitions(&self, table: &Table) -> BTreeMap<String, Partition> {
        let partition = |folder: &String| {
            let mut values = self.values.clone();
            values.extend(partition_values(folder).unwrap_or_default());
            let name = table.partition_name(&values);
            (name, table.new_partition(values, below(&self.location, folder)))
        };
        self.folders.iter().map(partition).collect()
    }

    /// What its folders hold, by the paths that its receipt has.
    pub(crate) async fn files(&self, warehouse: &Warehouse) -> Result<Files> {
        let root = warehouse.locate(&self.location)?;
        Files::of_all(self.folders.iter().map(|it| (it.clone(), root.join(it))).collect()).await
    }

    /// Files are about to be added to partitions that only the rows have named. Each must read them
    /// where they go and as they are written, and none may bring back another's files.
    pub(crate) async fn check_room(&self, warehouse: &Warehouse, table: &Table) -> Result<()> {
        let refused = |name: &str, problem: String| {
            let error = Error::new(ErrorKind::Conflict, problem);
            Err(error.during("import to", format!("{}/{name}", table.name)))
        };
        let (mut new, storage) = (self.partitions(table), Storage::of(table, None)?);
        let names: Vec<_> = new.keys().cloned().collect();
        let known = match self.creates {
            Some(_) => Vec::new(),
            None => warehouse.metastore.partitions(&table.name, &names).await?,
        };
        for known in &known {
            let name = table.partition_name(&known.values);
            if self.replaces.contains_key(&name) {
                continue;
            }
            let Some(ours) = new.remove(&name) else { continue };
            let (theirs, ours) =
                (location_of(table, &known.storage)?, location_of(table, &ours.storage)?);
            let is_alike = warehouse.locate(theirs)?.place() == warehouse.locate(ours)?.place()
                && Storage::to_write(table, Some(known))? == storage;
            if !is_alike {
                let problem = "it has a location or a format of its own; import its rows by \
                               themselves, with a value for every partition key";
                return refused(&name, problem.into());
            }
        }
        let checks = new.iter().map(|(name, partition)| async move {
            let directory = warehouse.locate(location_of(table, &partition.storage)?)?;
            match Files::of(&directory, &[]).await?.data.first() {
                Some(file) => refused(name, unregistered(&directory.join(&file.path))),
                None => Ok(()),
            }
        });
        stream::iter(Vec::from_iter(checks)).buffer_unordered(LISTED_AT_ONCE).try_collect().await
    }

    /// Before the files are moved.
    pub(crate) async fn retract(&self, context: &Context, warehouse: &Warehouse) -> Result<()> {
        match warehouse.metastore.table(&self.name()).await? {
            Some(table) if Some(table.created) == self.drops => {
                context.may_change()?;
                warehouse.metastore.drop_table(&table.name).await
            }
            None if self.creates.is_some() => Ok(()),
            table => self.check_shape(table.as_ref()),
        }
    }

    /// A swap may be finished long after it was planned.
    fn check_shape(&self, table: Option<&Table>) -> Result<()> {
        if table.and_then(|it| Storage::shape(it).ok()).is_some_and(|it| it == self.shape) {
            return Ok(());
        }
        let problem = format!(
            "it is no longer the table that an interrupted import was for; put that back, or give \
             the import up by removing its swap.jsonl under .tiercel/importing, and any of its \
             files in {}",
            self.location
        );
        Err(Error::new(ErrorKind::Conflict, problem).during("import to", self.name()))
    }

    /// Once they are all there.
    pub(crate) async fn publish(&self, context: &Context, warehouse: &Warehouse) -> Result<()> {
        let (metastore, name) = (&warehouse.metastore, self.name());
        if let Some(definition) = &self.creates {
            context.may_change()?;
            match metastore.create_table(&definition.table(&name)).await {
                Err(error) if error.is(ErrorKind::Conflict) => {}
                created => created?,
            }
        }
        let mut table = warehouse.table(&name).await?;
        self.check_shape(Some(&table))?;
        if table.partition_keys.is_empty() {
            if forget_statistics(&mut table.parameters) {
                context.may_change()?;
                metastore.alter_table(&table).await?;
            }
            return Ok(());
        }
        let mut new = self.partitions(&table);
        let dropped =
            Vec::from_iter(self.replaces.keys().filter(|it| !new.contains_key(*it)).cloned());
        let mut altered = Vec::new();
        for known in metastore.partitions(&name, &Vec::from_iter(new.keys().cloned())).await? {
            let (key, mut partition) = (table.partition_name(&known.values), known.clone());
            match new.remove(&key) {
                Some(ours) if self.replaces.contains_key(&key) => partition.storage = ours.storage,
                _ => partition.storage.columns = table.storage.columns.clone(),
            }
            forget_statistics(&mut partition.parameters);
            altered.extend((partition != known).then_some(partition));
        }
        context.may_change()?;
        metastore.alter_partitions(&name, &altered).await?;
        metastore.add_partitions(&name, &Vec::from_iter(new.into_values())).await?;
        metastore.drop_partitions(&name, &dropped).await?;
        // Spark keeps a count for the whole table, too.
        if table.parameters.keys().any(|it| it.starts_with(SPARK_STATISTICS)) {
            forget_statistics(&mut table.parameters);
            metastore.alter_table(&table).await?;
        }
        Ok(())
    }
}

pub(crate) fn unregistered(file: &impl std::fmt::Display) -> String {
    format!(
        "the Metastore does not know of {file}, whose rows would appear with the new ones; move it \
         away, or register its folder first"
    )
}

const SPARK_STATISTICS: &str = "spark.sql.statistics.";

/// Hive would answer `count(*)` from the old figures. Returns whether there were any.
fn forget_statistics(parameters: &mut Parameters) -> bool {
    const FIGURES: [&str; 5] =
        ["COLUMN_STATS_ACCURATE", "numRows", "rawDataSize", "numFiles", "totalSize"];
    let before = parameters.len();
    parameters.retain(|it, _| !FIGURES.contains(&it.as_str()) && !it.starts_with(SPARK_STATISTICS));
    parameters.len() < before
}
