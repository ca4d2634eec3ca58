//! Text as a column's type. It takes Java's spelling, ISO's, and what else has one meaning.

use std::str::FromStr;
use std::sync::Arc;

use arrow_array::builder::{BinaryBuilder, BooleanBuilder, PrimitiveBuilder, StringBuilder};
use arrow_array::types::{
    Date32Type, Decimal128Type, Float32Type, Float64Type, Int32Type, Int64Type,
    Time64MicrosecondType, TimestampMicrosecondType,
};
use arrow_array::{Array, ArrayRef, ArrowPrimitiveType, StringArray};
use tiercel_database::Kind;
use tiercel_database::text::{DAY_MICROS, parse_date, parse_decimal, parse_time, parse_timestamp};

use super::Fault;
use super::normalise::OUT_OF_RANGE;
use super::zones::at_offset;
use crate::Zone;
use crate::error::excerpt;

/// The error is a phrase that follows the value.
type Parsed<T> = Result<T, &'static str>;

pub(super) fn parse(texts: &StringArray, kind: Kind, zone: &Zone) -> Result<ArrayRef, Fault> {
    match kind {
        Kind::Text | Kind::Other => Ok(Arc::new(texts.clone())),
        Kind::Number | Kind::Uuid | Kind::Array => {
            let mut values = StringBuilder::new();
            each(texts, Ok, |value| values.append_option(value))?;
            Ok(Arc::new(values.finish()))
        }
        Kind::Boolean => {
            let mut values = BooleanBuilder::with_capacity(texts.len());
            each(texts, boolean, |value| values.append_option(value))?;
            Ok(Arc::new(values.finish()))
        }
        Kind::Bytes => {
            let mut values = BinaryBuilder::new();
            for (row, text) in texts.iter().enumerate() {
                let parsed = text.map(|text| bytes(text).map_err(|why| fault(row, text, why)));
                values.append_option(parsed.transpose()?);
            }
            Ok(Arc::new(values.finish()))
        }
        Kind::Int32 => primitive::<Int32Type>(texts, kind, integer),
        Kind::Int64 => primitive::<Int64Type>(texts, kind, integer),
        Kind::Float32 => primitive::<Float32Type>(texts, kind, float),
        Kind::Float64 => primitive::<Float64Type>(texts, kind, float),
        Kind::Decimal { precision, scale } => {
            primitive::<Decimal128Type>(texts, kind, |text| parse_decimal(text, precision, scale))
        }
        Kind::Date => primitive::<Date32Type>(texts, kind, date),
        Kind::Time => primitive::<Time64MicrosecondType>(texts, kind, parse_time),
        Kind::Timestamp => {
            primitive::<TimestampMicrosecondType>(texts, kind, |text| match timestamp(text)? {
                (clock, Some(offset)) => Ok(zone.wall_clock(at_offset(clock, offset)?)),
                (clock, None) => Ok(clock),
            })
        }
        Kind::Instant => {
            primitive::<TimestampMicrosecondType>(texts, kind, |text| match timestamp(text)? {
                (clock, Some(offset)) => at_offset(clock, offset),
                (clock, None) => zone.instant(clock),
            })
        }
    }
}

fn fault(row: usize, text: &str, why: &str) -> Fault {
    Fault::at(row, format!("{} {why}", excerpt(text.as_bytes())))
}

/// Spaces around a value mean nothing, and nothing is NULL.
fn each<'a, T>(
    texts: &'a StringArray,
    parse: impl Fn(&'a str) -> Parsed<T>,
    mut keep: impl FnMut(Option<T>),
) -> Result<(), Fault> {
    for (row, text) in texts.iter().enumerate() {
        let text = text.map(str::trim).filter(|text| !text.is_empty());
        keep(text.map(|text| parse(text).map_err(|why| fault(row, text, why))).transpose()?);
    }
    Ok(())
}

fn primitive<T: ArrowPrimitiveType>(
    texts: &StringArray,
    kind: Kind,
    parse: impl Fn(&str) -> Parsed<T::Native>,
) -> Result<ArrayRef, Fault> {
    let values = PrimitiveBuilder::<T>::with_capacity(texts.len());
    let mut values = values.with_data_type(kind.data_type());
    each(texts, parse, |value| values.append_option(value))?;
    Ok(Arc::new(values.finish()))
}

fn boolean(text: &str) -> Parsed<bool> {
    let among = |words: [&str; 6]| words.iter().any(|word| word.eq_ignore_ascii_case(text));
    if among(["true", "t", "1", "yes", "y", "on"]) {
        Ok(true)
    } else if among(["false", "f", "0", "no", "n", "off"]) {
        Ok(false)
    } else {
        Err("is neither true nor false")
    }
}

fn integer<T: FromStr + From<bool>>(text: &str) -> Parsed<T> {
    if let Ok(value) = text.parse() {
        return Ok(value);
    }
    // Sqoop writes MySQL's TINYINT(1) so.
    if let Ok(truth) = text.to_ascii_lowercase().parse::<bool>() {
        return Ok(truth.into());
    }
    if !text.parse().is_ok_and(f64::is_finite) {
        return Err("is not a number");
    }
    if text.contains(['e', 'E']) {
        return Err("has an exponent, so digits may have been lost; write them all");
    }
    match text.split_once('.') {
        // Three digits may as well be thousands.
        Some((_, "000")) => Err("could be a whole number or thousands; leave out the point"),
        Some((_, fraction)) if fraction.bytes().any(|digit| digit != b'0') => {
            Err("is not a whole number")
        }
        Some((whole, _)) => whole.parse().map_err(|_| OUT_OF_RANGE),
        None => Err(OUT_OF_RANGE),
    }
}

fn float<T: FromStr + Copy + Into<f64>>(text: &str) -> Parsed<T> {
    let value: T = text.parse().map_err(|_| "is not a number")?;
    let has_digits = || {
        let mut mantissa = text.bytes().take_while(|byte| !b"eE".contains(byte));
        mantissa.any(|byte| matches!(byte, b'1'..=b'9'))
    };
    if (value.into() == 0.0 || value.into().is_infinite()) && has_digits() {
        return Err(OUT_OF_RANGE);
    }
    Ok(value)
}

/// With the year first, slashes leave no doubt.
fn timestamp(text: &str) -> Parsed<(i64, Option<i32>)> {
    parse_timestamp(text).or_else(|_| parse_timestamp(&text.replacen('/', "-", 2)))
}

/// Spreadsheets and pandas add a midnight to a date.
fn date(text: &str) -> Parsed<i32> {
    parse_date(text).or_else(|why| match timestamp(text) {
        Ok((clock, None | Some(0))) if clock % DAY_MICROS == 0 => Ok((clock / DAY_MICROS) as i32),
        Ok(_) => Err("has a time of day, which the column cannot hold"),
        Err(_) => Err(why),
    })
}

fn bytes(text: &str) -> Parsed<Vec<u8>> {
    let digits = text.strip_prefix("\\x").or(text.strip_prefix("0x")).unwrap_or(text);
    let mut digits = digits.chars().filter(|&digit| digit != ' ').map(|digit| digit.to_digit(16));
    let mut bytes = Vec::with_capacity(text.len() / 2);
    while let Some(high) = digits.next() {
        let (high, low) = high.zip(digits.next().flatten()).ok_or("is not bytes in hexadecimal")?;
        bytes.push((high * 16 + low) as u8);
    }
    Ok(bytes)
}
