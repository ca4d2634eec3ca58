//! What a driver says of a column, as a kind; and values on their way to and from the bridge.

use tiercel_core::Result;

use super::product::Vendor;
use super::wire::{Item, Items, Request};
use crate::backend::Cell;
use crate::text::DAY_MICROS;
use crate::{Column, Kind};

/// From `java.sql.Types`, and Oracle's additions.
mod code {
    pub const BIT: i64 = -7;
    pub const BOOLEAN: i64 = 16;
    pub const TINYINT: i64 = -6;
    pub const SMALLINT: i64 = 5;
    pub const INTEGER: i64 = 4;
    pub const BIGINT: i64 = -5;
    pub const FLOAT: i64 = 6;
    pub const REAL: i64 = 7;
    pub const DOUBLE: i64 = 8;
    pub const NUMERIC: i64 = 2;
    pub const DECIMAL: i64 = 3;
    pub const VARCHAR: i64 = 12;
    pub const DATE: i64 = 91;
    pub const TIME: i64 = 92;
    pub const TIMESTAMP: i64 = 93;
    pub const TIMESTAMP_WITH_TIMEZONE: i64 = 2014;
    pub const ARRAY: i64 = 2003;
    pub const BOUNDED_TEXTS: [i64; 4] = [1, VARCHAR, -15, -9];
    pub const LONG_TEXTS: [i64; 4] = [-1, -16, 2005, 2011];
    pub const BINARIES: [i64; 4] = [-2, -3, -4, 2004];
    pub const ORACLE_FLOAT: i64 = 100;
    pub const ORACLE_DOUBLE: i64 = 101;
    pub const ORACLE_ZONED: i64 = -101;
    pub const ORACLE_LOCAL_ZONED: i64 = -102;
}

/// A result's column, as its driver reports it.
#[derive(Clone)]
pub struct Reported {
    pub name: String,
    type_name: String,
    code: i64,
    signed: bool,
    precision: i64,
    scale: i64,
    nullable: bool,
}

impl Reported {
    pub fn all(mut items: Items<'_>, vendor: Vendor) -> Result<Vec<Self>> {
        let mut columns = Vec::new();
        while !items.is_empty() {
            columns.push(Self {
                name: items.text()?,
                type_name: items.text()?,
                code: items.number()?,
                signed: items.flag()?,
                precision: items.number()?,
                scale: match items.number()? {
                    // This driver reads a negative scale's 11 bits as unsigned.
                    scale @ 1024..2048 if vendor == Vendor::Postgres => scale - 2048,
                    scale => scale,
                },
                nullable: items.flag()?,
            });
        }
        Ok(columns)
    }

    pub fn column(&self, vendor: Vendor) -> Column {
        let Self { type_name, precision, scale, .. } = self;
        let kind = self.kind(vendor);
        let mut column = Column::new(&self.name, kind, type_name);
        column.nullable = self.nullable;
        let is_sized = (1..i64::from(i32::MAX)).contains(precision);
        match kind {
            Kind::Text if is_sized && code::BOUNDED_TEXTS.contains(&self.code) => {
                column.length = u32::try_from(*precision).ok();
                column.sql_type = format!("{type_name}({precision})");
            }
            Kind::Decimal { .. } | Kind::Number if self.is_fixed_point(vendor) => {
                column.scale = u32::try_from(*scale).ok().filter(|_| kind == Kind::Number);
                column.sql_type = format!("{type_name}({precision},{scale})");
            }
            // Sqoop's text has a spelling of its own for it.
            Kind::Int32 if vendor == Vendor::MySql && self.code == code::TINYINT => {
                column.sql_type = format!("{type_name}({precision})");
            }
            Kind::Time | Kind::Timestamp | Kind::Instant => {
                column.scale = u32::try_from(*scale).ok()
            }
            _ => {}
        }
        column
    }

    /// Oracle marks a floating point by a scale of -127.
    fn is_fixed_point(&self, vendor: Vendor) -> bool {
        let floats = (vendor == Vendor::Oracle && self.scale == -127)
            || self.type_name.eq_ignore_ascii_case("decfloat")
            || (vendor == Vendor::Teradata && self.type_name == "NUMBER" && self.precision > 38);
        matches!(self.code, code::NUMERIC | code::DECIMAL) && self.precision > 0 && !floats
    }

    pub fn kind(&self, vendor: Vendor) -> Kind {
        let name = self.type_name.to_ascii_lowercase();
        match (self.code, &*name, vendor) {
            (_, "uuid" | "uniqueidentifier", _) => Kind::Uuid,
            (_, "decfloat", _) => Kind::Number,
            (_, "money" | "timetz" | "bit", Vendor::Postgres | Vendor::Netezza) => Kind::Other,
            (_, "year", Vendor::MySql) => Kind::Int32,
            (code::BIT, ..) if self.precision > 1 => Kind::Other,
            (code::BIT | code::BOOLEAN, ..) => Kind::Boolean,
            (code::INTEGER, ..) if !self.signed => Kind::Int64,
            (code::TINYINT | code::SMALLINT | code::INTEGER, ..) => Kind::Int32,
            (code::BIGINT, ..) if name.contains("unsigned") => Kind::decimal(20, 0),
            (code::BIGINT, ..) => Kind::Int64,
            (code::FLOAT, _, Vendor::Oracle) => Kind::Number,
            (code::REAL, ..) | (code::ORACLE_FLOAT, _, Vendor::Oracle) => Kind::Float32,
            (code::FLOAT | code::DOUBLE, ..) | (code::ORACLE_DOUBLE, _, Vendor::Oracle) => {
                Kind::Float64
            }
            _ if self.is_fixed_point(vendor) => Kind::decimal(self.precision, self.scale),
            (code::NUMERIC | code::DECIMAL, ..) => Kind::Number,
            (text, ..)
                if code::BOUNDED_TEXTS.contains(&text) || code::LONG_TEXTS.contains(&text) =>
            {
                Kind::Text
            }
            (binary, ..) if code::BINARIES.contains(&binary) => Kind::Bytes,
            (code::ARRAY, ..) => Kind::Array,
            _ => self.temporal_kind(&name, vendor),
        }
    }

    fn temporal_kind(&self, name: &str, vendor: Vendor) -> Kind {
        let is_zoned = name.ends_with("tz") || name.contains("with time zone");
        match (self.code, vendor) {
            // Oracle's DATE has a time of day.
            (code::DATE, Vendor::Oracle) => Kind::Timestamp,
            (code::DATE, _) => Kind::Date,
            // Finer than a microsecond.
            _ if self.scale > 6 => Kind::Other,
            (code::TIME, _) if !is_zoned => Kind::Time,
            (code::TIMESTAMP, _) if !is_zoned => Kind::Timestamp,
            (code::TIMESTAMP | code::TIMESTAMP_WITH_TIMEZONE, _)
            | (code::ORACLE_ZONED | code::ORACLE_LOCAL_ZONED, Vendor::Oracle) => Kind::Instant,
            _ => Kind::Other,
        }
    }

    /// Tells the bridge how this column's values cross, and what type its NULL has.
    pub fn announce(&self, kind: Kind, request: Request) -> Request {
        let form = match kind {
            Kind::Boolean => "boolean",
            Kind::Int32 | Kind::Int64 => "integer",
            Kind::Float32 => "float",
            Kind::Float64 => "double",
            Kind::Decimal { .. } | Kind::Number => "decimal",
            Kind::Bytes => "bytes",
            Kind::Date => "date",
            Kind::Time => "time",
            Kind::Timestamp => "timestamp",
            Kind::Instant => "instant",
            Kind::Text | Kind::Uuid | Kind::Array | Kind::Other => "text",
        };
        let is_cast = matches!(kind, Kind::Uuid | Kind::Array | Kind::Other);
        request.text(form).number(if is_cast { code::VARCHAR } else { self.code })
    }
}

/// `None` if the kind cannot hold the value.
pub fn cell(kind: Kind, item: Item<'_>) -> Option<Cell<'_>> {
    Some(match (kind, item) {
        (_, Item::Null) => Cell::Null,
        (Kind::Boolean, Item::Number(value)) => Cell::Boolean(value != 0),
        (Kind::Int32, Item::Number(value)) => Cell::Int32(value.try_into().ok()?),
        (Kind::Int64, Item::Number(value)) => Cell::Int64(value),
        (Kind::Float32, Item::Real(value)) => Cell::Float32(value as f32),
        (Kind::Float64, Item::Real(value)) => Cell::Float64(value),
        (Kind::Date, Item::Number(days)) => Cell::Date(days.try_into().ok()?),
        (Kind::Time, Item::Number(micros @ 0..DAY_MICROS)) => Cell::Time(micros),
        (Kind::Timestamp | Kind::Instant, Item::Number(micros)) => Cell::Timestamp(micros),
        (Kind::Decimal { .. }, Item::Text(text)) => {
            Cell::parse(kind, str::from_utf8(text).ok()?).ok()?
        }
        (Kind::Bytes, Item::Bytes(bytes))
        | (Kind::Number | Kind::Text | Kind::Uuid | Kind::Array | Kind::Other, Item::Text(bytes)) => {
            Cell::Bytes(bytes)
        }
        _ => return None,
    })
}

/// A value that [`cell`] refused.
pub fn shown(kind: Kind, item: Item<'_>) -> String {
    match item {
        Item::Null => "NULL".to_owned(),
        Item::Number(DAY_MICROS) if kind == Kind::Time => "24:00:00".to_owned(),
        Item::Number(value) => value.to_string(),
        Item::Real(value) => value.to_string(),
        Item::Text(bytes) | Item::Bytes(bytes) => String::from_utf8_lossy(bytes).into_owned(),
    }
}

/// HSQLDB's driver moves a date from before the Gregorian calendar by some days, unless it is text.
pub fn push_for(vendor: Vendor, request: &mut Request, kind: Kind, cell: Cell<'_>) {
    const YEAR_1583: i64 = -141_349;
    let days = match cell {
        Cell::Date(days) => days.into(),
        Cell::Timestamp(micros) => micros.div_euclid(DAY_MICROS),
        _ => 0,
    };
    if vendor == Vendor::Hsqldb && days < YEAR_1583 {
        return request.push(Item::Text(cell.text(kind).as_bytes()));
    }
    push(request, kind, cell);
}

pub fn push(request: &mut Request, kind: Kind, cell: Cell<'_>) {
    request.push(match cell {
        Cell::Null => Item::Null,
        Cell::Boolean(value) => Item::Number(value.into()),
        Cell::Int32(value) | Cell::Date(value) => Item::Number(value.into()),
        Cell::Int64(value) | Cell::Time(value) | Cell::Timestamp(value) => Item::Number(value),
        Cell::Float32(value) => Item::Real(value.into()),
        Cell::Float64(value) => Item::Real(value),
        Cell::Bytes(bytes) if kind == Kind::Bytes => Item::Bytes(bytes),
        Cell::Bytes(text) => Item::Text(text),
        Cell::Decimal(_) => return request.push(Item::Text(cell.text(kind).as_bytes())),
    });
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn vendors_own_types_keep_every_digit() {
        use Vendor::{Db2, Oracle, Teradata};
        for (vendor, type_name, code, precision, scale, kind) in [
            (Oracle, "NUMBER", code::NUMERIC, 0, -127, Kind::Number),
            (Oracle, "NUMBER", code::NUMERIC, 30, -127, Kind::Number),
            (Oracle, "NUMBER", code::NUMERIC, 5, -2, Kind::decimal(7, 0)),
            (Oracle, "DATE", code::TIMESTAMP, 7, 0, Kind::Timestamp),
            (Oracle, "TIMESTAMP", code::TIMESTAMP, 0, 9, Kind::Other),
            (Oracle, "TIMESTAMP WITH LOCAL TIME ZONE", -102, 0, 6, Kind::Instant),
            (Oracle, "BINARY_FLOAT", 100, 0, 0, Kind::Float32),
            (Db2, "DECFLOAT", 1111, 34, 0, Kind::Number),
            (Teradata, "NUMBER", code::NUMERIC, 40, 0, Kind::Number),
            (Teradata, "TIME WITH TIME ZONE", code::TIME, 21, 6, Kind::Other),
        ] {
            let (name, type_name) = (String::new(), type_name.to_owned());
            let reported =
                Reported { name, type_name, code, signed: true, precision, scale, nullable: true };
            assert_eq!(reported.column(vendor).kind, kind, "{}", reported.type_name);
        }
    }
}
