//! A column's values as text.

use std::sync::Arc;

use arrow_array::builder::StringBuilder;
use arrow_array::cast::AsArray;
use arrow_array::types::{
    Date32Type, Decimal128Type, Float32Type, Float64Type, Int32Type, Int64Type,
    Time64MicrosecondType, TimestampMicrosecondType,
};
use arrow_array::{Array, ArrayRef, ArrowPrimitiveType, BinaryArray, BooleanArray, StringArray};
use arrow_buffer::NullBuffer;
use arrow_schema::{DataType, TimeUnit};
use tiercel_database::text::{write_date, write_decimal, write_time, write_timestamp};

use super::java::{write_java, write_shortest};
use crate::{Error, Zone};

/// Every byte that a value other than a string can be spelt with.
const ALPHABET: &[u8] = b"0123456789+-.: \\xabcdefEINilnrstuy";

#[derive(Clone, Copy)]
pub(crate) enum Spelling<'a> {
    /// ISO 8601 with a space for the `T`, and PostgreSQL's `\x` for bytes.
    Iso,
    /// What `toString` gives in Java, with instants in this zone.
    Java(&'a Zone),
}

enum Values<'a> {
    Boolean(&'a BooleanArray),
    Int32(&'a [i32]),
    Truths(&'a [i32]),
    Int64(&'a [i64]),
    Float32(&'a [f32]),
    Float64(&'a [f64]),
    Decimal(&'a [i128], i8),
    Text(&'a StringArray),
    Bytes(&'a BinaryArray),
    Date(&'a [i32]),
    Time(&'a [i64]),
    Timestamp(&'a [i64]),
    Instant(&'a [i64]),
}

pub(crate) struct Speller<'a> {
    values: Values<'a>,
    nulls: Option<&'a NullBuffer>,
    spelling: Spelling<'a>,
}

impl<'a> Speller<'a> {
    pub fn new(column: &'a dyn Array, spelling: Spelling<'a>) -> Result<Self, Error> {
        fn of<T: ArrowPrimitiveType>(column: &dyn Array) -> &[T::Native] {
            column.as_primitive::<T>().values()
        }
        let values = match column.data_type() {
            DataType::Boolean => Values::Boolean(column.as_boolean()),
            DataType::Int32 => Values::Int32(of::<Int32Type>(column)),
            DataType::Int64 => Values::Int64(of::<Int64Type>(column)),
            DataType::Float32 => Values::Float32(of::<Float32Type>(column)),
            DataType::Float64 => Values::Float64(of::<Float64Type>(column)),
            DataType::Decimal128(_, scale) => Values::Decimal(of::<Decimal128Type>(column), *scale),
            DataType::Utf8 => Values::Text(column.as_string()),
            DataType::Binary => Values::Bytes(column.as_binary()),
            DataType::Date32 => Values::Date(of::<Date32Type>(column)),
            DataType::Time64(TimeUnit::Microsecond) => {
                Values::Time(of::<Time64MicrosecondType>(column))
            }
            DataType::Timestamp(TimeUnit::Microsecond, None) => {
                Values::Timestamp(of::<TimestampMicrosecondType>(column))
            }
            DataType::Timestamp(TimeUnit::Microsecond, Some(_)) => {
                Values::Instant(of::<TimestampMicrosecondType>(column))
            }
            other => return Err(Error::Write(format!("{other} has no text form"))),
        };
        Ok(Self { values, nulls: column.nulls().filter(|nulls| nulls.null_count() > 0), spelling })
    }

    /// Spells 1 and 0 as `true` and `false`. Other numbers stay, so that nothing is lost.
    pub fn take_integers_for_truths(&mut self) {
        if let Values::Int32(values) = self.values {
            self.values = Values::Truths(values);
        }
    }

    /// Whether any value could hold one of `marks`. One look at a column saves one at each value.
    pub fn may_hold(&self, marks: &[u8]) -> bool {
        let bytes = match self.values {
            Values::Text(texts) => {
                let offsets = texts.value_offsets();
                &texts.value_data()[offsets[0] as usize..offsets[offsets.len() - 1] as usize]
            }
            _ => ALPHABET,
        };
        marks.iter().any(|&mark| memchr::memchr(mark, bytes).is_some())
    }

    /// Appends the row's value, or returns false if it is NULL.
    #[inline]
    pub fn write(&self, row: usize, out: &mut Vec<u8>) -> bool {
        use Spelling::{Iso, Java};
        if self.nulls.is_some_and(|nulls| nulls.is_null(row)) {
            return false;
        }
        match (&self.values, self.spelling) {
            (Values::Boolean(values), _) => {
                out.extend_from_slice(if values.value(row) { b"true" } else { b"false" });
            }
            (Values::Int32(values), _) => write_integer(values[row], out),
            (Values::Truths(values), _) => match values[row] {
                0 => out.extend_from_slice(b"false"),
                1 => out.extend_from_slice(b"true"),
                other => write_integer(other, out),
            },
            (Values::Int64(values), _) => write_integer(values[row], out),
            (Values::Float32(values), Iso) => write_shortest(values[row], out),
            (Values::Float32(values), Java(_)) => write_java(values[row], out),
            (Values::Float64(values), Iso) => write_shortest(values[row], out),
            (Values::Float64(values), Java(_)) => write_java(values[row], out),
            (Values::Decimal(values, scale), _) => write_decimal(values[row], *scale, out),
            (Values::Text(values), _) => out.extend_from_slice(values.value(row).as_bytes()),
            (Values::Bytes(values), Iso) => {
                out.extend_from_slice(b"\\x");
                write_hex(values.value(row), None, out);
            }
            (Values::Bytes(values), Java(_)) => write_hex(values.value(row), Some(b' '), out),
            (Values::Date(values), _) => write_date(values[row], out),
            (Values::Time(values), Iso) => write_time(values[row], out),
            (Values::Time(values), Java(_)) => write_time(values[row] / 1_000_000 * 1_000_000, out),
            (Values::Timestamp(values), Iso) => write_timestamp(values[row], out),
            (Values::Timestamp(values), Java(_)) => write_java_timestamp(values[row], out),
            (Values::Instant(values), Iso) => {
                write_timestamp(values[row], out);
                out.extend_from_slice(b"+00:00");
            }
            (Values::Instant(values), Java(zone)) => {
                write_java_timestamp(zone.wall_clock(values[row]), out);
            }
        }
        true
    }
}

fn write_integer(value: impl itoa::Integer, out: &mut Vec<u8>) {
    out.extend_from_slice(itoa::Buffer::new().format(value).as_bytes());
}

fn write_java_timestamp(micros: i64, out: &mut Vec<u8>) {
    write_timestamp(micros, out);
    if micros % 1_000_000 == 0 {
        out.extend_from_slice(b".0");
    }
}

pub(super) fn write_hex(bytes: &[u8], between: Option<u8>, out: &mut Vec<u8>) {
    const DIGITS: &[u8; 16] = b"0123456789abcdef";
    for (index, byte) in bytes.iter().enumerate() {
        out.extend(between.filter(|_| index > 0));
        out.extend([DIGITS[usize::from(byte >> 4)], DIGITS[usize::from(byte & 15)]]);
    }
}

/// The column in its ISO spelling.
pub(crate) fn as_text(column: &dyn Array) -> Result<ArrayRef, Error> {
    spelt(column, Spelling::Iso)
}

pub(crate) fn spelt(column: &dyn Array, spelling: Spelling) -> Result<ArrayRef, Error> {
    let speller = Speller::new(column, spelling)?;
    let (mut texts, mut value) = (StringBuilder::new(), Vec::new());
    for row in 0..column.len() {
        value.clear();
        let present = speller.write(row, &mut value);
        texts.append_option(present.then(|| String::from_utf8_lossy(&value)));
    }
    Ok(Arc::new(texts.finish()))
}
