//! What a Metastore holds. Each type's `rest` has the fields that are not named here.

mod names;
mod table;

use std::collections::BTreeMap;

pub use self::names::{TableName, location_path, partition_values};
pub use self::table::{Table, TableKind};
use crate::Fields;

pub type Parameters = BTreeMap<String, String>;

/// Parameters that a server sets by itself, and the claim that column statistics are kept, which
/// are not part of a table or a partition.
const SERVERS_OWN: [&str; 7] = [
    "transient_lastDdlTime",
    "last_modified_time",
    "last_modified_by",
    "numFiles",
    "numFilesErasureCoded",
    "totalSize",
    "COLUMN_STATS_ACCURATE",
];

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Database {
    pub name: String,
    pub description: Option<String>,
    /// Without one, a new database goes in the server's warehouse.
    pub location: Option<String>,
    pub parameters: Parameters,
    pub rest: Fields,
}

impl Database {
    /// Without its locations, and whatever else means something on one server only.
    pub fn portable(&self) -> Self {
        // privileges, catalogName, createTime, managedLocationUri
        Self { location: None, rest: self.rest.without(&[5, 8, 9, 10]), ..self.clone() }
    }
}

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Column {
    pub name: String,
    /// As Hive spells it, such as `decimal(10,2)`.
    pub type_name: String,
    pub comment: Option<String>,
}

impl Column {
    pub fn new(name: &str, type_name: &str) -> Self {
        Self { name: name.to_owned(), type_name: type_name.to_owned(), comment: None }
    }
}

/// Hive's `StorageDescriptor`: where the files are, and how to read them.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Descriptor {
    pub columns: Vec<Column>,
    /// As Hadoop spells a path: nothing in it is percent-decoded.
    pub location: Option<String>,
    pub input_format: Option<String>,
    pub output_format: Option<String>,
    pub serde_library: Option<String>,
    pub serde_parameters: Parameters,
    pub buckets: i32,
    pub bucket_columns: Vec<String>,
    pub parameters: Parameters,
    pub rest: Fields,
}

impl Descriptor {
    /// Whether the two read files alike, wherever those are. Fields that only some versions of Hive
    /// keep do not count.
    pub fn has_format_of(&self, other: &Self) -> bool {
        const SORT_COLUMNS: i16 = 9;
        let format = |it: &Self| {
            let known = Self { location: None, rest: Fields::default(), ..it.clone() };
            (known, it.rest.clone().take(SORT_COLUMNS))
        };
        format(self) == format(other)
    }
}

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Partition {
    /// One for each of the table's partition keys.
    pub values: Vec<String>,
    pub storage: Descriptor,
    pub parameters: Parameters,
    /// In seconds since 1970.
    pub created: i64,
    pub rest: Fields,
}

impl Partition {
    /// Without what means something on one server only. The location stays.
    pub fn portable(&self) -> Self {
        // lastAccessTime, privileges, catName, writeId, isStatsCompliant, colStats, fileMetadata
        let rest = self.rest.without(&[5, 8, 9, 10, 11, 12, 13]);
        Self { parameters: portable(&self.parameters), created: 0, rest, ..self.clone() }
    }
}

fn portable(parameters: &Parameters) -> Parameters {
    let mut kept = parameters.clone();
    kept.retain(|name, _| !SERVERS_OWN.contains(&name.as_str()));
    kept
}
