//! Rows of the binary protocol, from their raw bytes. The text protocol would round a FLOAT.

use sqlx::mysql::MySqlRow;
use sqlx::{Column as _, Decode, MySql, Row, TypeInfo};
use tiercel_core::{Error, ErrorKind, Result};

use super::{QUOTE, types};
use crate::backend::{BatchBuilder, Cell, excerpt, quote};
use crate::session::TextRow;
use crate::text::{self, DAY_MICROS};
use crate::{Column, Kind};

/// What to select so that `column` arrives in a form that [`Decoder`] takes for the kind `wanted`.
pub fn expression(column: &Column, wanted: Kind) -> String {
    let name = quote(&column.name, QUOTE);
    let is_time = types::base(&column.sql_type) == "time";
    match (column.kind, wanted) {
        (Kind::Bytes, Kind::Other) => format!("HEX({name})"),
        (Kind::Boolean, Kind::Other) => format!("CAST({name} + 0 AS CHAR)"),
        (Kind::Float32, _) => name,
        (own, Kind::Other) if own != wanted || is_time => format!("CAST({name} AS CHAR)"),
        // For each date in its binary form, sqlx formats an error that it does not need.
        (Kind::Date | Kind::Timestamp | Kind::Instant, _) => format!("CAST({name} AS BINARY)"),
        (Kind::Boolean, _) => format!("CAST({name} AS SIGNED)"),
        _ => name,
    }
}

#[derive(Clone, Copy)]
enum Form {
    Boolean,
    Int32 { signed: bool },
    Int64 { signed: bool },
    Unsigned64,
    Float32,
    Float32AsText,
    Float64,
    Decimal { precision: u8, scale: i8 },
    Date,
    Timestamp,
    Bytes,
}

/// One form for each column, chosen once.
pub struct Decoder(Vec<Form>);

impl Decoder {
    /// Fails if the server sends other types than it described.
    pub fn new(columns: &[Column], row: &MySqlRow) -> Result<Self> {
        let forms = columns.iter().zip(row.columns()).map(|(column, sent)| {
            let sent = sent.type_info().name();
            form(column, sent).ok_or_else(|| {
                let (name, described) = (&column.name, &column.sql_type);
                let message =
                    format!("column {name} was described as {described} but sent as {sent}");
                Error::new(ErrorKind::Changed, message)
            })
        });
        forms.collect::<Result<_>>().map(Self)
    }

    #[inline]
    pub fn decode(&self, row: &MySqlRow, builder: &mut BatchBuilder) -> Result<()> {
        for (index, &form) in self.0.iter().enumerate() {
            let Some(bytes) = raw(row, index) else {
                builder.push(index, Cell::Null);
                continue;
            };
            if push(form, bytes, index, builder).is_none() {
                builder.invalid(index, &shown(form, bytes))?;
            }
        }
        Ok(())
    }
}

fn is_integer(sent: &str) -> bool {
    sent.contains("INT") || sent == "YEAR" || sent == "BOOLEAN"
}

fn is_signed(sent: &str) -> bool {
    !sent.ends_with("UNSIGNED") && sent != "YEAR"
}

fn form(column: &Column, sent: &str) -> Option<Form> {
    // sqlx calls a TINYINT(1) a boolean, whether or not it has a sign.
    let signed =
        if sent == "BOOLEAN" { !column.sql_type.contains("unsigned") } else { is_signed(sent) };
    Some(match (column.kind, sent) {
        (Kind::Boolean, _) if is_integer(sent) => Form::Boolean,
        (Kind::Int32, _) if is_integer(sent) => Form::Int32 { signed },
        (Kind::Int64, _) if is_integer(sent) => Form::Int64 { signed },
        (Kind::Decimal { scale: 0, .. }, _) if is_integer(sent) && !signed => Form::Unsigned64,
        (Kind::Decimal { precision, scale }, "DECIMAL") => Form::Decimal { precision, scale },
        (Kind::Float32, "FLOAT") => Form::Float32,
        (Kind::Other, "FLOAT") => Form::Float32AsText,
        (Kind::Float64, "DOUBLE") => Form::Float64,
        (_, "FLOAT" | "DOUBLE" | "DATE" | "DATETIME" | "TIMESTAMP" | "TIME") => return None,
        _ if is_integer(sent) => return None,
        (Kind::Date, _) => Form::Date,
        (Kind::Timestamp | Kind::Instant, _) => Form::Timestamp,
        (Kind::Number | Kind::Text | Kind::Bytes | Kind::Uuid | Kind::Other, _) => Form::Bytes,
        _ => return None,
    })
}

/// `None` for NULL.
#[inline(always)]
fn raw(row: &MySqlRow, index: usize) -> Option<&[u8]> {
    <&[u8] as Decode<MySql>>::decode(row.try_get_raw(index).ok()?).ok()
}

/// `None` if the column's kind cannot hold the value.
#[inline(always)]
fn push(form: Form, bytes: &[u8], index: usize, builder: &mut BatchBuilder) -> Option<()> {
    let float = || bytes.try_into().ok().map(f32::from_le_bytes);
    // A call in each arm lets the builder's own `match` fold away.
    match form {
        Form::Bytes => builder.push(index, Cell::Bytes(bytes)),
        Form::Boolean => builder.push(index, Cell::Boolean(integer(bytes, true)? != 0)),
        Form::Int32 { signed } => {
            builder.push(index, Cell::Int32(integer(bytes, signed)?.try_into().ok()?));
        }
        Form::Int64 { signed } => {
            builder.push(index, Cell::Int64(integer(bytes, signed)?.try_into().ok()?));
        }
        Form::Unsigned64 => builder.push(index, Cell::Decimal(integer(bytes, false)?)),
        Form::Float32 => builder.push(index, Cell::Float32(float()?)),
        Form::Float32AsText => {
            builder.push(index, Cell::Bytes(ryu::Buffer::new().format(float()?).as_bytes()));
        }
        Form::Float64 => {
            builder.push(index, Cell::Float64(f64::from_le_bytes(bytes.try_into().ok()?)));
        }
        Form::Decimal { precision, scale } => {
            builder.push(index, Cell::Decimal(decimal(bytes, precision, scale)?));
        }
        Form::Date => builder.push(index, Cell::Date(date(bytes)?)),
        Form::Timestamp => builder.push(index, Cell::Timestamp(timestamp(bytes)?)),
    }
    Some(())
}

#[inline(always)]
fn integer(bytes: &[u8], signed: bool) -> Option<i128> {
    let (value, bits) = match *bytes {
        [a, b, c, d, e, f, g, h] => (u64::from_le_bytes([a, b, c, d, e, f, g, h]), 64),
        [a, b, c, d] => (u32::from_le_bytes([a, b, c, d]).into(), 32),
        [a, b] => (u16::from_le_bytes([a, b]).into(), 16),
        [a] => (a.into(), 8),
        _ => return None,
    };
    let extended = (value << (64 - bits)) as i64 >> (64 - bits);
    Some(if signed { extended.into() } else { value.into() })
}

#[inline]
fn decimal(bytes: &[u8], precision: u8, scale: i8) -> Option<i128> {
    short_decimal(bytes, precision, scale)
        .or_else(|| text::parse_decimal(str::from_utf8(bytes).ok()?, precision, scale).ok())
}

/// The usual case: up to 18 digits, with exactly the column's scale.
#[inline]
fn short_decimal(bytes: &[u8], precision: u8, scale: i8) -> Option<i128> {
    let digits = bytes.strip_prefix(b"-").unwrap_or(bytes);
    let (whole, fraction) = match usize::try_from(scale).ok()? {
        0 => (digits, &[][..]),
        scale => {
            let (whole, rest) = digits.split_at_checked(digits.len().checked_sub(scale + 1)?)?;
            (whole, rest.strip_prefix(b".")?)
        }
    };
    if !(1..=usize::from(precision.min(18))).contains(&(whole.len() + fraction.len())) {
        return None;
    }
    let value = number(whole)? * text::TENS[fraction.len()] as i64 + number(fraction)?;
    Some(if digits.len() < bytes.len() { -value } else { value }.into())
}

#[inline(always)]
fn number(digits: &[u8]) -> Option<i64> {
    digits.iter().try_fold(0, |value, byte| {
        let digit = byte.wrapping_sub(b'0');
        (digit < 10).then(|| value * 10 + i64::from(digit))
    })
}

/// From `2024-01-31`. A zero date is `None`.
#[inline(always)]
fn date(text: &[u8]) -> Option<i32> {
    let text: &[u8; 10] = text.try_into().ok()?;
    text::date_of(number(&text[..4])?, number(&text[5..7])? as u32, number(&text[8..])? as u32)
}

/// From `2024-01-31 23:59:00`, with up to six more digits after a point.
#[inline(always)]
fn timestamp(text: &[u8]) -> Option<i64> {
    let (whole, fraction) = text.split_first_chunk::<19>()?;
    let fraction = fraction.get(1..).unwrap_or_default();
    let unit = [1_000_000, 100_000, 10_000, 1000, 100, 10, 1].get(fraction.len())?;
    let minutes = number(&whole[11..13])? * 60 + number(&whole[14..16])?;
    let time = (minutes * 60 + number(&whole[17..])?) * 1_000_000 + number(fraction)? * unit;
    Some(i64::from(date(&whole[..10])?) * DAY_MICROS + time)
}

#[cold]
fn shown(form: Form, bytes: &[u8]) -> String {
    match form {
        Form::Date | Form::Timestamp => String::from_utf8_lossy(bytes).into_owned(),
        Form::Int32 { signed } | Form::Int64 { signed } => {
            integer(bytes, signed).unwrap_or_default().to_string()
        }
        _ => excerpt(bytes),
    }
}

/// A row of strings and whole numbers.
pub fn texts(row: &MySqlRow) -> TextRow {
    let text = |(index, column): (usize, &sqlx::mysql::MySqlColumn)| {
        let (bytes, sent) = (raw(row, index)?, column.type_info().name());
        if is_integer(sent) {
            return integer(bytes, is_signed(sent)).map(|value| value.to_string());
        }
        Some(String::from_utf8_lossy(bytes).into_owned())
    };
    row.columns().iter().enumerate().map(text).collect()
}

#[cfg(test)]
mod tests {
    use proptest::test_runner::{Config, RngSeed, TestRunner};

    use super::*;

    #[test]
    fn the_short_way_to_a_decimal_agrees_with_the_general_one() {
        let config = Config {
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..Config::with_cases(5000)
        };
        let numbers = ("-?[0-9]{0,20}(\\.[0-9]{0,4})?x?", 1_u8..25, 0_i8..5);
        let agree = |(number, precision, scale): (String, u8, i8)| {
            let general = text::parse_decimal(&number, precision, scale).ok();
            proptest::prop_assert_eq!(decimal(number.as_bytes(), precision, scale), general);
            Ok(())
        };
        TestRunner::new(config).run(&numbers, agree).unwrap();
    }
}
