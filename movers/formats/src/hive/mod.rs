//! What a Hive table says about its files, and rows given its columns and types.

mod fit;
mod types;

pub(crate) use fit::Fitting;
pub use fit::partition_values;
pub use types::HiveType;

use arrow_schema::Schema;
use tiercel_database::Kind;

use crate::columns::Mapping;
use crate::{Encoding, Error, ReadOptions};

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct HiveColumn {
    pub name: String,
    pub kind: HiveType,
}

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct HiveLayout {
    /// In the table's order, without its partition keys.
    pub columns: Vec<HiveColumn>,
    pub text: HiveText,
}

/// The parameters of `LazySimpleSerDe`, and its defaults.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct HiveText {
    pub delimiter: u8,
    pub null: String,
    pub escape: Option<u8>,
    /// Line breaks are written as the escape and `n` or `r`.
    pub escapes_line_breaks: bool,
    /// The last column takes the rest of its line, with any delimiters.
    pub last_takes_rest: bool,
    pub header_lines: u8,
    pub footer_lines: u8,
    pub encoding: Encoding,
}

impl Default for HiveText {
    fn default() -> Self {
        Self {
            delimiter: 1,
            null: "\\N".into(),
            escape: None,
            escapes_line_breaks: false,
            last_takes_rest: false,
            header_lines: 0,
            footer_lines: 0,
            encoding: Encoding::UTF_8,
        }
    }
}

impl HiveLayout {
    /// Of a table that would hold every value of `schema`.
    pub(crate) fn holding(schema: &Schema) -> Self {
        let columns = schema.fields().iter().map(|field| HiveColumn {
            name: field.name().clone(),
            kind: Kind::of(field).map_or(HiveType::String, HiveType::holding),
        });
        Self { columns: columns.collect(), ..Self::default() }
    }

    /// For a file whose fields are the table's first `width` columns.
    pub(crate) fn by_position(
        &self,
        width: usize,
        table: &Schema,
        options: &ReadOptions,
    ) -> Result<Mapping, Error> {
        let names: Vec<_> = self.columns.iter().take(width).map(|it| it.name.clone()).collect();
        Mapping::by_name(table, &names, options)
    }
}
