//! PostgreSQL's types, and the form that each takes in a `COPY`.

use crate::{Column, Description, Kind};

/// From 1970 to 2000, which is where PostgreSQL counts from.
pub(super) const EPOCH_DAYS: i32 = 10_957;
pub(super) const EPOCH_MICROS: i64 = EPOCH_DAYS as i64 * crate::text::DAY_MICROS;
pub(super) const COPY_HEADER: &[u8] = b"PGCOPY\n\xff\r\n\0\0\0\0\0\0\0\0\0";
pub(super) const NUMERIC: i64 = 1700;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Wire {
    Bool,
    Int2,
    Int4,
    Int8,
    Float4,
    Float8,
    /// `zeros` are those that a negative scale leaves before the point.
    Numeric {
        precision: u8,
        scale: u8,
        zeros: u8,
    },
    Date,
    Time,
    Timestamp,
    /// Bytes or UTF-8, as they are.
    Plain,
    /// UTF-8 after a version byte.
    Jsonb,
    Uuid,
    /// Only the server can turn it into text and back.
    Printed,
}

/// A description, with each column's wire form.
pub(super) struct Shape {
    pub description: Description,
    pub wires: Vec<Wire>,
}

impl Shape {
    /// For one of the description's columns, which may have been changed to be read as text.
    pub fn wire(&self, column: &Column) -> Wire {
        let own = self.description.columns.iter().position(|own| own == column);
        own.map_or(Wire::Printed, |index| self.wires[index])
    }
}

/// Sets the column's kind and limits from its base type: the type under any domains.
pub(super) fn classify(column: &mut Column, oid: i64, modifier: i32, category: &str) -> Wire {
    let declared = u32::try_from(modifier).ok();
    let (kind, wire) = match oid {
        16 => (Kind::Boolean, Wire::Bool),
        17 => (Kind::Bytes, Wire::Plain),
        19 | 25 => (Kind::Text, Wire::Plain),
        20 => (Kind::Int64, Wire::Int8),
        21 => (Kind::Int32, Wire::Int2),
        23 => (Kind::Int32, Wire::Int4),
        114 => (Kind::Other, Wire::Plain),
        700 => (Kind::Float32, Wire::Float4),
        701 => (Kind::Float64, Wire::Float8),
        1042 | 1043 => {
            column.length = declared.and_then(|length| length.checked_sub(4));
            (Kind::Text, Wire::Plain)
        }
        1082 => (Kind::Date, Wire::Date),
        1083 => (Kind::Time, Wire::Time),
        1114 => (Kind::Timestamp, Wire::Timestamp),
        1184 => (Kind::Instant, Wire::Timestamp),
        NUMERIC => numeric(column, modifier),
        2950 => (Kind::Uuid, Wire::Uuid),
        3802 => (Kind::Other, Wire::Jsonb),
        _ => match category {
            "A" => (Kind::Array, Wire::Printed),
            "E" => (Kind::Text, Wire::Plain),
            "S" => (Kind::Text, Wire::Printed),
            _ => (Kind::Other, Wire::Printed),
        },
    };
    if matches!(wire, Wire::Time | Wire::Timestamp) {
        column.scale = declared;
    }
    column.kind = kind;
    wire
}

/// Less 4, the modifier has the precision in its upper half and the scale in 11 signed bits.
fn numeric(column: &mut Column, modifier: i32) -> (Kind, Wire) {
    if modifier < 4 {
        return (Kind::Number, Wire::Printed);
    }
    let (digits, declared) = ((modifier - 4) >> 16, (((modifier - 4) & 0x7ff) ^ 0x400) - 0x400);
    match Kind::decimal(digits.into(), declared.into()) {
        kind @ Kind::Decimal { precision, scale } => {
            let zeros = declared.min(0).unsigned_abs() as u8;
            (kind, Wire::Numeric { precision, scale: scale.unsigned_abs(), zeros })
        }
        kind => {
            column.scale = Some(declared.max(0).unsigned_abs());
            (kind, Wire::Printed)
        }
    }
}
