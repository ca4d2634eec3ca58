//! Batches into lines.

use arrow_array::RecordBatch;
use arrow_array::cast::AsArray;
use arrow_array::types::Time64MicrosecondType;
use arrow_schema::{DataType, Field, SchemaRef};
use tiercel_database::{Kind, SQL_TYPE_KEY};

use super::clashes::{Clash, Clashes};
use super::protect::{Protection, csv_field};
use crate::codec::Compressor;
use crate::values::{Speller, Spelling};
use crate::{Error, Format, WriteOptions, writer};

pub(crate) struct Encoder {
    schema: SchemaRef,
    options: WriteOptions,
    compressor: Compressor,
    clashes: Clashes,
    /// Of the last batch's text, to size the next one's buffer.
    length: usize,
}

impl Encoder {
    pub fn new(schema: &SchemaRef, options: &WriteOptions) -> Result<Self, Error> {
        let mut compressor = Compressor::new(options.chosen_codec()).map_err(Error::write)?;
        if options.format == Format::Csv && options.csv.header != Some(false) {
            compressor.write(header(schema, options)).map_err(Error::write)?;
        }
        let (schema, options) = (schema.clone(), options.clone());
        Ok(Self { schema, options, compressor, clashes: Clashes::default(), length: 0 })
    }

    fn csv_lines(&self, batch: &RecordBatch, out: &mut Vec<u8>) -> Result<(), Error> {
        let delimiter = self.options.csv.delimiter.unwrap_or(',').to_string();
        let null = self.options.csv.null.as_deref().unwrap_or_default().as_bytes();
        let marks = [b'"', b'\r', b'\n', delimiter.as_bytes()[0]];
        let mut columns = Vec::new();
        for column in batch.columns() {
            let speller = Speller::new(column, Spelling::Iso)?;
            let special = speller.may_hold(&marks);
            columns.push((speller, special));
        }
        for row in 0..batch.num_rows() {
            for (index, (speller, special)) in columns.iter().enumerate() {
                if index > 0 {
                    push(out, delimiter.as_bytes());
                }
                let start = out.len();
                match speller.write(row, out) {
                    true => csv_field(out, start, if *special { &marks } else { &[] }, null),
                    false => out.extend_from_slice(null),
                }
            }
            out.push(b'\n');
        }
        Ok(())
    }

    fn sqoop_lines(&mut self, batch: &RecordBatch, out: &mut Vec<u8>) -> Result<(), Error> {
        let text = &self.options.text;
        let protection = Protection::new(text);
        let spelling = Spelling::Java(&self.options.zone);
        let mut columns = Vec::new();
        for (field, column) in self.schema.fields().iter().zip(batch.columns()) {
            if let Some(times) = column.as_primitive_opt::<Time64MicrosecondType>() {
                let cut = times.iter().flatten().filter(|micros| micros % 1_000_000 != 0).count();
                self.clashes.add(field.name(), Clash::Fraction, cut as u64);
            }
            let is_string = is_java_string(field);
            let null = if is_string { &text.null_string } else { &text.null_non_string };
            let mut speller = Speller::new(column, spelling)?;
            if text.tinyint_as_boolean && sql_type(field) == "tinyint(1)" {
                speller.take_integers_for_truths();
            }
            let replacement = text.hive_replacement.as_deref();
            let replacement = replacement.filter(|_| is_string && speller.may_hold(b"\n\r\x01"));
            let needs_care = protection.always_quote
                || replacement.is_some()
                || null.bytes().any(|byte| protection.marks.contains(&byte))
                || speller.may_hold(&protection.marks);
            columns.push((field.name(), speller, null.as_bytes(), replacement, needs_care));
        }
        let (delimiter, last) = (text.delimiter.to_string(), columns.len().saturating_sub(1));
        for row in 0..batch.num_rows() {
            for (index, (name, speller, null, replacement, needs_care)) in
                columns.iter().enumerate()
            {
                let start = out.len();
                let present = speller.write(row, out);
                if !present {
                    out.extend_from_slice(null);
                }
                if let Some(replacement) = replacement {
                    replace_hive_delimiters(out, start, replacement);
                }
                if present && out[start..] == **null {
                    self.clashes.add(name, Clash::NullMarker, 1);
                }
                if *needs_care && let Some(clash) = protection.apply(out, start, index == last) {
                    self.clashes.add(name, clash, 1);
                }
                match index == last {
                    true => out.push(text.terminator as u8),
                    false => push(out, delimiter.as_bytes()),
                }
            }
        }
        Ok(())
    }
}

impl writer::Encoder for Encoder {
    fn encode(&mut self, batch: &RecordBatch) -> Result<(), Error> {
        let mut out = Vec::with_capacity(self.length + self.length / 16);
        match self.options.format {
            Format::Csv => self.csv_lines(batch, &mut out)?,
            _ => self.sqoop_lines(batch, &mut out)?,
        }
        if self.length == 0 && out.starts_with("\u{feff}".as_bytes()) {
            self.clashes.add(self.schema.field(0).name(), Clash::ByteOrderMark, 1);
        }
        self.length = out.len();
        self.compressor.write(out).map_err(Error::write)
    }

    fn take(&mut self) -> Vec<u8> {
        self.compressor.take()
    }

    fn finish(self: Box<Self>) -> Result<(Vec<u8>, Clashes), Error> {
        Ok((self.compressor.finish().map_err(Error::write)?, self.clashes))
    }
}

/// Spares the usual delimiter a call to `memcpy`.
#[inline]
fn push(out: &mut Vec<u8>, delimiter: &[u8]) {
    match delimiter {
        [byte] => out.push(*byte),
        _ => out.extend_from_slice(delimiter),
    }
}

fn header(schema: &SchemaRef, options: &WriteOptions) -> Vec<u8> {
    let delimiter = options.csv.delimiter.unwrap_or(',').to_string();
    let mut out = Vec::new();
    for (index, field) in schema.fields().iter().enumerate() {
        if index > 0 {
            out.extend(delimiter.as_bytes());
        }
        let start = out.len();
        out.extend(field.name().as_bytes());
        csv_field(&mut out, start, &[b'"', b'\r', b'\n', delimiter.as_bytes()[0]], b"");
    }
    out.push(b'\n');
    out
}

fn sql_type(field: &Field) -> String {
    field.metadata().get(SQL_TYPE_KEY).map(|name| name.to_ascii_lowercase()).unwrap_or_default()
}

/// Wide decimals and MySQL's TIME travel here as text, but are not strings to Sqoop.
pub(super) fn is_java_string(field: &Field) -> bool {
    match Kind::of(field) {
        Some(Kind::Number) => false,
        Some(Kind::Other) => sql_type(field).split('(').next() != Some("time"),
        _ => *field.data_type() == DataType::Utf8,
    }
}

fn replace_hive_delimiters(out: &mut Vec<u8>, start: usize, replacement: &str) {
    if memchr::memchr3(b'\n', b'\r', 1, &out[start..]).is_some() {
        let value = out.split_off(start);
        let parts: Vec<_> = value.split(|byte| matches!(byte, b'\n' | b'\r' | 1)).collect();
        out.extend(parts.join(replacement.as_bytes()));
    }
}
