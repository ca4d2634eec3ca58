//! Lines as Hive's `LazySimpleSerDe` reads them.

use arrow_array::RecordBatch;
use arrow_array::cast::AsArray;
use base64::prelude::{BASE64_STANDARD, Engine};

use super::clashes::{Clash, Clashes};
use crate::codec::Compressor;
use crate::error::excerpt;
use crate::values::{Speller, Spelling};
use crate::{Encoding, Error, HiveLayout, HiveText, WriteOptions, Zone, writer};

pub(crate) struct Encoder {
    layout: HiveLayout,
    compressor: Compressor,
    clashes: Clashes,
}

impl Encoder {
    pub fn new(layout: &HiveLayout, options: &WriteOptions) -> Result<Self, Error> {
        if layout.text.encoding != Encoding::UTF_8 {
            let problem = "its serialization.encoding is not UTF-8, and no other is written";
            return Err(Error::Options(problem.into()));
        }
        let names: Vec<_> = layout.columns.iter().map(|it| it.name.as_bytes()).collect();
        let header = [names.join(&layout.text.delimiter), vec![b'\n']].concat();
        let mut compressor = Compressor::new(options.chosen_codec()).map_err(Error::write)?;
        compressor.write(header.repeat(layout.text.header_lines.into())).map_err(Error::write)?;
        Ok(Self { layout: layout.clone(), compressor, clashes: Clashes::default() })
    }
}

impl writer::Encoder for Encoder {
    fn encode(&mut self, batch: &RecordBatch) -> Result<(), Error> {
        let HiveLayout { columns, text } = &self.layout;
        let marks = [text.delimiter, b'\n', b'\r', text.escape.unwrap_or(b'\n')];
        // The rows have no instants left.
        let zone = Zone::default();
        let mut spellers = Vec::new();
        for (values, column) in batch.columns().iter().zip(columns) {
            let speller = Speller::new(values, Spelling::Java(&zone))?;
            let bytes = values.as_binary_opt::<i32>();
            let needs_care = bytes.is_some() || speller.may_hold(&marks);
            spellers.push((&column.name, speller, bytes, needs_care));
        }
        // Hive takes the escapes out of strings only.
        let is_string = |index| batch.column(index).as_string_opt::<i32>().is_some();
        let mut out = Vec::new();
        for row in 0..batch.num_rows() {
            for (index, (name, speller, bytes, needs_care)) in spellers.iter().enumerate() {
                let (start, is_last) = (out.len(), index + 1 == spellers.len());
                if batch.column(index).is_null(row) {
                    out.extend_from_slice(text.null.as_bytes());
                } else {
                    match bytes {
                        Some(bytes) => out.extend(BASE64_STANDARD.encode(bytes.value(row)).bytes()),
                        None => _ = speller.write(row, &mut out),
                    }
                    if *needs_care && out[start..].iter().any(|byte| marks.contains(byte)) {
                        let value = out.split_off(start);
                        let escape = text.escape.filter(|_| is_string(index));
                        protect(&value, (text, escape), is_last, &mut out).map_err(|problem| {
                            Error::Write(format!("column {name}: {} {problem}", excerpt(&value)))
                        })?;
                    }
                    if out[start..] == *text.null.as_bytes() {
                        self.clashes.add(name, Clash::TableNull, 1);
                    }
                }
                out.push(if is_last { b'\n' } else { text.delimiter });
            }
        }
        self.compressor.write(out).map_err(Error::write)
    }

    fn take(&mut self) -> Vec<u8> {
        self.compressor.take()
    }

    fn finish(mut self: Box<Self>) -> Result<(Vec<u8>, Clashes), Error> {
        let footer = vec![b'\n'; self.layout.text.footer_lines.into()];
        self.compressor.write(footer).map_err(Error::write)?;
        Ok((self.compressor.finish().map_err(Error::write)?, self.clashes))
    }
}

/// The error is a phrase that follows the value.
fn protect(
    value: &[u8],
    (text, escape): (&HiveText, Option<u8>),
    is_last: bool,
    out: &mut Vec<u8>,
) -> Result<(), &'static str> {
    for &byte in value {
        match (byte, escape) {
            (b'\n', Some(escape)) if text.escapes_line_breaks => out.extend([escape, b'n']),
            (b'\r', Some(escape)) if text.escapes_line_breaks => out.extend([escape, b'r']),
            (b'\n' | b'\r', _) => {
                return Err("has a line break, which would split the row; pass \
                            --hive-drop-import-delims or --hive-delims-replacement, or use ORC or \
                            Parquet");
            }
            (_, Some(escape)) if byte == escape || byte == text.delimiter => {
                out.extend([escape, byte]);
            }
            _ if byte == text.delimiter && !(is_last && text.last_takes_rest) => {
                return Err("has the table's delimiter, which would split the value; use ORC or \
                            Parquet, or for a string give the table an escape.delim");
            }
            _ => out.push(byte),
        }
    }
    Ok(())
}
