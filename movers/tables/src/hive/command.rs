//! `--hive-import` and `--hcatalog-table`: an import into the directory of a table or of one of
//! its partitions, which also tells the Metastore.

use std::sync::Arc;

use tiercel_catalog::{Table, TableKind};
use tiercel_copy::{Context, OWN_DIRECTORY};
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_feeds::table::Warehouse;
use tiercel_storage::{Entry, Location, StorePath, Walk};

use super::definition::Definition;
use super::registration::unregistered;
use super::{Creation, HiveImport, Registration, Target, below, key_values, location_of};
use crate::connect::misconfigured;
use crate::files::{Files, SUCCESS};
use crate::import::{Directory, Home, as_finished};
use crate::{Existing, ImportReport, ImportRequest, Lookup, TableProgress};

pub(crate) struct Destination {
    pub home: Home,
    target: Target,
    /// The table of that name, as it is now.
    old: Option<Table>,
    /// Whether the files in the directory are the table's, or are meant to be.
    owns_files: bool,
}

pub(crate) async fn import(
    context: &Context,
    lookup: &Lookup,
    (request, hive): (&ImportRequest, &HiveImport),
    progress: Arc<TableProgress>,
) -> Result<ImportReport> {
    let find = || context.unless_cancelled(Destination::of(lookup, hive));
    let mut destination = find().await?;
    let mut request = request.clone();
    let finished = if request.dry_run { None } else { destination.home.recover(context).await? };
    if let Some(header) = finished {
        match as_finished(&destination.home, &request, header, hive.creation == Creation::New) {
            Some(report) => return Ok(ImportReport { target: hive.table.to_string(), ..report }),
            None => destination = find().await?,
        }
    }
    let Destination { home, target, old, owns_files } = &destination;
    let refused = |problem: String| {
        Err(Error::new(ErrorKind::Conflict, problem).during("import to", &hive.table))
    };
    if old.is_some() && hive.creation == Creation::New {
        return refused("the table exists already; to add to it, do not ask to create it".into());
    }
    let mut notes = Vec::new();
    if hive.creation == Creation::Afresh {
        request.existing = if *owns_files { Existing::Replace } else { Existing::Append };
        let left = old.as_ref().filter(|_| !owns_files).and_then(|it| it.storage.location.as_ref());
        notes.extend(left.map(|at| format!("the dropped table's files stay in {at}")));
    }
    let replaces = request.existing == Existing::Replace;
    if replaces && let Some(table) = old.as_ref().filter(|_| target.partition.is_some()) {
        let root = home.warehouse()?.locate(location_of(table, &table.storage)?)?;
        if root.relative_to(&home.directory).is_some() {
            return refused(format!("its location, {}, holds the whole table", home.directory));
        }
    }
    let mut found = match replaces || !owns_files || lacks_watermark(home, &request).await? {
        true => home.files().await?,
        false => only_flag(&home.directory).await?,
    };
    if replaces && hive.creation == Creation::Afresh {
        found.others.extend(records_below(&home.directory).await?);
    }
    if let Some(file) = found.data.first().filter(|_| !owns_files && !replaces) {
        return refused(unregistered(&home.directory.join(&file.path)));
    }
    let directory = Directory { home, table: Some((target, found)) };
    let mut report = directory.import(context, lookup, &request, progress).await?;
    report.notes.extend(notes);
    Ok(ImportReport { target: hive.table.to_string(), ..report })
}

/// A table may have more files than can be listed, and adding to it needs none of them, unless to
/// see whether a first incremental import would repeat their rows.
async fn lacks_watermark(home: &Home, request: &ImportRequest) -> Result<bool> {
    let is_open = request.increment.as_ref().is_some_and(|it| it.last_value.is_none());
    Ok(is_open && request.existing != Existing::Append && home.directory.stat().await?.is_some())
}

/// What imports into single partitions have left. Their watermarks must not outlive their rows.
async fn records_below(directory: &Location) -> Result<Vec<Entry>> {
    let descend = Arc::new(|path: &StorePath| path.as_str() != OWN_DIRECTORY);
    let (mut walk, mut records) = (Walk::sorting(directory.clone(), descend), Vec::new());
    if walk.peek().await.is_err_and(|error| error.is(ErrorKind::NotFound)) {
        return Ok(records);
    }
    while let Some(entry) = walk.next().await? {
        let is_record = entry.path.segments().skip(1).any(|name| name == OWN_DIRECTORY);
        records.extend(is_record.then_some(entry));
    }
    Ok(records)
}

async fn only_flag(directory: &Location) -> Result<Files> {
    let flag = directory.join(SUCCESS).stat().await?;
    let flag = flag.map(|flag| Entry { path: SUCCESS.into(), ..flag });
    Ok(Files { data: Vec::new(), others: flag.into_iter().collect() })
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
        let target =
            Target { table, partition, values, is_dynamic: hive.is_dynamic, new, registration };
        target.check()?;
        let home = Home { warehouse: Some(warehouse), ..Home::inside(directory) };
        Ok(Self { home, target, old, owns_files })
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
