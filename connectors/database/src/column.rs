//! The types of columns, and the Arrow type that carries each.

use std::collections::HashMap;
use std::fmt;
use std::sync::Arc;

use arrow_schema::{DataType, Field, Schema, SchemaRef, TimeUnit};
use serde::{Deserialize, Serialize};
use tiercel_core::{Error, ErrorKind, Result};

/// Field metadata that tells the kinds carried as strings from plain text.
const KIND_KEY: &str = "tiercel.kind";
/// Field metadata with the database's own name for the type.
pub const SQL_TYPE_KEY: &str = "tiercel.sql_type";

const MOST_DECIMAL_DIGITS: i64 = 38;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    Boolean,
    Int32,
    Int64,
    Float32,
    Float64,
    Decimal {
        precision: u8,
        scale: i8,
    },
    /// An exact number that no decimal of 38 digits is known to hold, as text.
    Number,
    Text,
    Bytes,
    Date,
    /// A time of day, in microseconds.
    Time,
    /// A date and time on a wall clock, with no zone.
    Timestamp,
    /// A moment, in UTC.
    Instant,
    Uuid,
    /// In the database's own text form.
    Array,
    /// Any other type, in the database's own text form.
    Other,
}

impl Kind {
    const STRINGS: [Self; 4] = [Self::Number, Self::Uuid, Self::Array, Self::Other];

    /// The kind for SQL's `DECIMAL(precision, scale)`, whose scale may be negative or exceed the
    /// precision. Parquet allows neither, so the precision is widened.
    pub fn decimal(precision: i64, scale: i64) -> Self {
        let digits = (precision - scale.min(0)).max(scale);
        if precision > 0 && digits <= MOST_DECIMAL_DIGITS {
            Self::Decimal { precision: digits as u8, scale: scale.max(0) as i8 }
        } else {
            Self::Number
        }
    }

    pub fn data_type(self) -> DataType {
        match self {
            Self::Boolean => DataType::Boolean,
            Self::Int32 => DataType::Int32,
            Self::Int64 => DataType::Int64,
            Self::Float32 => DataType::Float32,
            Self::Float64 => DataType::Float64,
            Self::Decimal { precision, scale } => DataType::Decimal128(precision, scale),
            Self::Bytes => DataType::Binary,
            Self::Date => DataType::Date32,
            Self::Time => DataType::Time64(TimeUnit::Microsecond),
            Self::Timestamp => DataType::Timestamp(TimeUnit::Microsecond, None),
            Self::Instant => DataType::Timestamp(TimeUnit::Microsecond, Some("UTC".into())),
            Self::Number | Self::Text | Self::Uuid | Self::Array | Self::Other => DataType::Utf8,
        }
    }

    /// `None` for an Arrow type that carries no kind.
    pub fn of(field: &Field) -> Option<Self> {
        Some(match field.data_type() {
            DataType::Boolean => Self::Boolean,
            DataType::Int32 => Self::Int32,
            DataType::Int64 => Self::Int64,
            DataType::Float32 => Self::Float32,
            DataType::Float64 => Self::Float64,
            &DataType::Decimal128(precision, scale) => Self::Decimal { precision, scale },
            DataType::Binary => Self::Bytes,
            DataType::Date32 => Self::Date,
            DataType::Time64(TimeUnit::Microsecond) => Self::Time,
            DataType::Timestamp(TimeUnit::Microsecond, None) => Self::Timestamp,
            DataType::Timestamp(TimeUnit::Microsecond, Some(_)) => Self::Instant,
            DataType::Utf8 => {
                let named = field.metadata().get(KIND_KEY);
                let meant = |kind: &Self| named == Some(&kind.to_string());
                Self::STRINGS.into_iter().find(meant).unwrap_or(Self::Text)
            }
            _ => return None,
        })
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Decimal { precision, scale } => return write!(f, "decimal({precision},{scale})"),
            Self::Boolean => "boolean",
            Self::Int32 => "int32",
            Self::Int64 => "int64",
            Self::Float32 => "float32",
            Self::Float64 => "float64",
            Self::Number => "number",
            Self::Text => "text",
            Self::Bytes => "bytes",
            Self::Date => "date",
            Self::Time => "time",
            Self::Timestamp => "timestamp",
            Self::Instant => "instant",
            Self::Uuid => "uuid",
            Self::Array => "array",
            Self::Other => "other",
        })
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Column {
    pub name: String,
    pub kind: Kind,
    pub sql_type: String,
    pub nullable: bool,
    /// The database computes it, so a load leaves it out.
    pub generated: bool,
    /// The most characters that a `Text` holds.
    pub length: Option<u32>,
    /// The digits after the point that a `Number`, `Time`, `Timestamp` or `Instant` keeps.
    pub scale: Option<u32>,
}

impl Column {
    pub fn new(name: impl Into<String>, kind: Kind, sql_type: impl Into<String>) -> Self {
        let (name, sql_type) = (name.into(), sql_type.into());
        Self { name, kind, sql_type, nullable: true, generated: false, length: None, scale: None }
    }

    /// Always nullable, so that dropping a constraint does not change the files' schema.
    pub fn field(&self) -> Field {
        let mut metadata = HashMap::from([(SQL_TYPE_KEY.to_owned(), self.sql_type.clone())]);
        if Kind::STRINGS.contains(&self.kind) {
            metadata.insert(KIND_KEY.to_owned(), self.kind.to_string());
        }
        Field::new(&self.name, self.kind.data_type(), true).with_metadata(metadata)
    }

    /// The microseconds between two neighbouring values of a column of dates or times.
    pub fn tick(&self) -> i64 {
        match self.kind {
            Kind::Date => crate::text::DAY_MICROS,
            _ => 10_i64.pow(6 - self.scale.unwrap_or(6).min(6)),
        }
    }
}

/// A table, view or query, as the catalog has it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Description {
    pub columns: Vec<Column>,
    pub primary_key: Vec<String>,
}

impl Description {
    pub fn schema(&self) -> SchemaRef {
        Arc::new(Schema::new(self.columns.iter().map(Column::field).collect::<Vec<_>>()))
    }

    /// The column of that exact name, or else the only one that differs in quotes or case.
    pub fn column(&self, name: &str) -> Result<&Column> {
        let bare = name.trim().trim_matches(['"', '`', '[', ']']);
        let exactly = |name: &str| self.columns.iter().find(|column| column.name == name);
        let loosely = || {
            let wanted = bare.to_lowercase();
            let mut alike = self.columns.iter().filter(|c| c.name.to_lowercase() == wanted);
            alike.next().filter(|_| alike.next().is_none())
        };
        exactly(name).or_else(|| exactly(bare)).or_else(loosely).ok_or_else(|| {
            let names: Vec<&str> = self.columns.iter().map(|column| &*column.name).collect();
            let message = format!("there is no column {name}; there are {}", names.join(", "));
            Error::new(ErrorKind::Config, message)
        })
    }

    /// Sqoop's users write `orders.id` for a query's column, which outside the query is plain `id`.
    pub fn qualified_column(&self, name: &str) -> Result<&Column> {
        self.column(name).or_else(|_| self.column(name.rsplit('.').next().unwrap_or(name)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_field_remembers_its_kind() {
        use Kind::*;
        let plain = [Boolean, Int32, Int64, Float32, Float64, Text, Bytes, Kind::decimal(9, 2)];
        for kind in plain.into_iter().chain([Date, Time, Timestamp, Instant]).chain(Kind::STRINGS) {
            assert_eq!(Kind::of(&Column::new("c", kind, "t").field()), Some(kind));
        }
    }

    #[test]
    fn a_decimal_is_widened_to_what_parquet_allows_or_becomes_text() {
        let kinds = [(38, 18), (3, -2), (2, 5), (39, 0), (37, -2), (0, 0)]
            .map(|(precision, scale)| Kind::decimal(precision, scale).to_string());
        let wanted = ["decimal(38,18)", "decimal(5,0)", "decimal(5,5)"];
        assert_eq!(kinds[..3], wanted);
        assert_eq!(kinds[3..], ["number"; 3]);
    }

    #[test]
    fn a_name_that_could_mean_two_columns_means_neither() {
        let columns = ["Ab", "aB", "Id"].map(|name| Column::new(name, Kind::Text, "text"));
        let table = Description { columns: columns.into(), primary_key: vec![] };
        assert_eq!(table.column(" ID").unwrap().name, "Id");
        assert_eq!(table.column("\"aB\"").unwrap().name, "aB");
        let error = table.column("ab").unwrap_err();
        assert_eq!(error.to_string(), "there is no column ab; there are Ab, aB, Id");
    }
}
