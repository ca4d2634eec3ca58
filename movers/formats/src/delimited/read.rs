//! Records into batches.

use std::sync::Arc;

use arrow_array::builder::StringBuilder;
use arrow_array::cast::AsArray;
use arrow_array::{ArrayRef, RecordBatch};
use arrow_schema::{Field, Schema, SchemaRef};
use tiercel_database::Kind;

use super::encoding::as_utf8;
use super::layout::Layout;
use super::records::Records;
use super::scan::Record;
use super::write::is_java_string;
use crate::batches::{BATCH_BYTES, BATCH_ROWS};
use crate::error::excerpt;
use crate::input::Source;
use crate::values::{Conversion, convert_batch};
use crate::{Error, Format, Place, Places, ReadOptions, Rows, codec, reader};

/// Gathers one column's text.
struct Cells {
    builder: StringBuilder,
    null_markers: Vec<String>,
    /// CSV's quotes make a value of anything.
    quotes_hide_null: bool,
    decimal_comma: bool,
}

impl Cells {
    fn new(field: &Field, format: Format, options: &ReadOptions) -> Self {
        let kind = Kind::of(field);
        let (string, other) = (&options.text.null_string, &options.text.null_non_string);
        let csv = options.csv.null.clone().unwrap_or_default();
        let null_markers = match (format, kind) {
            (Format::Csv, Some(Kind::Text | Kind::Other)) => vec![csv],
            (Format::Csv, _) => vec![csv, other.clone()],
            // Neither marker is a value of these.
            (_, Some(Kind::Uuid | Kind::Array)) => vec![string.clone(), other.clone()],
            _ if is_java_string(field) => vec![string.clone()],
            _ => vec![other.clone()],
        };
        let fractional = matches!(
            kind,
            Some(Kind::Float32 | Kind::Float64 | Kind::Decimal { .. } | Kind::Number)
        );
        let numeric = fractional || matches!(kind, Some(Kind::Int32 | Kind::Int64));
        Self {
            builder: StringBuilder::new(),
            null_markers,
            quotes_hide_null: format == Format::Csv,
            decimal_comma: numeric && options.csv.decimal_comma,
        }
    }

    fn push(&mut self, value: &[u8], quoted: bool) -> Result<(), String> {
        let is_marker = self.null_markers.iter().any(|marker| marker.as_bytes() == value);
        if is_marker && !(quoted && self.quotes_hide_null) {
            self.builder.append_null();
            return Ok(());
        }
        let text = simdutf8::basic::from_utf8(value).map_err(|_| {
            format!(
                "{} is not valid in the file's encoding, which is UTF-8 unless \
                 --encoding names another, such as windows-1252",
                excerpt(value)
            )
        })?;
        if !self.decimal_comma {
            self.builder.append_value(text);
        } else if text.contains('.') {
            return Err(format!("{} has a point, but --decimal-comma was given", excerpt(value)));
        } else {
            self.builder.append_value(text.replace(',', "."));
        }
        Ok(())
    }
}

pub(crate) struct Decoder {
    records: Records,
    record: Record,
    layout: Layout,
    cells: Vec<Cells>,
    conversion: Conversion,
    /// The user has said what an empty CSV field means.
    null_is_stated: bool,
    first_line: u64,
}

impl Decoder {
    pub fn open(
        source: &Arc<Source>,
        name: &str,
        table: &Schema,
        options: &ReadOptions,
    ) -> Result<Self, Error> {
        let plain = codec::decompress(source.stream(), name).map_err(Error::damaged)?;
        let mut records = Records::new(as_utf8(plain, options.encoding)?)?;
        let layout = Layout::detect(&mut records, name, table, options)?;
        let fields = layout.mapping.schema.fields().iter();
        Ok(Self {
            cells: fields.map(|field| Cells::new(field, layout.format, options)).collect(),
            first_line: records.line(),
            records,
            record: Record::default(),
            layout,
            conversion: Conversion { zone: options.zone.clone(), sqoop_millis: false },
            null_is_stated: options.csv.null.is_some(),
        })
    }

    pub fn schema(&self) -> SchemaRef {
        self.layout.mapping.schema.clone()
    }

    /// Adds the next row to the cells, and returns its line.
    fn read_row(&mut self) -> Result<Option<u64>, Error> {
        let line = loop {
            match self.records.next(&self.layout.syntax, &mut self.record)? {
                None => return Ok(None),
                Some(_) if self.layout.width > 1 && self.record.is_blank() => {}
                Some(line) => break line,
            }
        };
        self.check_shape().map_err(|problem| Error::line(line, problem))?;
        let mapping = &self.layout.mapping;
        for (index, (cells, &at)) in self.cells.iter_mut().zip(&mapping.sources).enumerate() {
            cells.push(self.record.field(at), self.record.is_quoted(at)).map_err(|problem| {
                let column = Some(mapping.schema.field(index).name().clone());
                Error::Row { place: Place::Line(line), column, problem }
            })?;
        }
        Ok(Some(line))
    }

    fn check_shape(&self) -> Result<(), String> {
        let (record, layout) = (&self.record, &self.layout);
        let (found, width) = (record.len(), layout.width);
        if (0..found).any(|at| record.field(at).starts_with(b"externalLob(lf")) {
            return Err(
                "Sqoop left a large value in its _lob folder, which is not supported".into()
            );
        }
        if found != width {
            let fields = if found == 1 { "field" } else { "fields" };
            let advice = match layout.format {
                _ if layout.has_header => "as in the header",
                Format::Csv => "one for each column; see --columns, and remove any title line",
                _ => {
                    "one for each column; see --columns and --input-fields-terminated-by, \
                     or --as-csv if values are quoted"
                }
            };
            return Err(format!("it has {found} {fields} and should have {width}, {advice}"));
        }
        if layout.format == Format::Csv && !self.null_is_stated && record.is_vacant() {
            return Err("it has no values; remove it, or pass --input-null-string '' \
                        if it is a row of NULLs"
                .into());
        }
        match layout.unnamed.iter().find(|&&at| !record.field(at).is_empty()) {
            Some(at) => Err(format!(
                "field {} has a value, but no name in the header; \
                 name the columns to load with --columns",
                at + 1
            )),
            None => Ok(()),
        }
    }

    /// What the user most likely needs to load a value that was refused.
    fn advice(&self, value: &str, place: Place) -> &'static str {
        let value = value.trim();
        let nulls = ["null", "\\N", "NA", "N/A", "#N/A", "none", "nan", "-"];
        let digits = |part: &str| part.trim_start_matches('-').bytes().all(|b| b.is_ascii_digit());
        if nulls.iter().any(|null| null.eq_ignore_ascii_case(value)) {
            "; if it means NULL, name it with --input-null-string and --input-null-non-string"
        } else if value.split_once(',').is_some_and(|(whole, rest)| digits(whole) && digits(rest)) {
            "; if the comma is a decimal point, pass --decimal-comma"
        } else if place == Place::Line(self.first_line) && !self.layout.has_header {
            "; if this line is a title, remove it, and if it is a header, pass --header, \
             and --columns if its names differ"
        } else {
            ""
        }
    }
}

impl reader::Decoder for Decoder {
    fn decode(&mut self) -> Result<Option<Rows>, Error> {
        let (mut places, mut rows, mut bytes) = (Places::lines(), 0, 0);
        let mut outcome = Ok(());
        while rows < BATCH_ROWS && bytes < BATCH_BYTES {
            match self.read_row() {
                Ok(Some(line)) => places.push(rows, line),
                Ok(None) => break,
                Err(error) => {
                    outcome = Err(error);
                    break;
                }
            }
            rows += 1;
            bytes += self.record.bytes() + 4 * self.cells.len();
        }
        // The rows before a bad line are converted first, so that the earliest fault is reported.
        let texts = self.cells.iter_mut().map(|cells| cells.builder.finish().slice(0, rows));
        let texts: Vec<ArrayRef> = texts.map(|text| Arc::new(text) as ArrayRef).collect();
        let batch: RecordBatch =
            convert_batch(&texts, &self.schema(), &self.conversion).map_err(|mut refusal| {
                let value = texts[refusal.column].as_string::<i32>().value(refusal.row);
                refusal.problem += self.advice(value, places.of(refusal.row));
                refusal.placed(&self.schema(), &places)
            })?;
        outcome.map(|()| (rows > 0).then_some(Rows { batch, places }))
    }
}
