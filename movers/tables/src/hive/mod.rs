//! Hive tables as the target of an import and the source of an export.

mod command;
mod definition;
mod destination;
mod plan;
mod recheck;
mod registration;
mod request;
mod source;
mod stanza;
mod storage;

pub(crate) use command::import;
pub(crate) use destination::Destination;
pub(crate) use plan::{Folders, Plan, Target};
pub(crate) use registration::Registration;
pub use request::{Creation, HiveImport, HiveTable, TypeRules};
pub(crate) use source::{Parts, Selection};
pub use stanza::Stanza;
pub(crate) use storage::Storage;

use tiercel_catalog::{Descriptor, Table};
use tiercel_core::{Error, ErrorKind, Result};

use crate::connect::misconfigured;

pub(crate) fn location_of<'a>(table: &Table, storage: &'a Descriptor) -> Result<&'a str> {
    let location = storage.location.as_deref().map(|it| it.trim_end_matches('/'));
    location.filter(|it| !it.is_empty()).ok_or_else(|| {
        Error::new(ErrorKind::Other, format!("{} or a partition of it has no location", table.name))
    })
}

/// `path` may be empty.
pub(crate) fn below(location: &str, path: &str) -> String {
    format!("{location}/{path}").trim_end_matches('/').to_owned()
}

/// For each of the table's partition keys, the value that `given` has for it.
pub(crate) fn key_values(table: &Table, given: &[(String, String)]) -> Result<Vec<Option<String>>> {
    let keys: Vec<_> = table.partition_keys.iter().map(|key| key.name.as_str()).collect();
    let mut values = vec![None; keys.len()];
    for (name, value) in given {
        let Some(at) = keys.iter().position(|key| key.to_lowercase() == name.to_lowercase()) else {
            let known = if keys.is_empty() { "none".to_owned() } else { keys.join(", ") };
            let problem = format!("{} has no partition key {name}; it has {known}", table.name);
            return Err(misconfigured(problem));
        };
        if values[at].replace(value.clone()).is_some() {
            return Err(misconfigured(format!("the partition key {name} is given twice")));
        }
    }
    Ok(values)
}
