use crate::{Interval, Sensitive};

keywords! {
    MergePolicy { Snapshot = "snapshot", Append = "append" }
}

keywords! {
    LoadMode { UpdateOnly = "updateonly", AllowInsert = "allowinsert" }
}

/// The database side of an import or export.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct DatabaseTable {
    pub datasource: String,
    pub table: String,
    pub fields: Fields,
    /// Sqoop's arguments in order, with names in lower case. One may be `--password`.
    pub arguments: Sensitive<Vec<(String, String)>>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Fields {
    All,
    Only(Vec<String>),
    Except(Vec<String>),
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Import {
    pub source: DatabaseTable,
    /// Set exactly when the import is incremental.
    pub delta_column: Option<String>,
    pub merge: MergePolicy,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Export {
    pub target: DatabaseTable,
    /// `None` for plain inserts.
    pub load: Option<LoadMode>,
}

/// The properties that steer import and export.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct TableOptions {
    /// Whether an instance whose period has passed is still imported.
    pub backfills: bool,
    /// Whether to export without a ledger in the database.
    pub at_least_once: bool,
    /// How long an instance with no flag must have been left alone before it is exported.
    pub quiet_period: Option<Interval>,
}
