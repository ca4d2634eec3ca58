//! A table that an import is to create.

use serde::{Deserialize, Serialize};
use tiercel_catalog::{Column, Descriptor, Table, TableKind, TableName};
use tiercel_core::Result;
use tiercel_database::{Description, Kind};
use tiercel_formats::HiveType;

use super::{HiveImport, Stanza, TypeRules};
use crate::connect::misconfigured;

/// Receipts keep it, so that whoever finishes the import can create the table.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Definition {
    /// Names and types.
    pub columns: Vec<(String, String)>,
    /// With every partition key, and the location.
    pub stanza: Stanza,
    pub owner: String,
}

impl Definition {
    /// Without its columns, which the database has yet to tell.
    pub(super) fn outline(import: &HiveImport, location: String) -> Self {
        let mut stanza = Stanza { location: Some(location), ..import.stanza.clone() };
        let fixed = import.table.keys.iter().map(|(key, _)| (key.to_lowercase(), "string".into()));
        let fixed = fixed.filter(|it| import.stanza.partition_keys.iter().all(|key| key.0 != it.0));
        stanza.partition_keys.splice(..0, fixed);
        Self { columns: Vec::new(), stanza, owner: import.owner.clone() }
    }

    /// Returns warnings.
    pub(super) fn fill(
        &mut self,
        import: &HiveImport,
        source: &Description,
    ) -> Result<Vec<String>> {
        let mut chosen = Vec::new();
        for (name, kind) in &import.types {
            let column =
                source.column(name).map_err(|e| misconfigured(format!("--map-column-hive: {e}")));
            chosen.push((&column?.name, kind));
        }
        let mut warnings = Vec::new();
        for column in &source.columns {
            let name = column.name.to_lowercase();
            if self.stanza.partition_keys.iter().any(|key| key.0 == name) {
                continue;
            }
            if name.contains([',', '.', ':', ';', '`']) || name.trim() != name {
                let problem =
                    "is no name for a Hive column; rename it with --query, or leave it out";
                return Err(misconfigured(format!("`{name}` {problem}")));
            }
            let given = chosen.iter().rfind(|it| *it.0 == column.name).map(|it| it.1.clone());
            let kind = given.clone().unwrap_or_else(|| import.type_rules.type_of(column));
            if given.is_none() && kind == HiveType::Double && is_exact(column.kind) {
                warnings.push(format!(
                    "column {name} is a double, as in Sqoop, and may lose digits; to keep them, \
                     pass --map-column-hive '{name}={}'",
                    HiveType::holding(column.kind)
                ));
            }
            self.columns.push((name, kind.to_string()));
        }
        match self.columns.is_empty() {
            true => Err(misconfigured("a table needs a column that is not a partition key")),
            false => Ok(warnings),
        }
    }

    pub(super) fn table(&self, name: &TableName) -> Table {
        let columns = |pairs: &[(String, String)]| {
            pairs.iter().map(|(name, kind)| Column::new(name, kind)).collect()
        };
        let stanza = self.stanza.clone();
        Table {
            name: name.clone(),
            kind: if stanza.is_external { TableKind::External } else { TableKind::Managed },
            owner: Some(self.owner.clone()),
            partition_keys: columns(&stanza.partition_keys),
            parameters: stanza.parameters,
            storage: Descriptor {
                columns: columns(&self.columns),
                location: stanza.location,
                input_format: Some(stanza.input_format),
                output_format: Some(stanza.output_format),
                serde_library: Some(stanza.serde),
                serde_parameters: stanza.serde_parameters,
                buckets: -1,
                ..Descriptor::default()
            },
            ..Table::default()
        }
    }
}

fn is_exact(kind: Kind) -> bool {
    matches!(kind, Kind::Decimal { .. } | Kind::Number)
}

impl TypeRules {
    fn type_of(self, column: &tiercel_database::Column) -> HiveType {
        match (self, column.kind) {
            (Self::Exact, kind) => HiveType::holding(kind),
            (_, Kind::Date | Kind::Timestamp | Kind::Instant) => HiveType::String,
            (Self::HiveImport, kind) if is_exact(kind) || kind == Kind::Float32 => HiveType::Double,
            (Self::HCatalog, Kind::Text) if let Some(length @ 1..=65_535) = column.length => {
                HiveType::Varchar(length)
            }
            (_, kind) => HiveType::holding(kind),
        }
    }
}
