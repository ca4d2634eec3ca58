//! What other programs see in our Parquet, and how much memory files take.

use std::sync::Arc;

use arrow_array::{BinaryArray, Decimal128Array};
use parquet::file::reader::{FileReader, SerializedFileReader};
use tiercel_database::Kind;
use tiercel_formats::{Format, Reader, WRITER_MEMORY, WriteOptions, Writer};

use crate::support::*;

fn parquet_schema(options: &WriteOptions) -> String {
    let file = SerializedFileReader::new(write(&all_types(), options).0).unwrap();
    let mut text = Vec::new();
    parquet::schema::printer::print_schema(&mut text, file.metadata().file_metadata().schema());
    String::from_utf8(text).unwrap()
}

#[test]
fn fault_23_parquet_has_only_annotations_that_spark_reads() {
    let schema = parquet_schema(&WriteOptions::default());
    assert!(schema.contains("stamp (TIMESTAMP(MICROS,false))"), "{schema}");
    assert!(schema.contains("instant (TIMESTAMP(MICROS,true))"), "{schema}");
    assert!(schema.contains("time (STRING)"), "{schema}");
    let asked = parquet_schema(&WriteOptions { native_time: true, ..WriteOptions::default() });
    assert!(asked.contains("time (TIME(MICROS,false))"), "{asked}");
}

#[test]
fn a_column_that_snappy_cannot_shrink_is_left_plain_unless_snappy_is_asked_for() {
    let mut noise = vec![0; 100_000];
    fastrand::Rng::with_seed(1).fill(&mut noise);
    let columns =
        [noise, vec![7; 100_000]].map(|it| Arc::new(BinaryArray::from_vec(vec![&it])) as _);
    let rows = batch(&table(&[("noise", Kind::Bytes), ("sevens", Kind::Bytes)]), columns.into());
    for (codec, wanted) in [(None, "UNCOMPRESSED SNAPPY"), ("snappy".parse().ok(), "SNAPPY SNAPPY")]
    {
        let options = WriteOptions { codec, ..WriteOptions::default() };
        let file = SerializedFileReader::new(write(&rows, &options).0).unwrap();
        let codec = |column| file.metadata().row_group(0).column(column).compression();
        assert_eq!(format!("{} {}", codec(0), codec(1)), wanted);
        assert_eq!(round_trip(&rows, &options).columns(), rows.columns());
    }
}

#[test]
fn old_hive_gets_int96_and_fixed_decimals() {
    let schema = parquet_schema(&WriteOptions { old_hive: true, ..WriteOptions::default() });
    for column in ["INT96 stamp", "INT96 instant", "FIXED_LEN_BYTE_ARRAY (6) money"] {
        assert!(schema.contains(column), "{schema}");
    }
}

#[test]
fn a_decimal_too_long_for_its_column_is_not_cut() {
    let values = Decimal128Array::from(vec![1 << 70]).with_precision_and_scale(12, 2).unwrap();
    let rows = batch(&table(&[("owed", MONEY)]), vec![Arc::new(values)]);
    let mut writer = Writer::new(rows.schema(), &WriteOptions::default()).unwrap();
    assert_starts(writer.write(&rows).unwrap_err().to_string(), "column owed");
}

#[test]
fn fault_25_large_rows_are_neither_hoarded_nor_read_at_once() {
    let table = table(&[("blob", Kind::Bytes)]);
    let mut blob = vec![0; 1 << 20];
    for format in [Format::Parquet, Format::Avro] {
        let options = WriteOptions { codec: "none".parse().ok(), ..as_format(format) };
        let (mut writer, mut file) = (Writer::new(table.clone(), &options).unwrap(), Vec::new());
        for row in 0..48 {
            blob[0] = row;
            let rows = batch(&table, vec![Arc::new(BinaryArray::from_vec(vec![&blob]))]);
            file.extend_from_slice(&writer.write(&rows).unwrap());
            assert!(writer.size() - (file.len() as u64) < WRITER_MEMORY as u64 / 2, "{format}");
        }
        file.extend_from_slice(&writer.finish().unwrap().0);
        let file = Arc::new(bytes::Bytes::from(file));
        let reader = Reader::open(file, "blobs", &table, &options.reading()).unwrap();
        let counts: Vec<_> = reader.map(|rows| rows.unwrap().batch.num_rows()).collect();
        assert_eq!(counts.iter().sum::<usize>(), 48);
        assert!(counts.iter().all(|&rows| rows <= 2), "{format}: {counts:?}");
    }
}
