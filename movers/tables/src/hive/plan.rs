//! What an import writes for a table, once the database has said what it reads.

use std::collections::BTreeSet;
use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch, StringArray};
use tiercel_catalog::{Partition, Table};
use tiercel_core::Result;
use tiercel_database::Description;
use tiercel_feeds::table::Warehouse;
use tiercel_formats::{HiveColumn, WriteOptions, Writer, Zone, partition_values};
use tiercel_storage::Entry;

use super::definition::Definition;
use super::storage::column;
use super::{HiveImport, Parts, Registration, Storage};
use crate::connect::misconfigured;
use crate::files::Files;
use crate::input::format_error;

/// A table, as far as it is known before the database is read.
pub(crate) struct Target {
    pub table: Table,
    /// The partition that is written to, if it exists.
    pub partition: Option<Partition>,
    /// For each partition key, its value if that is fixed.
    pub values: Vec<Option<String>>,
    pub is_dynamic: bool,
    /// What is to be created, from these arguments.
    pub(super) new: Option<(Definition, HiveImport)>,
    /// Without its folders.
    pub registration: Registration,
    /// The table of that name, as it was found.
    pub(super) old: Option<Table>,
    /// What a feed's instance had.
    pub instance: Option<(Parts, Files)>,
}

pub(crate) struct Plan {
    pub table: Table,
    pub options: WriteOptions,
    pub folders: Arc<Folders>,
    pub registration: Registration,
    pub warnings: Vec<String>,
}

/// Where in the import's directory a row goes.
pub(crate) struct Folders {
    /// It has only the partition keys that lie below the directory.
    below: Table,
    fills: Vec<Fill>,
    zone: Zone,
}

enum Fill {
    Fixed(String),
    /// From the source's column at this place.
    Column(usize, HiveColumn),
}

impl Target {
    /// For a table that exists.
    pub(crate) fn new(
        table: Table,
        values: Vec<Option<String>>,
        registration: Registration,
    ) -> Self {
        let (old, partition, new, instance) = (Some(table.clone()), None, None, None);
        Self { table, partition, values, is_dynamic: true, new, registration, old, instance }
    }

    /// All that can be refused without the database.
    pub(crate) fn check(&self) -> Result<Storage> {
        let storage = Storage::to_write(&self.table, self.partition.as_ref())?;
        for (key, value) in self.table.partition_keys.iter().zip(&self.values) {
            let (name, table) = (&key.name, &self.table.name);
            match value {
                Some(value) => {
                    let value: ArrayRef = Arc::new(StringArray::from(vec![value.as_str()]));
                    partition_values(&value, &column(key), &Zone::default()).map_err(|error| {
                        misconfigured(format!("the partition of {table}: {error}"))
                    })?;
                }
                None if self.is_dynamic => {}
                None => {
                    return Err(misconfigured(format!(
                        "{table} has the partition key {name}; give its value with \
                         --hive-partition-key and --hive-partition-value, or use --hcatalog-table"
                    )));
                }
            }
        }
        Ok(storage)
    }

    pub(crate) fn plan(&self, source: &Description, asked: &WriteOptions) -> Result<Plan> {
        let (mut table, mut registration) = (self.table.clone(), self.registration.clone());
        let mut warnings = Vec::new();
        if let Some((mut definition, import)) = self.new.clone() {
            warnings = definition.fill(&import, source)?;
            table = definition.table(&table.name);
            registration.drops = self.old.as_ref().map(|old| old.created);
            registration.creates = Some(definition);
        }
        registration.shape = Storage::shape(&table)?;
        let options = Storage::to_write(&table, self.partition.as_ref())?.writing(asked);
        Writer::new(source.schema(), &options)
            .map_err(|error| format_error(error).during("import to", &table.name))?;

        let names: Vec<_> = source.columns.iter().map(|it| it.name.to_lowercase()).collect();
        check_names(&table, &names)?;
        let place = |name: &str| names.iter().position(|it| *it == name.to_lowercase());
        let unfilled = table.storage.columns.iter().filter(|it| place(&it.name).is_none());
        warnings
            .extend(unfilled.map(|it| format!("column {} is not imported, and is NULL", it.name)));

        let depth = registration.values.len();
        let mut fills = Vec::new();
        for (index, (key, value)) in table.partition_keys.iter().zip(&self.values).enumerate() {
            let name = &key.name;
            let fill = match (value, place(name)) {
                (Some(value), None) => Fill::Fixed(value.clone()),
                (Some(value), Some(_)) if self.is_dynamic => {
                    warnings.push(format!(
                        "column {name} is left out: the partition has it as {value}"
                    ));
                    Fill::Fixed(value.clone())
                }
                (Some(_), Some(_)) => {
                    let problem =
                        "is imported as a column too; leave that out with --exclude-columns";
                    return Err(misconfigured(format!("the partition key {name} {problem}")));
                }
                (None, Some(at)) => Fill::Column(at, column(key)),
                (None, None) => {
                    return Err(misconfigured(format!(
                        "{} has the partition key {name}; give it a value, or import a column of \
                         that name",
                        table.name
                    )));
                }
            };
            fills.extend((index >= depth).then_some(fill));
        }
        let partition_keys = table.partition_keys[depth..].to_vec();
        let below = Table { partition_keys, ..Table::default() };
        let folders = Arc::new(Folders { below, fills, zone: asked.zone.clone() });
        Ok(Plan { table, options, folders, registration, warnings })
    }
}

impl Plan {
    /// `adds` says that the folders' files stay.
    pub(crate) async fn registration_of(
        self,
        files: &[Entry],
        adds: bool,
        warehouse: &Warehouse,
    ) -> Result<Registration> {
        let Self { table, folders, mut registration, .. } = self;
        let written = files.iter().map(|it| it.path.parent().unwrap_or_default().to_string());
        registration.folders = written.chain(folders.fixed()).collect();
        if adds && registration.folders.iter().any(|it| !it.is_empty()) {
            registration.check_room(warehouse, &table).await?;
        }
        Ok(registration)
    }
}

fn check_names(table: &Table, names: &[String]) -> Result<()> {
    let known = table.storage.columns.iter().chain(&table.partition_keys);
    let known: Vec<_> = known.map(|it| it.name.to_lowercase()).collect();
    let mut seen = BTreeSet::new();
    for name in names {
        let problem = if !known.contains(name) {
            format!("{} has no column {name}, only {}", table.name, known.join(", "))
        } else if !seen.insert(name) {
            format!("two columns are called {name}, since case does not count in Hive")
        } else {
            continue;
        };
        let fix = "leave it out with --exclude-columns, or rename it with --query";
        return Err(misconfigured(format!("{problem}; {fix}")));
    }
    Ok(())
}

impl Folders {
    /// The folder of every row, unless it depends on the row. It may be empty.
    pub(crate) fn fixed(&self) -> Option<String> {
        let is_fixed = self.fills.iter().all(|it| matches!(it, Fill::Fixed(_)));
        is_fixed.then(|| self.of_row(&[], 0))
    }

    /// The values of the keys that depend on the row.
    pub(crate) fn values(&self, batch: &RecordBatch) -> Result<Vec<StringArray>> {
        let values = self.fills.iter().filter_map(|fill| match fill {
            Fill::Column(at, key) => Some(partition_values(batch.column(*at), key, &self.zone)),
            Fill::Fixed(_) => None,
        });
        values.collect::<Result<_, _>>().map_err(format_error)
    }

    pub(crate) fn of_row(&self, values: &[StringArray], row: usize) -> String {
        let mut values = values.iter().map(|it| Self::value(it, row));
        let value = |fill: &Fill| match fill {
            Fill::Fixed(value) => value.clone(),
            Fill::Column(..) => values.next().unwrap_or_default().to_owned(),
        };
        self.below.partition_name(&self.fills.iter().map(value).collect::<Vec<_>>())
    }

    /// Hive has one partition for NULL and the empty string.
    pub(crate) fn value(values: &StringArray, row: usize) -> &str {
        if arrow_array::Array::is_null(values, row) { "" } else { values.value(row) }
    }
}
