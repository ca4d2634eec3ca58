use std::sync::Arc;

use arrow_array::{BooleanArray, Decimal128Array, Int64Array, StringArray};
use orc_rust::proto::{Footer, PostScript};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use prost::Message;
use tiercel_database::Kind;
use tiercel_formats::{Codec, Format, ReadOptions, Reader, WriteOptions, Writer};

use crate::support::*;

fn uncompressed() -> WriteOptions {
    WriteOptions { codec: Some(Codec::None), ..as_format(Format::Orc) }
}

/// An uncompressed file with its footer changed.
fn with_footer(file: &[u8], change: impl FnOnce(&mut Footer)) -> Vec<u8> {
    let (rest, length) = file.split_at(file.len() - 1);
    let (rest, postscript) = rest.split_at(rest.len() - usize::from(length[0]));
    let mut postscript = PostScript::decode(postscript).unwrap();
    let (body, footer) = rest.split_at(rest.len() - postscript.footer_length() as usize);
    let mut footer = Footer::decode(footer).unwrap();
    change(&mut footer);
    postscript.footer_length = Some(footer.encoded_len() as u64);
    let length = [postscript.encoded_len() as u8];
    [body, &footer.encode_to_vec(), &postscript.encode_to_vec(), &length].concat()
}

fn stamps(lines: &str) -> arrow_array::RecordBatch {
    read("a.csv", lines, &table(&[("at", Kind::Timestamp)]), &ReadOptions::default()).unwrap()
}

#[test]
fn a_file_is_known_without_its_extension_and_text_is_not_taken_for_one() {
    let (rows, options) = (all_types(), ReadOptions::default());
    let file = write(&rows, &uncompressed()).0;
    assert_eq!(read("000000_0", file, &rows.schema(), &options).unwrap(), rows);
    let words = table(&[("word", Kind::Text)]);
    assert_eq!(shown(read("000000_0", "ORCA\nORC\n", &words, &options)), "ORCA\nORC");
}

#[test]
fn times_before_1970_keep_their_fractions_or_are_refused() {
    let rows = stamps("1969-12-31 23:59:58.5\n1900-01-01 00:00:00.000999\n1960-05-06 07:08:09.001");
    assert_eq!(round_trip(&rows, &uncompressed()), rows);
    let rows = stamps("1969-12-31 23:59:59.5");
    let error = Writer::new(rows.schema(), &uncompressed()).unwrap().write(&rows).unwrap_err();
    assert_starts(error.to_string(), "column at: ORC cannot hold a fraction of the last second");
}

#[test]
fn columns_that_old_hive_left_nameless_go_by_position() {
    let rows = all_types();
    let file = with_footer(&write(&rows, &uncompressed()).0, |footer| {
        footer.types[0].field_names = (0..14).map(|at| format!("_col{at}")).collect();
    });
    assert_eq!(read("a.orc", &file, &rows.schema(), &ReadOptions::default()).unwrap(), rows);
    let narrow = read("a.orc", &file, &table(&[("n", Kind::Int32)]), &ReadOptions::default());
    assert_starts(shown(narrow), "it has 14 columns without names");
}

#[test]
fn a_footer_that_lies_is_an_error() {
    let rows = all_types();
    let file = write(&rows, &uncompressed()).0;
    let lies: [fn(&mut Footer); 5] = [
        |footer| footer.types[0].subtypes[0] = 0,
        |footer| footer.types.clear(),
        |footer| footer.number_of_rows = Some(4),
        |footer| footer.stripes[0].data_length = Some(u64::MAX),
        |footer| footer.stripes[0].number_of_rows = Some(u64::MAX),
    ];
    for (index, lie) in lies.into_iter().enumerate() {
        let outcome = read("a.orc", with_footer(&file, lie), &rows.schema(), &Default::default());
        assert!(outcome.is_err(), "lie {index}");
    }
}

#[test]
fn large_rows_are_written_and_read_in_bounded_pieces() {
    let table = table(&[("text", Kind::Text)]);
    let rows = batch(&table, vec![Arc::new(StringArray::from(vec!["x".repeat(64 << 10); 16]))]);
    let (mut writer, mut file) = (Writer::new(table.clone(), &uncompressed()).unwrap(), Vec::new());
    for written in 1..=40 {
        file.extend(writer.write(&rows).unwrap());
        assert!((written << 20) < file.len() + (17 << 20));
    }
    file.extend(writer.finish().unwrap().0);
    let file = Arc::new(bytes::Bytes::from(file));
    let reader = Reader::open(file, "a.orc", &table, &ReadOptions::default()).unwrap();
    let sizes: Vec<_> = reader.map(|rows| rows.unwrap().batch.num_rows()).collect();
    assert!(sizes.iter().sum::<usize>() == 640 && sizes.iter().all(|rows| *rows <= 32));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(7), ..ProptestConfig::with_cases(100) })]

    #[test]
    fn runs_of_numbers_survive(
        runs in proptest::collection::vec(
            (prop_oneof![any::<i64>(), Just(i64::MIN), Just(i64::MAX - 9)], -130..130_i64, 1..300_i64, any::<bool>()),
            1..6,
        ),
    ) {
        let run = |(first, step, length, is_null): (i64, i64, i64, bool)| {
            (0..length).map(move |at| (!is_null).then_some(first.wrapping_add(at * step)))
        };
        let numbers: Int64Array = runs.into_iter().flat_map(run).collect();
        let truths: BooleanArray = numbers.iter().map(|it| it.map(|it| it % 7 > 0)).collect();
        let wide = numbers.iter().map(|it| it.map(|it| i128::from(it) * 10_i128.pow(19)));
        let wide = Decimal128Array::from_iter(wide).with_precision_and_scale(38, 5).unwrap();
        let decimal = Kind::Decimal { precision: 38, scale: 5 };
        let table = table(&[("n", Kind::Int64), ("t", Kind::Boolean), ("d", decimal)]);
        let rows = batch(&table, vec![Arc::new(numbers), Arc::new(truths), Arc::new(wide)]);
        prop_assert_eq!(round_trip(&rows, &uncompressed()), rows);
    }
}
