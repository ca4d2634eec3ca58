//! Which of a file's columns goes to which of the table's.

use std::sync::Arc;

use arrow_schema::{Field, Schema, SchemaRef};

use crate::error::excerpt;
use crate::{Error, ReadOptions};

pub(crate) struct Mapping {
    /// The columns that the file fills, in the table's order.
    pub schema: SchemaRef,
    /// For each of them, its position in the file.
    pub sources: Vec<usize>,
}

impl Mapping {
    /// For a file without names, which holds `chosen`, or else the whole table.
    pub fn by_position(table: &Schema, chosen: Option<&[String]>) -> Result<Self, Error> {
        let targets = match chosen {
            Some(names) => resolve(table, names)?,
            None => (0..table.fields().len()).collect(),
        };
        Ok(Self::new(table, targets.into_iter().zip(0..).collect()))
    }

    /// For a file without names that has only the fields that it must have.
    pub fn narrowed(&self, may_lack: &[String]) -> Option<Self> {
        let is_kept = |&at: &usize| !may_lack.contains(self.schema.field(at).name());
        let mut kept: Vec<usize> = (0..self.sources.len()).filter(is_kept).collect();
        kept.sort_by_key(|&at| self.sources[at]);
        let differs = (1..self.sources.len()).contains(&kept.len());
        differs.then(|| Self::new(&self.schema, kept.into_iter().zip(0..).collect()))
    }

    /// Columns with an empty name are left out, for the caller to judge.
    pub fn by_name(table: &Schema, names: &[String], options: &ReadOptions) -> Result<Self, Error> {
        let wanted = options.columns.as_ref().map(|names| resolve(table, names)).transpose()?;
        let mut pairs: Vec<(usize, usize)> = Vec::new();
        for (source, name) in names.iter().enumerate().filter(|(_, name)| !name.is_empty()) {
            let target = match (find(table, name), &wanted) {
                (Some(target), Some(wanted)) if wanted.contains(&target) => target,
                (_, Some(_)) => continue,
                (Some(target), None) => target,
                (None, None) if options.hive.is_some() => continue,
                (None, None) => {
                    return Err(Error::File(format!(
                        "the file's column {} is not in the table, which has {}; \
                         name the ones to load with --columns",
                        excerpt(name.as_bytes()),
                        listed(table)
                    )));
                }
            };
            if let Some(&(_, earlier)) = pairs.iter().find(|(taken, _)| *taken == target) {
                return Err(Error::File(format!(
                    "the file's columns {} and {} both mean the table's {}",
                    excerpt(names[earlier].as_bytes()),
                    excerpt(name.as_bytes()),
                    table.field(target).name()
                )));
            }
            pairs.push((target, source));
        }
        let absent = |target: &&usize| {
            pairs.iter().all(|(found, _)| found != *target)
                && !options.may_lack.contains(table.field(**target).name())
        };
        if let Some(&target) = wanted.iter().flatten().find(absent) {
            let name = table.field(target).name();
            return Err(Error::File(format!("the file has no column {name}")));
        }
        if pairs.is_empty() {
            return Err(Error::File("the file names no columns".into()));
        }
        Ok(Self::new(table, pairs))
    }

    fn new(table: &Schema, mut pairs: Vec<(usize, usize)>) -> Self {
        pairs.sort_unstable();
        let fields: Vec<Field> =
            pairs.iter().map(|&(to, _)| table.field(to).clone().with_nullable(true)).collect();
        Self {
            schema: Arc::new(Schema::new(fields)),
            sources: pairs.into_iter().map(|(_, from)| from).collect(),
        }
    }
}

/// The column that `name` means: by that exact name, or else the only one that differs from it in
/// case, or in the punctuation that Sqoop and Avro replace.
pub fn find(table: &Schema, name: &str) -> Option<usize> {
    let spellings: [fn(&str) -> String; 3] = [str::to_owned, str::to_lowercase, letters];
    spellings.into_iter().find_map(|spell| {
        let wanted = spell(name);
        let mut alike = (0..table.fields().len())
            .filter(|&index| !wanted.is_empty() && spell(table.field(index).name()) == wanted);
        alike.next().filter(|_| alike.next().is_none())
    })
}

fn letters(name: &str) -> String {
    name.to_lowercase().chars().filter(|c| c.is_alphanumeric()).collect()
}

fn resolve(table: &Schema, names: &[String]) -> Result<Vec<usize>, Error> {
    let mut targets = Vec::new();
    for name in names {
        let target = find(table, name).ok_or_else(|| {
            Error::Options(format!("the table has no column {name}; it has {}", listed(table)))
        })?;
        if targets.contains(&target) {
            return Err(Error::Options(format!("the column {name} is named twice")));
        }
        targets.push(target);
    }
    Ok(targets)
}

fn listed(table: &Schema) -> String {
    let names: Vec<&str> = table.fields().iter().map(|field| field.name().as_str()).collect();
    names.join(", ")
}
