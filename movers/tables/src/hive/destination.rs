//! Finds the directory that a command's import into a Hive table writes.

use tiercel_catalog::{Table, TableKind, location_path};
use tiercel_copy::Context;
use tiercel_core::Result;
use tiercel_feeds::Stage;
use tiercel_feeds::table::Warehouse;
use tiercel_storage::StorePath;

use super::definition::Definition;
use super::{Creation, HiveImport, Registration, Target, below, key_values, location_of};
use crate::Lookup;
use crate::connect::misconfigured;
use crate::import::Home;

pub(crate) struct Destination {
    pub home: Home,
    pub(super) target: Target,
    /// Whether the files in the directory are the table's, or are meant to be.
    pub(super) owns_files: bool,
}

impl Destination {
    /// It changes nothing, and gives the same directory at every step of an import.
    pub(crate) async fn of(lookup: &Lookup, hive: &HiveImport) -> Result<Self> {
        let (warehouse, name) = (lookup.warehouse(&hive.table)?, &hive.table.name);
        let old = match hive.creation {
            Creation::Never => Some(warehouse.table(name).await?),
            _ => warehouse.metastore.table(name).await?,
        };
        let (table, new) = match &old {
            Some(table) if hive.creation != Creation::Afresh => (table.clone(), None),
            _ => {
                let definition = Definition::outline(hive, new_location(&warehouse, hive).await?);
                (definition.table(name), Some((definition, hive.clone())))
            }
        };
        if let Some(old) = old.as_ref().filter(|it| !is_plain(it)) {
            super::Storage::of(old, None)?;
        }
        super::Storage::of(&table, None)?;
        let (values, root) =
            (key_values(&table, &hive.table.keys)?, location_of(&table, &table.storage)?);
        // A table that is made afresh is replaced whole.
        let leading = values.iter().map_while(Clone::clone);
        let leading: Vec<_> = leading.filter(|_| hive.creation != Creation::Afresh).collect();
        let (folder, is_whole) = (table.partition_name(&leading), leading.len() == values.len());
        let partition = match is_whole && !leading.is_empty() && new.is_none() {
            true => {
                warehouse.metastore.partitions(name, std::slice::from_ref(&folder)).await?.pop()
            }
            false => None,
        };
        let location = match &partition {
            Some(partition) => location_of(&table, &partition.storage)?.to_owned(),
            None => below(root, &folder),
        };
        let directory = warehouse.locate(&location)?;
        let owns_files = match (&old, &new) {
            (Some(old), Some(_)) => {
                let was = warehouse.locate(location_of(old, &old.storage)?)?;
                is_purged(old) && was.place() == directory.place()
            }
            (None, _) => hive.stanza.is_external && hive.creation != Creation::Afresh,
            (Some(_), None) => !is_whole || leading.is_empty() || partition.is_some(),
        };
        let registration = Registration::new(name, location, leading);
        let target = Target {
            table,
            partition,
            values,
            is_dynamic: hive.is_dynamic,
            new,
            registration,
            old,
            instance: None,
        };
        target.check()?;
        let home = Home { warehouse: Some(warehouse), ..Home::inside(directory) };
        Ok(Self { home, target, owns_files })
    }

    /// What speaks against writing to the directory now, if anything.
    pub(super) async fn hazard(&self, context: &Context, replaces: bool) -> Result<Option<String>> {
        let (warehouse, Target { table, partition, .. }) = (self.home.warehouse()?, &self.target);
        let (root, directory) = (warehouse.folder(table)?, &self.home.directory);
        // Its rows would be moved in later, over or after these.
        let above = std::iter::successors(directory.path.parent(), StorePath::parent);
        let above =
            above.map(|it| directory.at(it)).take_while(|it| it.relative_to(&root).is_some());
        let elsewhere = directory.relative_to(&root).is_none().then(|| root.clone());
        for other in Vec::from_iter(above.chain(elsewhere)) {
            if Stage::of(&Home::inside(other.clone())).committed(context).await?.is_some() {
                return Ok(Some(format!(
                    "an import into {other} has not finished; run it again first"
                )));
            }
        }
        if !replaces || table.partition_keys.is_empty() || self.target.new.is_some() {
            return Ok(None);
        }
        // One store can have many names, so only the paths count.
        let path = |location: &str| StorePath::new(location_path(location));
        let ours = path(&self.target.registration.location);
        if path(location_of(table, &table.storage)?).relative_to(&ours).is_some() {
            return Ok(Some(format!("its location, {directory}, holds the whole table")));
        }
        let own = partition.as_ref().map(|it| table.partition_name(&it.values));
        let overlaps = |(name, location): &(String, String)| {
            let theirs = path(location);
            Some(name) != own.as_ref()
                && theirs.relative_to(&ours).or(ours.relative_to(&theirs)).is_some()
        };
        let other = warehouse.metastore.locations(table).await?.into_iter().find(overlaps);
        Ok(other.map(|(name, _)| format!("{name} reads its files too, and would lose them")))
    }
}

/// Such a table may be dropped, whatever its format.
fn is_plain(table: &Table) -> bool {
    table.check_supported().is_ok()
        && matches!(table.kind, TableKind::Managed | TableKind::External)
}

/// Whether Hive deletes its files when it is dropped.
fn is_purged(table: &Table) -> bool {
    let purge = table.parameters.get("external.table.purge");
    table.kind == TableKind::Managed || purge.is_some_and(|it| it.eq_ignore_ascii_case("true"))
}

async fn new_location(warehouse: &Warehouse, hive: &HiveImport) -> Result<String> {
    let name = &hive.table.name;
    if name.name.is_empty() || !name.name.chars().all(|it| it.is_ascii_alphanumeric() || it == '_')
    {
        return Err(misconfigured(format!(
            "{name} is no name for a table; use letters, digits and _"
        )));
    }
    let home = warehouse.metastore.database(&name.database).await?.and_then(|it| it.location);
    let home = home.ok_or_else(|| {
        let address = warehouse.metastore.address();
        misconfigured(format!("{address} has no database {}; create it first", name.database))
    })?;
    Ok(match hive.stanza.location.as_deref().map(|it| it.trim_end_matches('/')) {
        None => below(home.trim_end_matches('/'), &name.name),
        Some(path) if path.starts_with('/') => format!("{}{path}", store_of(&home)),
        Some(url) if url.contains(":/") => url.to_owned(),
        Some(other) => {
            return Err(misconfigured(format!(
                "`{other}` is no location; give a URL or a whole path"
            )));
        }
    })
}

/// `hdfs://main` of `hdfs://main/a`, and `file:` of `file:/a`.
fn store_of(location: &str) -> &str {
    let start = location.find("://").map_or(0, |at| at + 3);
    location[start..].find('/').map_or(location, |at| &location[..start + at])
}
