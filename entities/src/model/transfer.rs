use crate::Sensitive;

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
