//! Parquet files whose types are not the table's.

use std::sync::Arc;

use arrow_array::types::Int32Type;
use arrow_array::*;
use parquet::arrow::ArrowWriter;
use parquet::file::metadata::KeyValue;
use tiercel_database::Kind;
use tiercel_formats::ReadOptions;

use crate::support::*;

fn load_from(writer_schema: &str, values: impl Array + 'static, kind: Kind) -> String {
    let rows = RecordBatch::try_from_iter([("V", Arc::new(values) as ArrayRef)]).unwrap();
    let mut writer = ArrowWriter::try_new(Vec::new(), rows.schema(), None).unwrap();
    writer.append_key_value_metadata(KeyValue::new("avro.schema".into(), writer_schema.to_owned()));
    writer.write(&rows).unwrap();
    let file = writer.into_inner().unwrap();
    shown(read("a.parquet", file, &table(&[("v", kind)]), &ReadOptions::default()))
}

fn load(values: impl Array + 'static, kind: Kind) -> String {
    load_from("{}", values, kind)
}

#[test]
fn values_that_fit_are_converted_exactly() {
    assert_eq!(load(Int8Array::from(vec![Some(-3), None]), Kind::Int64), "-3\n~");
    assert_eq!(load(UInt64Array::from(vec![u64::MAX]), Kind::Number), "18446744073709551615");
    assert_eq!(load(Float64Array::from(vec![2.0]), Kind::Int32), "2");
    assert_eq!(load(Float64Array::from(vec![0.1]), MONEY), "0.10");
    assert_eq!(load(StringArray::from(vec!["2024-01-02"]), Kind::Date), "2024-01-02");
    assert_eq!(load(Date32Array::from(vec![1]), Kind::Timestamp), "1970-01-02 00:00:00");
    assert_eq!(load(BinaryArray::from_vec(vec![b"old"]), Kind::Text), "old");
    assert_eq!(load(NullArray::new(1), Kind::Date), "~");
    let nanos = TimestampNanosecondArray::from(vec![1_000]);
    assert_eq!(load(nanos, Kind::Instant), "1970-01-01 00:00:00.000001+00:00");
    let uuid = FixedSizeBinaryArray::try_from_iter([[0xab; 16]].into_iter()).unwrap();
    assert_eq!(load(uuid, Kind::Uuid), "abababab-abab-abab-abab-abababababab");
    let list = ListArray::from_iter_primitive::<Int32Type, _, _>([Some([Some(1), None])]);
    assert_eq!(load(list, Kind::Array), r#""{""1"",NULL}""#);
}

#[test]
fn values_that_would_change_are_refused_by_row() {
    assert_starts(load(Int64Array::from(vec![1, 1 << 40]), Kind::Int32), "row 2, column v: `1099");
    assert_starts(load(Float64Array::from(vec![0.125]), MONEY), "row 1, column v: `0.125`");
    assert_starts(load(Float64Array::from(vec![1e300]), Kind::Float32), "row 1, column v: `1e300`");
    let nanos = TimestampNanosecondArray::from(vec![1]);
    assert_starts(load(nanos, Kind::Timestamp), "row 1, column v: the value has nanoseconds");
    let noon = TimestampMicrosecondArray::from(vec![43_200_000_000]);
    assert!(load(noon, Kind::Date).contains("has a time of day"));
}

#[test]
fn only_sqoops_numbers_are_taken_for_times() {
    let sqoop = r#"{"fields":[{"name":"v","sqlType":"93"}]}"#;
    // The second is Java's 0001-01-01, which is two days before ours.
    let millis = || Int64Array::from(vec![1_704_153_600_000, -62_135_769_600_000]);
    assert_eq!(load_from(sqoop, millis(), Kind::Date), "2024-01-02\n0001-01-01");
    assert_starts(load(millis(), Kind::Date), "row 1, column v: `1704153600000`");
}
