//! Makes a target's tables and partitions describe their files as the source's do.

use tiercel_catalog::{Database, Descriptor, Parameters, Partition, Table, TableKind, TableName};
use tiercel_copy::Context;
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_storage::StoreUrl;

use super::TableCopy;
use super::warehouse::config;

/// Marks a table that we made, and names the one whose definition it follows.
const FOLLOWS: &str = "tiercel.source";
/// Spark repeats a table's location in this parameter of its SerDe.
const SPARK_PATH: &str = "path";
/// With these, the target's Metastore would register half-copied folders, or delete by itself.
const NOT_CARRIED: [&str; 6] = [
    "discover.partitions",
    "partition.retention.period",
    "external.table.purge",
    "TRANSLATED_TO_EXTERNAL",
    "EXTERNAL",
    FOLLOWS,
];

impl TableCopy {
    /// Creates the target table or view if it is missing, and its database, or follows changes of
    /// the source's definition. A dry run gives the table as it would be, with `created` 0.
    pub async fn ensure_table(
        &self,
        context: &Context,
        source: &Table,
        name: &TableName,
    ) -> Result<Table> {
        let existing = self.target.find(name).await?;
        let wanted = self.wanted_table(context, source, name, existing.as_ref()).await?;
        self.define(context, wanted, existing.as_ref()).await
    }

    /// It changes nothing, except that a missing database is made: that decides the location.
    pub(super) async fn wanted_table(
        &self,
        context: &Context,
        source: &Table,
        name: &TableName,
        existing: Option<&Table>,
    ) -> Result<Table> {
        source.check_supported()?;
        if !matches!(source.kind, TableKind::Managed | TableKind::External | TableKind::View) {
            let problem =
                format!("{} is a {}, which is not copied", source.name, source.kind.as_str());
            return Err(Error::new(ErrorKind::Unsupported, problem));
        }
        let mut wanted = match existing {
            Some(existing) => existing.clone(),
            None => self.new_table(context, source, name).await?,
        };
        check_fit(source, &wanted)?;
        let is_ours = wanted.parameters.get(FOLLOWS) == Some(&source.name.to_string());
        if is_ours || self.options.follows_any_table {
            let storage = relocated(&source.storage, wanted.storage.location.as_deref());
            if !storage.has_format_of(&wanted.storage) {
                wanted.storage = storage;
            }
            wanted.parameters.extend(carried(source));
            wanted.view_text = source.view_text.clone();
            wanted.expanded_view_text = source.expanded_view_text.clone();
        }
        Ok(wanted)
    }

    async fn new_table(&self, context: &Context, like: &Table, name: &TableName) -> Result<Table> {
        let is_view = like.kind == TableKind::View;
        let database = self.ensure_database(context, &name.database).await?;
        let folder = database.and_then(|it| it.location).filter(|_| !is_view);
        let location = folder.map(|it| format!("{}/{}", it.trim_end_matches('/'), name.name));
        location.iter().try_for_each(|it| self.target.locate(it).map(drop))?;
        Ok(Table {
            name: name.clone(),
            kind: if is_view { TableKind::View } else { TableKind::External },
            storage: relocated(&like.storage, location.as_deref()),
            parameters: [(FOLLOWS.to_owned(), like.name.to_string())].into(),
            ..like.portable()
        })
    }

    /// `None` only in a dry run.
    async fn ensure_database(&self, context: &Context, name: &str) -> Result<Option<Database>> {
        let (metastore, found) =
            (&self.target.metastore, self.target.metastore.database(name).await?);
        if found.is_some() || self.options.dry_run {
            return Ok(found);
        }
        context.may_change()?;
        let new = Database { name: name.to_owned(), ..Database::default() };
        let created = metastore.create_database(&new).await;
        metastore.database(name).await?.map_or(created.map(|()| None), |it| Ok(Some(it)))
    }

    /// Creates or alters the table, if it differs.
    pub(super) async fn define(
        &self,
        context: &Context,
        wanted: Table,
        existing: Option<&Table>,
    ) -> Result<Table> {
        if self.options.dry_run || existing == Some(&wanted) {
            return Ok(wanted);
        }
        context.may_change()?;
        let metastore = &self.target.metastore;
        if existing.is_some() {
            return metastore.alter_table(&wanted).await.map(|()| wanted);
        }
        // Another job may just have made it, and a Metastore has many ways to say so.
        let created = metastore.create_table(&wanted).await;
        let found = self.target.table(&wanted.name).await;
        found.map_err(|error| created.err().unwrap_or(error))
    }
}

/// Refuses a target that could not be a copy of the source.
fn check_fit(source: &Table, target: &Table) -> Result<()> {
    let keys = |it: &Table| Vec::from_iter(it.partition_keys.iter().map(|key| key.name.clone()));
    let place = |it: &Table| StoreUrl::parse(it.storage.location.as_deref()?).ok();
    let problem = if (source.kind == TableKind::View) != (target.kind == TableKind::View) {
        "only one of them is a view".to_owned()
    } else if keys(source) != keys(target) {
        format!("their partition keys are {:?} and {:?}", keys(source), keys(target))
    } else if let Some((a, b)) = place(source).zip(place(target))
        && a.encloses(&b)
        && b.encloses(&a)
    {
        "they have one location".to_owned()
    } else {
        return Ok(());
    };
    let (source, target) = (&source.name, &target.name);
    Err(config(format!("{source} cannot be copied to {target}: {problem}; choose another target")))
}

fn carried(source: &Table) -> Parameters {
    let mut parameters = source.portable().parameters;
    parameters
        .retain(|name, _| !NOT_CARRIED.contains(&name.as_str()) && !name.starts_with("repl."));
    parameters
}

pub(super) fn relocated(storage: &Descriptor, location: Option<&str>) -> Descriptor {
    let mut storage = Descriptor { location: location.map(str::to_owned), ..storage.clone() };
    if let Some((path, location)) = storage.serde_parameters.get_mut(SPARK_PATH).zip(location) {
        location.clone_into(path);
    }
    storage
}

/// The source's partition with these values, at this location.
pub fn wanted_partition(source: &Partition, values: &[String], location: &str) -> Partition {
    let storage = relocated(&source.storage, Some(location));
    Partition { values: values.to_vec(), storage, ..source.portable() }
}

/// Whether `live` says all that `wanted` does. It may have statistics of its own.
pub(super) fn describes(live: &Partition, wanted: &Partition) -> bool {
    live.storage.location == wanted.storage.location
        && live.storage.has_format_of(&wanted.storage)
        && wanted.parameters.iter().all(|(name, value)| live.parameters.get(name) == Some(value))
}
