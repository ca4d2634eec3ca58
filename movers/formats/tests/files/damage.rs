use std::io;
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use tiercel_database::Kind;
use tiercel_formats::{
    Codec, Error, Format, HiveColumn, HiveLayout, HiveType, Input, ReadOptions, Reader,
    WriteOptions,
};

use crate::support::*;

#[test]
fn a_file_that_is_cut_short_never_gives_some_of_its_rows() {
    use Codec::{Bzip2, Deflate, Gzip, Lz4, Snappy, Zstd};
    let rows = all_types();
    let text = [Gzip, Deflate, Bzip2, Snappy, Lz4, Zstd].map(|codec| (Format::Text, codec));
    let typed = [(Format::Parquet, Snappy), (Format::Orc, Deflate), (Format::Avro, Zstd)];
    for (format, codec) in text.into_iter().chain(typed) {
        let options = WriteOptions { codec: Some(codec), ..as_format(format) };
        let (name, file) = (format!("part{}", options.extension()), write(&rows, &options).0);
        for missing in [1, 5, 20, 100] {
            let cut = &file[..file.len() - missing];
            let outcome = read(&name, cut, &rows.schema(), &options.reading());
            assert!(outcome.is_err(), "{format} {codec} less {missing} bytes");
        }
    }
}

struct Unreachable;

impl Input for Unreachable {
    fn size(&self) -> u64 {
        1 << 30
    }

    fn read(&self, range: Range<u64>) -> io::Result<Bytes> {
        match range.start {
            0 => Ok([b"PAR1\x15".to_vec(), vec![0; range.end as usize - 5]].concat().into()),
            _ => Err(io::ErrorKind::TimedOut.into()),
        }
    }
}

#[test]
fn a_failure_of_the_store_is_not_taken_for_damage() {
    let schema = all_types().schema();
    let error = Reader::open(Arc::new(Unreachable), "a", &schema, &ReadOptions::default()).err();
    assert!(matches!(error, Some(Error::Io(cause)) if cause.kind() == io::ErrorKind::TimedOut));
}

#[test]
fn an_unclosed_quote_stops_at_the_limit_of_a_row() {
    let mut file = b"1,\"a\"\n2,\"".to_vec();
    file.resize(65 << 20, b'x');
    let table = table(&[("id", Kind::Int32), ("name", Kind::Text)]);
    let outcome = read("a.csv", file, &table, &ReadOptions::default());
    assert_starts(shown(outcome), "line 2: the row is longer than 64 MiB");
}

#[test]
fn a_row_of_endless_fields_is_refused_before_they_are_held() {
    let table = table(&[("id", Kind::Int32)]);
    let columns = vec![HiveColumn { name: "id".into(), kind: HiveType::Int }];
    let hive = Some(HiveLayout { columns, ..HiveLayout::default() });
    for (delimiter, options) in [
        (",", as_format(Format::Text)),
        (",", as_format(Format::Csv)),
        ("\x01", WriteOptions { hive, ..as_format(Format::Text) }),
    ] {
        let outcome = read("a", delimiter.repeat(100_000), &table, &options.reading());
        assert_starts(shown(outcome), "line 1: it has more than 100,000 fields");
    }
}
