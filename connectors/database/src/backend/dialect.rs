//! What planning a read needs from a database.

use std::fmt;

use async_trait::async_trait;
use tiercel_core::Result;

use super::Cell;
use crate::text::{self, DAY_MICROS, Digits};
use crate::{Column, Kind};

pub trait Dialect: Send + Sync {
    fn quote(&self, name: &str) -> String;

    /// `value` as SQL to compare with `comparable(column)`.
    fn literal(&self, column: &Column, value: &Value) -> String;

    /// The expression by which a column's values are ordered.
    fn comparable(&self, column: &Column) -> String {
        self.quote(&column.name)
    }
}

/// A connection, inside the read's snapshot if there is one.
#[async_trait]
pub trait Probe: Send {
    /// The one row of `SELECT expressions FROM from`, as text. An instant with no offset is in UTC.
    async fn texts(&mut self, expressions: &[String], from: &str) -> Result<Vec<Option<String>>>;

    /// Now, in microseconds: in UTC for an `Instant`, or else on the server's wall clock.
    async fn clock(&mut self, column: &Column) -> Result<i64>;
}

/// A bound on a column. Only `Text` can hold a character that SQL must escape.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Value {
    Number(String),
    Date(i32),
    /// In UTC for an `Instant`.
    Timestamp(i64),
    Text(String),
}

impl Value {
    pub fn parse(kind: Kind, value: &str) -> Result<Self, &'static str> {
        use Kind::{Decimal, Float32, Float64, Int32, Int64, Number};
        match kind {
            Int32 | Int64 | Float32 | Float64 | Decimal { .. } | Number => {
                Digits::parse(value.trim()).map(|_| Self::Number(value.trim().to_owned()))
            }
            Kind::Date | Kind::Timestamp | Kind::Instant => {
                // Sqoop saves a timestamp even for a column of dates.
                let written = if kind == Kind::Date { Kind::Timestamp } else { kind };
                match Cell::parse(written, value.trim())? {
                    Cell::Timestamp(micros) => Ok(Self::moment(kind, micros)),
                    _ => Err("is not a timestamp"),
                }
            }
            _ if value.contains('\0') => Err("has a NUL character"),
            _ => Ok(Self::Text(value.to_owned())),
        }
    }

    pub(super) fn moment(kind: Kind, micros: i64) -> Self {
        match kind {
            Kind::Date => Self::Date(micros.div_euclid(DAY_MICROS) as i32),
            _ => Self::Timestamp(micros),
        }
    }

    pub(super) fn micros(&self) -> Option<i64> {
        match *self {
            Self::Date(days) => i64::from(days).checked_mul(DAY_MICROS),
            Self::Timestamp(micros) => Some(micros),
            Self::Number(_) | Self::Text(_) => None,
        }
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut out = Vec::new();
        match self {
            Self::Number(written) | Self::Text(written) => return f.write_str(written),
            Self::Date(days) => text::write_date(*days, &mut out),
            Self::Timestamp(micros) => text::write_timestamp(*micros, &mut out),
        }
        f.write_str(&String::from_utf8_lossy(&out))
    }
}
