//! The files of a table or of some of its partitions, and the columns that an export takes.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::sync::Arc;

use arrow_schema::FieldRef;
use jiff::Timestamp;
use tiercel_catalog::{Descriptor, Table, TableName};
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_database::Description;
use tiercel_feeds::table::{TableSite, Warehouse};
use tiercel_formats::find_column;
use tiercel_storage::{Location, StorePath};

use super::{HiveTable, Storage, key_values, location_of};
use crate::connect::misconfigured;
use crate::files::{Files, MOST_FILES};

const DESCRIBED_AT_ONCE: usize = 1000;

/// A file's path is its partition's name, and then its path in that partition's location.
pub(crate) struct Parts {
    warehouse: Warehouse,
    scope: Scope,
    pub table: Table,
    /// By their names. A table without partition keys has one, with an empty name.
    parts: BTreeMap<String, Part>,
}

#[derive(Clone)]
enum Scope {
    Keys(Vec<(String, String)>),
    Instance(Arc<TableSite>, Timestamp),
}

pub(crate) struct Part {
    location: String,
    pub directory: Location,
    pub values: Vec<String>,
    pub storage: Arc<Storage>,
}

/// The destination's columns that are filled.
#[derive(Default)]
pub(crate) struct Selection {
    pub from_files: Vec<FieldRef>,
    /// Each with its partition key's place.
    pub from_keys: Vec<(FieldRef, usize)>,
    pub notes: Vec<String>,
}

impl Parts {
    /// Those whose `keys` have these values.
    pub(crate) async fn of(warehouse: Warehouse, table: &HiveTable) -> Result<Self> {
        Self::within(warehouse, &table.name, Scope::Keys(table.keys.clone())).await
    }

    pub(crate) async fn of_instance(site: &Arc<TableSite>, time: Timestamp) -> Result<Self> {
        Self::within(site.warehouse.clone(), &site.name, Scope::Instance(site.clone(), time)).await
    }

    pub(crate) async fn again(&self) -> Result<Self> {
        Self::within(self.warehouse.clone(), &self.table.name, self.scope.clone()).await
    }

    async fn within(warehouse: Warehouse, name: &TableName, scope: Scope) -> Result<Self> {
        let (table, metastore) = (warehouse.table(name).await?, &warehouse.metastore);
        let usual = Arc::new(Storage::of(&table, None)?);
        let part = |descriptor: &Descriptor, values, storage| {
            let location = location_of(&table, descriptor)?.to_owned();
            Ok::<_, Error>(Part {
                directory: warehouse.locate(&location)?,
                location,
                values,
                storage,
            })
        };
        let mut parts = BTreeMap::new();
        let names = match &scope {
            Scope::Instance(site, time) => site.names_at(&table, *time).await?,
            Scope::Keys(keys) if keys.is_empty() && table.partition_keys.is_empty() => {
                parts.insert(String::new(), part(&table.storage, Vec::new(), usual.clone())?);
                Vec::new()
            }
            Scope::Keys(keys) => {
                let values = key_values(&table, keys)?.into_iter().map(Option::unwrap_or_default);
                metastore.partition_names(name, &Vec::from_iter(values)).await?
            }
        };
        if names.len() > MOST_FILES {
            let problem = format!("it has over {MOST_FILES} partitions; take some at a time");
            return Err(Error::new(ErrorKind::Other, problem).during("list", name));
        }
        for names in names.chunks(DESCRIBED_AT_ONCE) {
            for partition in metastore.partitions(name, names).await? {
                let own = Storage::of(&table, Some(&partition))?;
                let storage = if own == *usual { usual.clone() } else { Arc::new(own) };
                let name = table.partition_name(&partition.values);
                parts.insert(name, part(&partition.storage, partition.values, storage)?);
            }
        }
        Ok(Self { warehouse, scope, table, parts })
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.parts.is_empty()
    }

    /// By the partitions' names.
    pub(crate) fn locations(&self) -> BTreeMap<String, String> {
        self.parts.iter().map(|(name, part)| (name.clone(), part.location.clone())).collect()
    }

    pub(crate) async fn files(&self) -> Result<Files> {
        let directories = self.parts.iter().map(|(name, it)| (name.clone(), it.directory.clone()));
        Files::of_all(directories.collect()).await
    }

    /// A listed file's partition, and where the file is.
    pub(crate) fn find(&self, file: &StorePath) -> Result<(&Part, Location)> {
        let mut segments = file.segments();
        let name: Vec<_> = segments.by_ref().take(self.table.partition_keys.len()).collect();
        let part = self.parts.get(&name.join("/")).ok_or_else(|| {
            Error::new(ErrorKind::Other, format!("{file} is in no partition of {self}"))
        })?;
        Ok((part, part.directory.join(Vec::from_iter(segments).join("/"))))
    }

    /// The directories from which an import's command could be moving files into these partitions.
    pub(crate) fn homes(&self) -> Result<Vec<Location>> {
        let root = self.warehouse.locate(location_of(&self.table, &self.table.storage)?)?;
        let (mut homes, mut seen) = (Vec::new(), BTreeSet::new());
        for part in self.parts.values() {
            let parent = |it: &Location| Some(it.at(it.path.parent()?));
            let above = std::iter::successors(parent(&part.directory), parent);
            let above = above.take_while(|it| it.relative_to(&root).is_some());
            homes
                .extend(above.chain([part.directory.clone()]).filter(|it| seen.insert(it.place())));
        }
        Ok(homes)
    }

    /// `chosen` are the destination's columns to fill; by default, all that the table has too.
    pub(crate) fn select(
        &self,
        into: &Description,
        chosen: Option<&[String]>,
    ) -> Result<Selection> {
        let (schema, table) = (into.schema(), &self.table);
        let wanted = chosen.map(|names| {
            names.iter().map(|it| into.column(it).map(|it| &it.name)).collect::<Result<Vec<_>>>()
        });
        let wanted = wanted.transpose()?;
        let matched = |name: &str| {
            let field = &schema.fields()[find_column(&schema, name)?];
            wanted.as_ref().is_none_or(|it| it.contains(&field.name())).then(|| field.clone())
        };
        let (mut selection, mut left) = (Selection::default(), Vec::new());
        for column in &table.storage.columns {
            match matched(&column.name) {
                Some(field) => selection.from_files.push(field),
                None => left.push(column.name.as_str()),
            }
        }
        let keys = table.partition_keys.iter().enumerate();
        selection.from_keys.extend(keys.filter_map(|(at, key)| Some((matched(&key.name)?, at))));

        let filled = selection.from_files.iter().chain(selection.from_keys.iter().map(|it| &it.0));
        let filled: Vec<_> = filled.map(|it| it.name()).collect();
        let all = || into.columns.iter().filter(|it| !it.generated).map(|it| &it.name).collect();
        let lacking =
            wanted.clone().unwrap_or_else(all).into_iter().find(|it| !filled.contains(it));
        // One column on each side without a partner is more likely a misspelling than a choice.
        if let Some(name) = lacking.filter(|_| chosen.is_some() || !left.is_empty()) {
            return Err(misconfigured(format!(
                "{} has no column {name}, and its {} would go nowhere; name the columns to load \
                 with --columns",
                table.name,
                if left.is_empty() { "values".to_owned() } else { left.join(", ") }
            )));
        }
        if selection.from_files.is_empty() {
            return Err(misconfigured(format!("no column of {} is to be loaded", table.name)));
        }
        if chosen.is_none() && !left.is_empty() {
            selection.notes.push(format!("left out {}, which the table lacks", left.join(", ")));
        }
        Ok(selection)
    }
}

impl fmt::Display for Parts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.scope {
            Scope::Instance(site, time) => f.write_str(&site.url_at(*time)),
            Scope::Keys(keys) => {
                let (name, keys) = (self.table.name.clone(), keys.clone());
                HiveTable { name, keys, ..HiveTable::default() }.fmt(f)
            }
        }
    }
}
