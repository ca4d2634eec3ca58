//! The rows of a Hive table's text, as `LazySimpleSerDe` finds them. Where Hive would read NULL
//! for a bad value, or drop a field, the file is refused.

use std::borrow::Cow;
use std::collections::VecDeque;
use std::sync::Arc;

use arrow_array::builder::BinaryBuilder;
use arrow_array::{ArrayRef, StringArray};
use arrow_schema::{Schema, SchemaRef};
use base64::prelude::{BASE64_STANDARD, Engine};
use tiercel_database::Kind;

use super::encoding::as_utf8;
use super::records::Records;
use super::scan::{MOST_FIELDS, Record, Syntax, TOO_MANY_FIELDS};
use crate::batches::{BATCH_BYTES, BATCH_ROWS};
use crate::columns::Mapping;
use crate::error::excerpt;
use crate::input::Source;
use crate::values::{Conversion, as_kind, convert_batch};
use crate::{
    Error, HiveColumn, HiveLayout, HiveText, HiveType, Place, Places, ReadOptions, Rows, codec,
    reader,
};

pub(crate) struct Decoder {
    records: Records,
    syntax: Syntax,
    record: Record,
    /// The lines that may yet turn out to be the footer, with their numbers.
    held: VecDeque<(u64, Vec<u8>)>,
    layout: HiveLayout,
    mapping: Mapping,
    conversion: Conversion,
}

impl Decoder {
    pub fn open(
        source: &Arc<Source>,
        name: &str,
        table: &Schema,
        (options, layout): (&ReadOptions, &HiveLayout),
    ) -> Result<Self, Error> {
        let mapping = layout.by_position(layout.columns.len(), table, options)?;
        let mut chosen = mapping.sources.iter().map(|&at| &layout.columns[at]);
        if let Some(HiveColumn { name, kind }) =
            chosen.find(|it| matches!(it.kind, HiveType::Other(_)))
        {
            return Err(Error::File(format!(
                "the column {name} has the type {kind}, which is not read from text; \
                 leave it out with --columns"
            )));
        }
        let plain = codec::decompress(source.stream(), name).map_err(Error::damaged)?;
        let mut records = Records::new(as_utf8(plain, Some(layout.text.encoding))?)?;
        let (syntax, mut record) = (Syntax::lines(), Record::default());
        for _ in 0..layout.text.header_lines {
            records.next(&syntax, &mut record)?;
        }
        let conversion = Conversion { zone: options.zone.clone(), sqoop_millis: true };
        let (held, layout) = (VecDeque::new(), layout.clone());
        Ok(Self { records, syntax, record, held, layout, mapping, conversion })
    }

    pub fn schema(&self) -> SchemaRef {
        self.mapping.schema.clone()
    }

    fn next_line(&mut self) -> Result<Option<(u64, Vec<u8>)>, Error> {
        while self.held.len() <= self.layout.text.footer_lines.into() {
            let Some(number) = self.records.next(&self.syntax, &mut self.record)? else {
                return Ok(None);
            };
            self.held.push_back((number, self.record.field(0).to_vec()));
        }
        Ok(self.held.pop_front())
    }

    fn push(&self, number: u64, line: &[u8], cells: &mut [BinaryBuilder]) -> Result<(), Error> {
        let HiveLayout { columns, text } = &self.layout;
        let fields =
            split(line, text, columns.len()).ok_or_else(|| Error::line(number, TOO_MANY_FIELDS))?;
        if fields.iter().skip(columns.len()).any(|extra| !extra.is_empty()) {
            let (found, width) = (fields.len(), columns.len());
            let problem = format!("it has {found} fields, and the table has {width} columns");
            return Err(Error::line(number, problem));
        }
        for (cells, &at) in cells.iter_mut().zip(&self.mapping.sources) {
            // A line from before a column was added ends early.
            let value = fields.get(at).and_then(|field| value(field, &columns[at].kind, text));
            let is_text = columns[at].kind != HiveType::Binary;
            if let Some(bad) = value.as_ref().filter(|it| is_text && str::from_utf8(it).is_err()) {
                let problem =
                    format!("{} is not valid in the table's serialization.encoding", excerpt(bad));
                let column = Some(columns[at].name.clone());
                return Err(Error::Row { place: Place::Line(number), column, problem });
            }
            cells.append_option(value);
        }
        Ok(())
    }

    fn finish(&self, index: usize, mut cells: BinaryBuilder) -> Result<ArrayRef, Error> {
        let kind = &self.layout.columns[self.mapping.sources[index]].kind;
        if *kind == HiveType::Binary {
            return Ok(Arc::new(cells.finish()));
        }
        let texts = StringArray::try_from_binary(cells.finish()).map_err(Error::damaged)?;
        let texts: ArrayRef = Arc::new(texts);
        let to = Kind::of(self.mapping.schema.field(index));
        if *kind == HiveType::BigInt
            && matches!(to, Some(Kind::Date | Kind::Timestamp | Kind::Instant))
            && let Ok(millis) = as_kind(&texts, Kind::Int64, &self.conversion.zone)
        {
            return Ok(millis);
        }
        Ok(texts)
    }
}

impl reader::Decoder for Decoder {
    fn decode(&mut self) -> Result<Option<Rows>, Error> {
        let mut cells: Vec<_> = self.mapping.sources.iter().map(|_| BinaryBuilder::new()).collect();
        let (mut places, mut rows, mut bytes) = (Places::lines(), 0, 0);
        while rows < BATCH_ROWS && bytes < BATCH_BYTES {
            let Some((number, line)) = self.next_line()? else { break };
            self.push(number, &line, &mut cells)?;
            places.push(rows, number);
            rows += 1;
            bytes += line.len() + 4 * cells.len();
        }
        let columns = cells.into_iter().enumerate().map(|(at, cells)| self.finish(at, cells));
        let columns = columns.collect::<Result<Vec<_>, _>>()?;
        let batch = convert_batch(&columns, &self.mapping.schema, &self.conversion)
            .map_err(|refusal| refusal.placed(&self.mapping.schema, &places))?;
        Ok((rows > 0).then_some(Rows { batch, places }))
    }
}

/// The fields, with their escapes still in them. `None` if there are too many.
fn split<'a>(line: &'a [u8], text: &HiveText, width: usize) -> Option<Vec<&'a [u8]>> {
    let (mut fields, mut start, mut at) = (Vec::with_capacity(width), 0, 0);
    while at < line.len() && !(text.last_takes_rest && fields.len() + 1 == width) {
        if line[at] == text.delimiter {
            fields.push(&line[start..at]);
            if fields.len() == MOST_FIELDS {
                return None;
            }
            start = at + 1;
        } else if Some(line[at]) == text.escape {
            at += 1;
        }
        at += 1;
    }
    fields.push(&line[start..]);
    Some(fields)
}

fn value<'a>(field: &'a [u8], kind: &HiveType, text: &HiveText) -> Option<Cow<'a, [u8]>> {
    // Sqoop's own marker is `null`, which Hive reads as NULL wherever it cannot be a value.
    let is_null = match kind.kind() {
        Some(Kind::Text | Kind::Bytes) => false,
        _ => field.is_empty() || field.eq_ignore_ascii_case(b"null"),
    };
    if is_null || field == text.null.as_bytes() {
        return None;
    }
    let plain = match text.escape.filter(|escape| field.contains(escape)) {
        Some(escape) => Cow::Owned(unescaped(field, escape)),
        None => Cow::Borrowed(field),
    };
    Some(match kind {
        HiveType::Binary => BASE64_STANDARD.decode(&plain).map_or(plain, Cow::Owned),
        _ => plain,
    })
}

fn unescaped(field: &[u8], escape: u8) -> Vec<u8> {
    let (mut plain, mut bytes) = (Vec::with_capacity(field.len()), field.iter().copied());
    while let Some(byte) = bytes.next() {
        plain.push(match (byte == escape).then(|| bytes.next()).flatten() {
            Some(b'n') => b'\n',
            Some(b'r') => b'\r',
            escaped => escaped.unwrap_or(byte),
        });
    }
    plain
}
