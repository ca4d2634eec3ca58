use std::sync::Arc;

use arrow_array::{ArrayRef, Float32Array, Float64Array, Int32Array, StringArray};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use tiercel_database::Kind;
use tiercel_formats::{Codec, Format, Quoting, ReadOptions, TextOptions, WriteOptions, Zone};

use crate::support::*;

#[test]
fn every_type_survives_every_format_and_codec() {
    use Codec::{Bzip2, Deflate, Gzip, Lz4, Snappy, Zstd};
    let rows = all_types();
    for format in FORMATS {
        for codec in [Codec::None, Gzip, Deflate, Bzip2, Snappy, Lz4, Zstd] {
            let options = WriteOptions { codec: Some(codec), ..as_format(format) };
            if matches!(
                (format, codec),
                (Format::Parquet | Format::Orc, Bzip2) | (Format::Avro, Lz4)
            ) {
                assert!(options.check().is_err());
                continue;
            }
            assert_eq!(round_trip(&rows, &options), rows, "{format} {codec}");
            let name = format!("part{}", options.extension());
            let file = write(&rows, &options).0;
            let detected = read(&name, file, &rows.schema(), &ReadOptions::default());
            assert_eq!(detected.unwrap(), rows, "{format} {codec}");
        }
    }
}

#[test]
fn every_type_survives_the_options_for_hive_times_and_zones() {
    let zone = Zone(jiff::tz::TimeZone::posix("EST5EDT,M3.2.0,M11.1.0").unwrap());
    for format in FORMATS {
        let options = WriteOptions { zone: zone.clone(), ..as_format(format) };
        let options = WriteOptions { old_hive: true, native_time: true, ..options };
        assert_eq!(round_trip(&all_types(), &options), all_types(), "{format}");
    }
}

#[test]
fn a_file_without_rows_keeps_its_columns() {
    let nothing = all_types().slice(0, 0);
    for format in FORMATS {
        assert_eq!(round_trip(&nothing, &as_format(format)), nothing, "{format}");
    }
}

#[test]
fn fault_19_null_and_its_lookalikes_stay_distinct() {
    let values = StringArray::from(vec![None, Some(""), Some("null"), Some("\\N")]);
    let rows = batch(&table(&[("v", Kind::Text)]), vec![Arc::new(values)]);
    for format in [Format::Parquet, Format::Orc, Format::Avro, Format::Csv] {
        assert_eq!(round_trip(&rows, &as_format(format)), rows, "{format}");
    }
    let warnings = write(&rows, &as_format(Format::Text)).1.warnings();
    assert_starts(warnings.concat(), "column v has 1 value equal to the null marker");
}

#[test]
fn fault_22_awkward_names_never_collapse() {
    let names = ["order", "Mixed Case", "a-b", "a_b", "a b", "1st", "größe", "x,\"y\""];
    let table = table(&names.map(|name| (name, Kind::Int32)));
    let columns = (0..8).map(|value| Arc::new(Int32Array::from(vec![value])) as ArrayRef);
    let rows = batch(&table, columns.collect());
    for format in FORMATS {
        assert_eq!(round_trip(&rows, &as_format(format)), rows, "{format}");
    }
}

fn awkward_texts() -> impl Strategy<Value = Vec<(Option<String>, Option<String>)>> {
    let text = || proptest::option::of("[a,;|\"'\\\\\r\n\t é\u{feff}\x01]{0,6}");
    proptest::collection::vec((text(), text()), 1..6)
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(6), ..ProptestConfig::with_cases(300) })]

    #[test]
    fn fault_20_text_with_delimiters_reads_back_or_is_reported(
        texts in awkward_texts(),
        delimiter in proptest::sample::select(&[',', '\t', '\x01', 'é'][..]),
        quoting in proptest::sample::select(&[None, Some(Quoting::Always('"')), Some(Quoting::WhenNeeded('\''))][..]),
        escape in proptest::option::of(Just('\\')),
    ) {
        let (left, right): (Vec<_>, Vec<_>) = texts.into_iter().unzip();
        let columns = [left, right].map(|texts| Arc::new(StringArray::from(texts)) as ArrayRef);
        let rows = batch(&table(&[("l", Kind::Text), ("r", Kind::Text)]), columns.into());
        let mut options = as_format(Format::Csv);
        options.csv.delimiter = Some(delimiter);
        prop_assert_eq!(&round_trip(&rows, &options), &rows);

        let text = TextOptions { delimiter, quoting, escape, ..TextOptions::default() };
        let options = WriteOptions { text, ..as_format(Format::Text) };
        if write(&rows, &options).1.is_empty() {
            prop_assert_eq!(round_trip(&rows, &options), rows);
        }
    }

    #[test]
    fn floats_survive_text(single in any::<f32>(), double in any::<f64>()) {
        let table = table(&[("single", Kind::Float32), ("double", Kind::Float64)]);
        let (single, double) = (Float32Array::from(vec![single]), Float64Array::from(vec![double]));
        let rows = batch(&table, vec![Arc::new(single), Arc::new(double)]);
        for format in [Format::Csv, Format::Text] {
            prop_assert_eq!(&round_trip(&rows, &as_format(format)), &rows);
        }
    }
}
