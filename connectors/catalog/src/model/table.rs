use tiercel_core::{Error, ErrorKind, Result};

use super::{Column, Descriptor, Parameters, Partition, TableName, names, portable};
use crate::Fields;

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub enum TableKind {
    Managed,
    /// Its parameter `EXTERNAL` is set to match when it is written.
    #[default]
    External,
    View,
    MaterializedView,
    Other(String),
}

impl TableKind {
    pub(crate) fn named(name: &str) -> Self {
        let known = [Self::Managed, Self::External, Self::View, Self::MaterializedView];
        let found = known.into_iter().find(|kind| kind.as_str() == name);
        found.unwrap_or_else(|| Self::Other(name.to_owned()))
    }

    pub fn as_str(&self) -> &str {
        match self {
            Self::Managed => "MANAGED_TABLE",
            Self::External => "EXTERNAL_TABLE",
            Self::View => "VIRTUAL_VIEW",
            Self::MaterializedView => "MATERIALIZED_VIEW",
            Self::Other(name) => name,
        }
    }
}

/// A table or a view.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Table {
    pub name: TableName,
    pub kind: TableKind,
    pub owner: Option<String>,
    pub storage: Descriptor,
    pub partition_keys: Vec<Column>,
    pub parameters: Parameters,
    pub view_text: Option<String>,
    pub expanded_view_text: Option<String>,
    /// In seconds since 1970.
    pub created: i64,
    pub rest: Fields,
}

impl Table {
    /// Refuses a table whose rows are not simply the files in its partitions' locations.
    pub fn check_supported(&self) -> Result<()> {
        let holds = |name: &str, word: &str| {
            let mut named = self.parameters.iter().filter(|(it, _)| it.eq_ignore_ascii_case(name));
            named.any(|(_, value)| value.to_lowercase().contains(word))
        };
        let is_format = |word: &str| {
            ["table_type", "storage_handler", "spark.sql.sources.provider"]
                .iter()
                .any(|name| holds(name, word))
                || self.storage.input_format.iter().any(|it| it.to_lowercase().contains(word))
        };
        let (what, instead) = if holds("transactional", "true") {
            ("a transactional (ACID) table", "use Hive's own REPL commands")
        } else if is_format("iceberg") {
            ("an Iceberg table", "use Iceberg's own procedures")
        } else if is_format("delta") {
            ("a Delta Lake table", "use Delta Lake's own commands")
        } else if is_format("hudi") || is_format("hoodie") {
            ("a Hudi table", "use Hudi's own tools")
        } else if holds("storage_handler", "") {
            ("kept by a storage handler", "use that system's own tools")
        } else {
            return Ok(());
        };
        let problem =
            format!("{} is {what}, whose files cannot be handled one by one; {instead}", self.name);
        Err(Error::new(ErrorKind::Unsupported, problem))
    }

    /// Without what means something on one server only. The location stays.
    pub fn portable(&self) -> Self {
        // lastAccessTime, privileges, catName, and from writeId to txnId
        let rest = self.rest.without(&[5, 13, 17, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28]);
        Self { parameters: portable(&self.parameters), created: 0, rest, ..self.clone() }
    }

    /// The name by which the Metastore knows a partition, which is also its usual folder.
    pub fn partition_name(&self, values: &[String]) -> String {
        let keys = self.partition_keys.iter().map(|key| key.name.as_str());
        names::partition_name(keys.zip(values.iter().map(String::as_str)))
    }

    /// A partition in the table's own format.
    pub fn new_partition(&self, values: Vec<String>, location: impl Into<String>) -> Partition {
        let storage = Descriptor { location: Some(location.into()), ..self.storage.clone() };
        Partition { values, storage, ..Partition::default() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tables_that_are_more_than_their_files_are_refused_by_name() {
        let refusal = |name: &str, value: &str| {
            let parameters = [(name.to_owned(), value.to_owned())].into();
            let table = Table { name: TableName::new("D", "T"), parameters, ..Table::default() };
            table.check_supported().err().map(|error| error.to_string()).unwrap_or_default()
        };
        assert!(refusal("TRANSACTIONAL", "True").starts_with("d.t is a transactional"));
        assert!(refusal("table_type", "ICEBERG").starts_with("d.t is an Iceberg table"));
        assert!(refusal("spark.sql.sources.provider", "delta").contains("Delta Lake"));
        assert!(refusal("storage_handler", "a.HBaseStorageHandler").contains("storage handler"));
        assert_eq!(refusal("transactional", "false"), "");
        assert_eq!(refusal("spark.sql.sources.provider", "parquet"), "");
    }
}
