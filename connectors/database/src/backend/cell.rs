//! One value on its way into or out of a batch.

use arrow_array::cast::AsArray;
use arrow_array::types::{
    Date32Type, Decimal128Type, Float32Type, Float64Type, Int32Type, Int64Type,
    Time64MicrosecondType, TimestampMicrosecondType,
};
use arrow_array::{Array, ArrowPrimitiveType};
use arrow_buffer::{BooleanBuffer, NullBuffer};
use arrow_schema::{DataType, TimeUnit};

use crate::{Kind, text};

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Cell<'a> {
    Null,
    Boolean(bool),
    Int32(i32),
    Int64(i64),
    Float32(f32),
    Float64(f64),
    /// Unscaled.
    Decimal(i128),
    Date(i32),
    Time(i64),
    /// Also an instant.
    Timestamp(i64),
    /// Also the UTF-8 of every kind that is carried as a string.
    Bytes(&'a [u8]),
}

impl<'a> Cell<'a> {
    /// An instant with no offset is in UTC. The error is a phrase to put after the value.
    pub fn parse(kind: Kind, value: &'a str) -> Result<Self, &'static str> {
        const NOT_WHOLE: &str = "is not a whole number that the column can hold";
        const NOT_A_NUMBER: &str = "is not a number";
        Ok(match kind {
            Kind::Boolean => match value.to_ascii_lowercase().as_str() {
                "true" | "t" | "1" => Self::Boolean(true),
                "false" | "f" | "0" => Self::Boolean(false),
                _ => return Err("is neither true nor false"),
            },
            Kind::Int32 => Self::Int32(value.parse().map_err(|_| NOT_WHOLE)?),
            Kind::Int64 => Self::Int64(value.parse().map_err(|_| NOT_WHOLE)?),
            Kind::Float32 => Self::Float32(value.parse().map_err(|_| NOT_A_NUMBER)?),
            Kind::Float64 => Self::Float64(value.parse().map_err(|_| NOT_A_NUMBER)?),
            Kind::Decimal { precision, scale } => {
                Self::Decimal(text::parse_decimal(value, precision, scale)?)
            }
            Kind::Date => Self::Date(text::parse_date(value)?),
            Kind::Time => Self::Time(text::parse_time(value)?),
            Kind::Timestamp | Kind::Instant => match text::parse_timestamp(value)? {
                (micros, None | Some(0)) => Self::Timestamp(micros),
                (_, Some(_)) if kind == Kind::Timestamp => {
                    return Err("has an offset, which the column does not keep");
                }
                (micros, Some(offset)) => {
                    let utc = micros.checked_sub(i64::from(offset) * 1_000_000);
                    Self::Timestamp(utc.ok_or("is too far from the present")?)
                }
            },
            Kind::Number | Kind::Text | Kind::Bytes | Kind::Uuid | Kind::Array | Kind::Other => {
                Self::Bytes(value.as_bytes())
            }
        })
    }

    /// The text that `parse` reads. NULL has none, and an instant is in UTC with no offset.
    pub fn write(self, kind: Kind, out: &mut Vec<u8>) {
        match self {
            Self::Null => {}
            Self::Boolean(value) => out.extend_from_slice(if value { b"true" } else { b"false" }),
            Self::Int32(value) => out.extend(itoa::Buffer::new().format(value).as_bytes()),
            Self::Int64(value) => out.extend(itoa::Buffer::new().format(value).as_bytes()),
            Self::Float32(value) => out.extend(ryu::Buffer::new().format(value).as_bytes()),
            Self::Float64(value) => out.extend(ryu::Buffer::new().format(value).as_bytes()),
            Self::Decimal(value) => {
                let scale = if let Kind::Decimal { scale, .. } = kind { scale } else { 0 };
                text::write_decimal(value, scale, out);
            }
            Self::Date(days) => text::write_date(days, out),
            Self::Time(micros) => text::write_time(micros, out),
            Self::Timestamp(micros) => text::write_timestamp(micros, out),
            Self::Bytes(bytes) => out.extend_from_slice(bytes),
        }
    }

    pub fn text(self, kind: Kind) -> String {
        let mut out = Vec::new();
        self.write(kind, &mut out);
        String::from_utf8_lossy(&out).into_owned()
    }
}

/// A value as an error shows it: short, and with no control characters.
pub fn excerpt(value: &[u8]) -> String {
    const LONGEST: usize = 60;
    let start = String::from_utf8_lossy(&value[..value.len().min(LONGEST)]);
    let shown = |c: char| if c.is_control() { c.escape_default().to_string() } else { c.into() };
    let more = if value.len() > LONGEST { "..." } else { "" };
    format!("`{}{more}`", start.chars().map(shown).collect::<String>())
}

/// A column of a batch, with its type looked up once.
pub struct Cells<'a> {
    nulls: Option<&'a NullBuffer>,
    values: Values<'a>,
}

enum Values<'a> {
    Boolean(&'a BooleanBuffer),
    Int32(&'a [i32]),
    Int64(&'a [i64]),
    Float32(&'a [f32]),
    Float64(&'a [f64]),
    Decimal(&'a [i128]),
    Date(&'a [i32]),
    Time(&'a [i64]),
    Timestamp(&'a [i64]),
    Bytes { offsets: &'a [i32], data: &'a [u8] },
}

impl<'a> Cells<'a> {
    /// `None` for an Arrow type that carries no [`Kind`].
    pub fn of(array: &'a dyn Array) -> Option<Self> {
        fn slice<T: ArrowPrimitiveType>(array: &dyn Array) -> &[T::Native] {
            array.as_primitive::<T>().values()
        }
        let values = match array.data_type() {
            DataType::Boolean => Values::Boolean(array.as_boolean().values()),
            DataType::Int32 => Values::Int32(slice::<Int32Type>(array)),
            DataType::Int64 => Values::Int64(slice::<Int64Type>(array)),
            DataType::Float32 => Values::Float32(slice::<Float32Type>(array)),
            DataType::Float64 => Values::Float64(slice::<Float64Type>(array)),
            DataType::Decimal128(..) => Values::Decimal(slice::<Decimal128Type>(array)),
            DataType::Date32 => Values::Date(slice::<Date32Type>(array)),
            DataType::Time64(TimeUnit::Microsecond) => {
                Values::Time(slice::<Time64MicrosecondType>(array))
            }
            DataType::Timestamp(TimeUnit::Microsecond, _) => {
                Values::Timestamp(slice::<TimestampMicrosecondType>(array))
            }
            DataType::Utf8 => {
                let strings = array.as_string::<i32>();
                Values::Bytes { offsets: strings.value_offsets(), data: strings.value_data() }
            }
            DataType::Binary => {
                let blobs = array.as_binary::<i32>();
                Values::Bytes { offsets: blobs.value_offsets(), data: blobs.value_data() }
            }
            _ => return None,
        };
        Some(Self { nulls: array.nulls().filter(|nulls| nulls.null_count() > 0), values })
    }

    // Inlined, a caller's `match` on the cell merges with this one.
    #[inline(always)]
    pub fn get(&self, row: usize) -> Cell<'a> {
        if self.nulls.is_some_and(|nulls| nulls.is_null(row)) {
            return Cell::Null;
        }
        match self.values {
            Values::Boolean(values) => Cell::Boolean(values.value(row)),
            Values::Int32(values) => Cell::Int32(values[row]),
            Values::Int64(values) => Cell::Int64(values[row]),
            Values::Float32(values) => Cell::Float32(values[row]),
            Values::Float64(values) => Cell::Float64(values[row]),
            Values::Decimal(values) => Cell::Decimal(values[row]),
            Values::Date(values) => Cell::Date(values[row]),
            Values::Time(values) => Cell::Time(values[row]),
            Values::Timestamp(values) => Cell::Timestamp(values[row]),
            Values::Bytes { offsets, data } => {
                Cell::Bytes(&data[offsets[row] as usize..offsets[row + 1] as usize])
            }
        }
    }
}
