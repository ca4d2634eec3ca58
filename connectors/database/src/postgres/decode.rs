//! Rows of a binary `COPY` out, straight into Arrow's buffers.

use tiercel_core::{Error, ErrorKind, Result};

use super::numeric;
use super::types::{COPY_HEADER, EPOCH_DAYS, EPOCH_MICROS, Wire};
use crate::backend::{BatchBuilder, Cell};
use crate::text::DAY_MICROS;

pub(super) struct Decoder {
    pub batch: BatchBuilder,
    wires: Vec<Wire>,
    started: bool,
}

impl Decoder {
    pub fn new(batch: BatchBuilder, wires: Vec<Wire>) -> Self {
        Self { batch, wires, started: false }
    }

    /// Takes one message, which never ends within a row. Says whether the batch is now full.
    pub fn message(&mut self, mut bytes: &[u8]) -> Result<bool> {
        if !self.started {
            bytes = bytes.strip_prefix(COPY_HEADER).ok_or_else(malformed)?;
            self.started = true;
        }
        let mut full = false;
        while !bytes.is_empty() {
            match i16::from_be_bytes(next(&mut bytes)?) {
                -1 => break,
                count if count as usize == self.wires.len() => self.row(&mut bytes)?,
                _ => return Err(malformed()),
            }
            full = self.batch.end_row();
        }
        Ok(full)
    }

    #[inline(always)]
    fn row(&mut self, bytes: &mut &[u8]) -> Result<()> {
        for (column, &wire) in self.wires.iter().enumerate() {
            match usize::try_from(i32::from_be_bytes(next(bytes)?)) {
                Ok(length) => {
                    let value = bytes.split_off(..length).ok_or_else(malformed)?;
                    push(&mut self.batch, column, wire, value)?;
                }
                Err(_) => self.batch.push(column, Cell::Null),
            }
        }
        Ok(())
    }
}

// Each arm has its own `push`, which then needs no second look at the cell's type.
#[inline(always)]
fn push(batch: &mut BatchBuilder, column: usize, wire: Wire, value: &[u8]) -> Result<()> {
    match wire {
        Wire::Bool => batch.push(column, Cell::Boolean(whole(value)? != [0])),
        Wire::Int2 => batch.push(column, Cell::Int32(i16::from_be_bytes(whole(value)?).into())),
        Wire::Int4 => batch.push(column, Cell::Int32(i32::from_be_bytes(whole(value)?))),
        Wire::Int8 => batch.push(column, Cell::Int64(i64::from_be_bytes(whole(value)?))),
        Wire::Float4 => batch.push(column, Cell::Float32(f32::from_be_bytes(whole(value)?))),
        Wire::Float8 => batch.push(column, Cell::Float64(f64::from_be_bytes(whole(value)?))),
        Wire::Numeric { precision, scale, .. } => match numeric::decode(value, precision, scale) {
            Ok(unscaled) => batch.push(column, Cell::Decimal(unscaled)),
            Err(what) => batch.invalid(column, what)?,
        },
        Wire::Date => match i32::from_be_bytes(whole(value)?) {
            i32::MIN => batch.invalid(column, "-infinity")?,
            days => match days.checked_add(EPOCH_DAYS) {
                Some(days) => batch.push(column, Cell::Date(days)),
                None => batch.invalid(column, "infinity")?,
            },
        },
        Wire::Time => match i64::from_be_bytes(whole(value)?) {
            ..0 => return Err(malformed()),
            DAY_MICROS.. => batch.invalid(column, "24:00:00")?,
            micros => batch.push(column, Cell::Time(micros)),
        },
        Wire::Timestamp => match i64::from_be_bytes(whole(value)?) {
            i64::MIN => batch.invalid(column, "-infinity")?,
            i64::MAX => batch.invalid(column, "infinity")?,
            micros => match micros.checked_add(EPOCH_MICROS) {
                Some(micros) => batch.push(column, Cell::Timestamp(micros)),
                None => batch.invalid(column, "a moment after the year 294246")?,
            },
        },
        Wire::Plain | Wire::Printed => batch.push(column, Cell::Bytes(value)),
        Wire::Jsonb => {
            batch.push(column, Cell::Bytes(value.strip_prefix(&[1]).ok_or_else(malformed)?));
        }
        Wire::Uuid => batch.push(column, Cell::Bytes(&uuid(u128::from_be_bytes(whole(value)?)))),
    }
    Ok(())
}

fn uuid(mut bits: u128) -> [u8; 36] {
    let mut text = *b"00000000-0000-0000-0000-000000000000";
    for digit in text.iter_mut().rev().filter(|digit| **digit != b'-') {
        *digit = b"0123456789abcdef"[bits as usize & 15];
        bits >>= 4;
    }
    text
}

#[inline(always)]
fn next<const N: usize>(bytes: &mut &[u8]) -> Result<[u8; N]> {
    whole(bytes.split_off(..N).ok_or_else(malformed)?)
}

#[inline(always)]
fn whole<const N: usize>(value: &[u8]) -> Result<[u8; N]> {
    value.try_into().map_err(|_| malformed())
}

#[cold]
fn malformed() -> Error {
    Error::new(ErrorKind::Corrupt, "the server's rows do not have the columns that it described")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{CopyCodec, OnInvalid};

    #[test]
    fn a_time_before_midnight_is_not_wrapped_into_the_day() {
        let decode = |micros: i64| {
            let message = [COPY_HEADER, &[0, 1, 0, 0, 0, 8], &micros.to_be_bytes()].concat();
            CopyCodec::new(&[(1083, -1)]).decode(&message, OnInvalid::Fail)
        };
        assert!(decode(0).is_ok());
        assert!(decode(-1).unwrap_err().is(ErrorKind::Corrupt));
    }
}
