use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch};
use arrow_schema::{Schema, SchemaRef};
use arrow_select::concat::concat_batches;
use bytes::Bytes;
use tiercel_database::{Column, Kind};
use tiercel_formats::{
    Clashes, CsvOptions, Error, Format, ReadOptions, Reader, WriteOptions, Writer,
};

pub const MONEY: Kind = Kind::Decimal { precision: 12, scale: 2 };
pub const FORMATS: [Format; 5] =
    [Format::Parquet, Format::Orc, Format::Avro, Format::Csv, Format::Text];

pub fn table(columns: &[(&str, Kind)]) -> SchemaRef {
    let field = |&(name, kind): &(&str, Kind)| Column::new(name, kind, kind.to_string()).field();
    Arc::new(Schema::new(columns.iter().map(field).collect::<Vec<_>>()))
}

pub fn batch(table: &SchemaRef, columns: Vec<ArrayRef>) -> RecordBatch {
    RecordBatch::try_new(table.clone(), columns).unwrap()
}

pub fn as_format(format: Format) -> WriteOptions {
    WriteOptions { format, ..WriteOptions::default() }
}

pub fn write(rows: &RecordBatch, options: &WriteOptions) -> (Bytes, Clashes) {
    let mut writer = Writer::new(rows.schema(), options).unwrap();
    let start = writer.write(rows).unwrap();
    let (end, clashes) = writer.finish().unwrap();
    ([start, end].concat().into(), clashes)
}

pub fn read(
    name: &str,
    file: impl AsRef<[u8]>,
    table: &Schema,
    options: &ReadOptions,
) -> Result<RecordBatch, Error> {
    let file = Arc::new(Bytes::copy_from_slice(file.as_ref()));
    let reader = Reader::open(file, name, table, options)?;
    let schema = reader.schema();
    let batches = reader.map(|rows| Ok(rows?.batch)).collect::<Result<Vec<_>, Error>>()?;
    Ok(concat_batches(&schema, &batches).unwrap())
}

pub fn round_trip(rows: &RecordBatch, options: &WriteOptions) -> RecordBatch {
    let name = format!("part-m-00000{}", options.extension());
    read(&name, write(rows, options).0, &rows.schema(), &options.reading()).unwrap()
}

/// Rows with `|` between their fields and `~` for NULL, or the error.
pub fn shown(rows: Result<RecordBatch, Error>) -> String {
    let null = Some("~".into());
    let csv = CsvOptions { delimiter: Some('|'), header: Some(false), null, decimal_comma: false };
    let options = WriteOptions { csv, ..as_format(Format::Csv) };
    match rows {
        Ok(rows) => String::from_utf8_lossy(&write(&rows, &options).0).trim_end().to_owned(),
        Err(error) => error.to_string(),
    }
}

#[track_caller]
pub fn assert_starts(found: String, start: &str) {
    assert!(found.starts_with(start), "{found:?} does not start with {start:?}");
}

/// Every type, with ordinary values, extreme ones and NULLs.
pub fn all_types() -> RecordBatch {
    let table = table(&[
        ("flag", Kind::Boolean),
        ("small", Kind::Int32),
        ("large", Kind::Int64),
        ("single", Kind::Float32),
        ("double", Kind::Float64),
        ("money", MONEY),
        ("exact", Kind::Decimal { precision: 38, scale: 18 }),
        ("number", Kind::Number),
        ("text", Kind::Text),
        ("bytes", Kind::Bytes),
        ("day", Kind::Date),
        ("time", Kind::Time),
        ("stamp", Kind::Timestamp),
        ("instant", Kind::Instant),
    ]);
    let rows = "true,1,2,1.5,1e10,12.5,2418474.1033662776,0.123456789012345678901,é,\\xdead,\
                2024-01-02,03:04:05,2024-01-02 03:04:05,2024-01-02T03:04:05.25+08:00\n\
                false,-2147483648,9223372036854775807,123456789,-4.9e-324,-9999999999.99,0,1,x,\\x00,\
                0001-01-01,23:59:59,9999-12-31 23:59:59.999999,1969-12-31 23:59:59.000001Z\n\
                ,,,NaN,-Infinity,,,,,,,,,\n";
    read("rows.csv", rows, &table, &ReadOptions::default()).unwrap()
}
