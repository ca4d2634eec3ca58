//! Which table a command means, and what it may do to it.

use std::fmt;

use tiercel_catalog::TableName;
use tiercel_formats::HiveType;

use super::Stanza;

#[derive(Debug, Clone, Default)]
pub struct HiveTable {
    /// The Metastore's URIs, if an argument names them. Else the configuration's come first.
    pub metastore: Option<String>,
    /// What `hive-site.xml` and `-D` say of the Metastore.
    pub properties: Vec<(String, String)>,
    pub name: TableName,
    /// Partition keys with a fixed value.
    pub keys: Vec<(String, String)>,
}

#[derive(Debug, Clone)]
pub struct HiveImport {
    pub table: HiveTable,
    pub creation: Creation,
    /// How a new table is stored.
    pub stanza: Stanza,
    pub type_rules: TypeRules,
    /// The types of a new table's columns that do not follow the rules.
    pub types: Vec<(String, HiveType)>,
    pub owner: String,
    /// Whether columns may fill the partition keys that have no fixed value.
    pub is_dynamic: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Creation {
    Never,
    IfMissing,
    /// It must not exist.
    New,
    /// One that exists is dropped.
    Afresh,
}

/// How a new table's types follow from the database's.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum TypeRules {
    Exact,
    /// Sqoop's for `--hcatalog-table`: dates and timestamps are strings.
    HCatalog,
    /// Sqoop's for `--hive-import`: decimals are doubles, too.
    HiveImport,
}

impl fmt::Display for HiveTable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.name)?;
        self.keys.iter().try_for_each(|(key, value)| write!(f, "/{key}={value}"))
    }
}
