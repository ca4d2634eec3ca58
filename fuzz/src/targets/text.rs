//! A file of Sqoop's text, CSV or Hive's text, read, written and read again. Seven bytes choose
//! the options and the columns, and the file follows.

use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_schema::{DataType, Schema};
use bytes::Bytes;
use tiercel_database::{Column, Kind};
use tiercel_formats::{
    Codec, CsvOptions, Error, Format, HiveColumn, HiveLayout, HiveText, HiveType, Quoting,
    ReadOptions, Reader, TextOptions, WriteOptions, Writer, Zone,
};

use super::pick;
use crate::Target;

pub const TARGET: Target = Target { name: "text", run, seeds, words };

const NAMES: [&str; 3] = ["id", "a", "b"];
/// Each with a value.
const KINDS: [(Kind, &str); 16] = [
    (Kind::Int32, "-7"),
    (Kind::Text, "é x"),
    (Kind::Int64, "12.0"),
    (Kind::Boolean, "yes"),
    (Kind::Float32, "1.5e3"),
    (Kind::Float64, "-Infinity"),
    (Kind::Decimal { precision: 38, scale: 10 }, "1.25e2"),
    (Kind::Decimal { precision: 3, scale: 0 }, "999"),
    (Kind::Number, "1.5"),
    (Kind::Bytes, "00ff"),
    (Kind::Date, "2024-02-29"),
    (Kind::Time, "23:59:59"),
    (Kind::Timestamp, "2024/01/02 03:04:05.678"),
    (Kind::Instant, "2024-01-02T03:04:05+05:30"),
    (Kind::Uuid, "null"),
    (Kind::Other, "{}"),
];
const FORMATS: [(Format, bool); 3] =
    [(Format::Text, false), (Format::Csv, false), (Format::Text, true)];
const CODECS: [Codec; 3] = [Codec::None, Codec::Snappy, Codec::Lz4];
const DELIMITERS: [char; 6] = [',', '\t', ';', '|', '\x01', '¦'];
const ENCODINGS: [&str; 4] = ["", "windows-1252", "utf-16", "shift_jis"];
/// Libraries read these, and the reader turns their panics into errors.
const BINARY_FORMATS: [&[u8]; 3] = [b"PAR1", b"Obj\x01", b"ORC"];

fn run(input: &[u8]) -> bool {
    let Some(([format, marks, flags, reading, kinds @ ..], file)) = input.split_first_chunk::<7>()
    else {
        return false;
    };
    if BINARY_FORMATS.iter().any(|magic| file.starts_with(magic)) {
        return false;
    }
    let table = table(kinds);
    let options = writing([*format, *marks, *flags], &table);
    let name = format!("part{}", options.extension());
    let reading = varied(options.reading(), *reading);
    let Ok(batches) = read(file, &name, &table, &reading) else { return false };
    // A text at the start of a file could spell another format's signature.
    let starts_safely = |it: &&RecordBatch| *it.column(0).data_type() != DataType::Utf8;
    batches.iter().filter(starts_safely).for_each(|batch| round_trip(batch, &name, &options));
    true
}

fn table(kinds: &[u8; 3]) -> Schema {
    let field = |(name, byte): (&str, &u8)| Column::new(name, pick(&KINDS, *byte).0, "").field();
    Schema::new(Vec::from_iter(NAMES.into_iter().zip(kinds).map(field)))
}

fn writing([format, marks, flags]: [u8; 3], table: &Schema) -> WriteOptions {
    let has = |bit: u8| flags >> bit & 1 == 1;
    let (codec, (format, is_hive)) = (pick(&CODECS, format / 3), pick(&FORMATS, format));
    let (delimiter, escape) = (pick(&DELIMITERS, marks), has(0).then_some('\\'));
    let quoting = [None, Some(Quoting::WhenNeeded('\'')), Some(Quoting::Always('"'))];
    let text = TextOptions {
        delimiter,
        terminator: if has(1) { '\r' } else { '\n' },
        quoting: pick(&quoting, marks / 6),
        escape,
        null_string: if has(2) { "\\N" } else { "null" }.into(),
        ..TextOptions::default()
    };
    let null = has(2).then(|| "\\N".into());
    let csv =
        CsvOptions { delimiter: Some(delimiter), header: Some(has(3)), null, decimal_comma: false };
    let hive = is_hive.then(|| HiveLayout {
        columns: Vec::from_iter(table.fields().iter().map(|field| HiveColumn {
            name: field.name().clone(),
            kind: Kind::of(field).map_or(HiveType::String, HiveType::holding),
        })),
        text: HiveText {
            delimiter: if delimiter.is_ascii() { delimiter as u8 } else { 1 },
            escape: escape.map(|_| b'\\'),
            escapes_line_breaks: has(1),
            last_takes_rest: has(2),
            header_lines: has(3).into(),
            footer_lines: has(4).into(),
            ..HiveText::default()
        },
    });
    WriteOptions { format, codec: Some(codec), text, csv, hive, ..WriteOptions::default() }
}

/// With what only a reader can be told, or left to detect.
fn varied(mut options: ReadOptions, flags: u8) -> ReadOptions {
    let has = |bit: u8| flags >> bit & 1 == 1;
    if has(0) {
        (options.format, options.csv) = (options.format.filter(|_| has(1)), CsvOptions::default());
    }
    options.csv.decimal_comma = has(2);
    options.columns = has(3).then(|| vec!["ID".into(), "b".into()]);
    options.may_lack = Vec::from_iter(has(4).then(|| "b".into()));
    if has(5) {
        options.zone = Zone::named("America/Los_Angeles").expect("the database is built in");
    }
    options.encoding = pick(&ENCODINGS, flags >> 6).parse().ok();
    options
}

fn read(
    file: &[u8],
    name: &str,
    table: &Schema,
    options: &ReadOptions,
) -> Result<Vec<RecordBatch>, Error> {
    let reader = Reader::open(Arc::new(Bytes::copy_from_slice(file)), name, table, options)?;
    reader.map(|rows| Ok(rows?.batch)).collect()
}

/// `None` if the writer refuses the rows, or warns that they will not read back.
fn write(batch: &RecordBatch, options: &WriteOptions) -> Option<Vec<u8>> {
    let mut writer = Writer::new(batch.schema(), options).ok()?;
    let start = writer.write(batch).ok()?;
    let (end, clashes) = writer.finish().ok()?;
    clashes.is_empty().then(|| [start, end].concat())
}

fn round_trip(batch: &RecordBatch, name: &str, options: &WriteOptions) {
    let Some(file) = write(batch, options) else { return };
    let again = read(&file, name, &batch.schema(), &options.reading())
        .unwrap_or_else(|error| panic!("{error}, in {}", file.escape_ascii()));
    // Rows that were one batch may be cut elsewhere now.
    let [again] = &again[..] else { return assert!(!again.is_empty(), "{batch:?} was lost") };
    for (before, after) in batch.columns().iter().zip(again.columns()) {
        // NaN has many forms and one spelling, so those columns are compared as text, below.
        assert!(before.data_type().is_floating() || before == after, "{before:?} is {after:?}");
    }
    assert_eq!(write(again, options), Some(file));
}

fn seeds() -> Vec<Vec<u8>> {
    let mut seeds = Vec::new();
    for (kind, (_, value)) in (0..).zip(KINDS) {
        let rows = format!("1,{value},x\n2,{value},\n");
        seeds.extend(
            (0..3).map(|format| [&[format, 0, 0, 0, 0, kind, 1], rows.as_bytes()].concat()),
        );
    }
    let special: [&[u8]; 5] = [
        b"\0\x06\x01\0\0\x01\x011,'a,\\'b',c\\\\\r\n",
        b"\x01\0\x08\x03\0\x01\x06sep=;\nID; b; a\n1; 2.5; \"x\"\"\ny\"\n",
        b"\x02\x04\x1b\0\0\x01\x09title\n1\x01a\\\x01\\n\x01AP8=\nend\n",
        b"\x03\0\0\0\0\x01\x01\0\0\0\x06\0\0\0\x08\x06\x141,a,b\n",
        b"\x06\0\0\0\0\x01\x01\0\0\0\x06\0\0\0\x07\x601,a,b\n",
    ];
    seeds.extend(special.map(Vec::from));
    seeds
}

fn words() -> String {
    "null \\N NaN true 1e308 1e-45 .000 9223372036854775807 -2147483648 0x \\x 294247-01-10
    -0001-01-01 9999999 1582-10-10 2024-03-10 02:30 .0000001 +23:59:59 Z UTC sep= id,a,b ¦ \"\"
    externalLob(lf \u{feff}"
        .into()
}
