//! Batches as the rows of a `COPY` in: binary, unless a column has a type that only text can carry.

use arrow_array::RecordBatch;

use super::numeric;
use super::types::{EPOCH_DAYS, EPOCH_MICROS, Shape, Wire};
use crate::backend::{Cell, Cells, Layout, excerpt};
use crate::text::{self, DAY_MICROS, TENS};
use crate::{Kind, Rejection};

/// The server's first day, in 4714 BC.
const FIRST_DAY: i32 = -2_440_588;

pub(super) struct Encoder {
    pub layout: Layout,
    pub binary: bool,
    wires: Vec<Wire>,
}

impl Encoder {
    pub fn new(layout: Layout, shape: &Shape) -> Self {
        let wires: Vec<Wire> = layout.columns.iter().map(|column| shape.wire(column)).collect();
        Self { layout, binary: !wires.contains(&Wire::Printed), wires }
    }

    /// Appends the batch, whose first row has the number `first_row`.
    pub fn encode(
        &self,
        batch: &RecordBatch,
        first_row: u64,
        out: &mut Vec<u8>,
    ) -> Result<(), Rejection> {
        self.layout.check(batch, first_row)?;
        let columns = self.layout.cells(batch);
        for row in 0..batch.num_rows() {
            let written = if self.binary {
                self.binary_row(&columns, row, out)
            } else {
                self.text_row(&columns, row, out)
            };
            written.map_err(|(index, problem)| {
                let column = &self.layout.columns[index];
                let value = excerpt(columns[index].get(row).text(column.kind).as_bytes());
                Rejection {
                    row: Some(first_row + row as u64),
                    column: Some(column.name.clone()),
                    problem: format!("{value} {problem} {}", column.sql_type),
                }
            })?;
        }
        Ok(())
    }

    #[inline(always)]
    fn binary_row(&self, columns: &[Cells], row: usize, out: &mut Vec<u8>) -> Result<(), Misfit> {
        out.extend_from_slice(&(columns.len() as i16).to_be_bytes());
        for (index, (cells, &wire)) in columns.iter().zip(&self.wires).enumerate() {
            write_binary(cells.get(row), wire, out).map_err(|problem| (index, problem))?;
        }
        Ok(())
    }

    fn text_row(&self, columns: &[Cells], row: usize, out: &mut Vec<u8>) -> Result<(), Misfit> {
        for (index, (cells, column)) in columns.iter().zip(&self.layout.columns).enumerate() {
            let cell = cells.get(row);
            match (cell, self.wires[index]) {
                (Cell::Decimal(value), Wire::Numeric { zeros, .. }) if !ends_in(value, zeros) => {
                    return Err((index, ROUNDED));
                }
                (Cell::Bytes(text), _) if column.kind != Kind::Bytes && text.contains(&0) => {
                    return Err((index, "has a NUL character, and so is no"));
                }
                _ => write_text(cell, column.kind, out),
            }
            out.push(if index + 1 == columns.len() { b'\n' } else { b'\t' });
        }
        Ok(())
    }
}

/// A column's index, and the words between its value and its type.
type Misfit = (usize, &'static str);
const OUT_OF_RANGE: &str = "is out of range for";
const ROUNDED: &str = "would be rounded to fit";

fn ends_in(value: i128, zeros: u8) -> bool {
    zeros == 0 || value % TENS[usize::from(zeros)] == 0
}

#[inline(always)]
fn write_binary(cell: Cell, wire: Wire, out: &mut Vec<u8>) -> Result<(), &'static str> {
    match (cell, wire) {
        (Cell::Null, _) => out.extend_from_slice(&(-1_i32).to_be_bytes()),
        (Cell::Boolean(value), _) => fixed([value.into()], out),
        (Cell::Int32(value), Wire::Int2) => {
            fixed(i16::try_from(value).map_err(|_| OUT_OF_RANGE)?.to_be_bytes(), out);
        }
        (Cell::Int32(value), _) => fixed(value.to_be_bytes(), out),
        (Cell::Int64(value) | Cell::Time(value), _) => fixed(value.to_be_bytes(), out),
        (Cell::Float32(value), _) => fixed(value.to_be_bytes(), out),
        (Cell::Float64(value), _) => fixed(value.to_be_bytes(), out),
        (Cell::Decimal(value), Wire::Numeric { scale, zeros, .. }) if ends_in(value, zeros) => {
            numeric::encode(value, scale, out);
        }
        (Cell::Decimal(_), _) => return Err(ROUNDED),
        // Unchecked, the earliest values would wrap, or mean -infinity.
        (Cell::Date(days), _) if days >= FIRST_DAY => fixed((days - EPOCH_DAYS).to_be_bytes(), out),
        (Cell::Timestamp(micros), _) if micros >= i64::from(FIRST_DAY) * DAY_MICROS => {
            fixed((micros - EPOCH_MICROS).to_be_bytes(), out);
        }
        (Cell::Date(_) | Cell::Timestamp(_), _) => return Err(OUT_OF_RANGE),
        (Cell::Bytes(text), Wire::Uuid) => fixed(uuid(text).ok_or("is not a")?.to_be_bytes(), out),
        (Cell::Bytes(text), Wire::Jsonb) => {
            out.extend_from_slice(&(text.len() as u32 + 1).to_be_bytes());
            out.push(1);
            out.extend_from_slice(text);
        }
        (Cell::Bytes(bytes), _) => {
            out.extend_from_slice(&(bytes.len() as u32).to_be_bytes());
            out.extend_from_slice(bytes);
        }
    }
    Ok(())
}

#[inline(always)]
fn fixed<const N: usize>(value: [u8; N], out: &mut Vec<u8>) {
    let mut field = [0; 20];
    field[3] = N as u8;
    field[4..4 + N].copy_from_slice(&value);
    out.extend_from_slice(&field[..4 + N]);
}

fn uuid(text: &[u8]) -> Option<u128> {
    let bare = text.strip_prefix(b"{").and_then(|rest| rest.strip_suffix(b"}")).unwrap_or(text);
    let mut digits = bare.iter().filter(|&&byte| byte != b'-');
    let append =
        |bits: u128, _| Some(bits << 4 | u128::from(char::from(*digits.next()?).to_digit(16)?));
    (0..32).try_fold(0, append).filter(|_| digits.next().is_none())
}

/// As `COPY`'s text format has it.
pub(super) fn write_text(cell: Cell, kind: Kind, out: &mut Vec<u8>) {
    match cell {
        Cell::Null => out.extend_from_slice(b"\\N"),
        Cell::Date(days) => write_moment(days, None, "", out),
        Cell::Timestamp(micros) => {
            let zone = if kind == Kind::Instant { "+00" } else { "" };
            write_moment(micros.div_euclid(DAY_MICROS) as i32, Some(micros), zone, out);
        }
        Cell::Bytes(bytes) if kind == Kind::Bytes => {
            let digit = |bits: u8| b"0123456789abcdef"[usize::from(bits)];
            out.extend_from_slice(b"\\\\x");
            out.extend(bytes.iter().flat_map(|byte| [digit(byte >> 4), digit(byte & 15)]));
        }
        Cell::Bytes(text) => {
            for &byte in text {
                match byte {
                    b'\\' => out.extend_from_slice(b"\\\\"),
                    b'\t' => out.extend_from_slice(b"\\t"),
                    b'\n' => out.extend_from_slice(b"\\n"),
                    b'\r' => out.extend_from_slice(b"\\r"),
                    _ => out.push(byte),
                }
            }
        }
        _ => cell.write(kind, out),
    }
}

/// The server has no year 0: before 1 comes 1 BC.
fn write_moment(days: i32, time: Option<i64>, zone: &str, out: &mut Vec<u8>) {
    let (year, month, day) = text::civil(days);
    if year > 0 {
        text::write_date(days, out);
    } else {
        out.extend(format!("{:04}-{month:02}-{day:02}", 1 - year).bytes());
    }
    if let Some(time) = time {
        out.push(b' ');
        text::write_time(time, out);
    }
    out.extend_from_slice(zone.as_bytes());
    if year <= 0 {
        out.extend_from_slice(b" BC");
    }
}
