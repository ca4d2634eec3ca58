use std::sync::Arc;

use arrow_array::{RecordBatch, StringArray};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use tiercel_database::Kind;
use tiercel_formats::{
    Format, HiveColumn, HiveLayout, HiveText, HiveType, ReadOptions, WriteOptions, Writer,
};

use crate::support::*;

/// `columns` are as in `id int; name string`.
fn of_table(format: Format, columns: &str, text: HiveText) -> WriteOptions {
    let column = |it: &str| {
        let (name, kind) = it.split_once(' ').unwrap();
        HiveColumn { name: name.into(), kind: HiveType::named(kind) }
    };
    let hive = Some(HiveLayout { columns: columns.split("; ").map(column).collect(), text });
    WriteOptions { hive, old_hive: true, ..as_format(format) }
}

fn piped() -> HiveText {
    HiveText { delimiter: b'|', ..HiveText::default() }
}

fn written(rows: &RecordBatch, options: &WriteOptions) -> String {
    let outcome = Writer::new(rows.schema(), options).and_then(|mut it| it.write(rows));
    outcome.map_or_else(|error| error.to_string(), |it| String::from_utf8_lossy(&it).into())
}

fn one(kind: Kind, value: &str) -> RecordBatch {
    let mut options = ReadOptions::default();
    options.csv.header = Some(false);
    read("a.csv", format!("\"{value}\""), &table(&[("V", kind)]), &options).unwrap()
}

#[test]
fn every_type_survives_a_table_of_each_format() {
    let columns = "instant timestamp; flag boolean; small bigint; large decimal(19,0); \
                   single float; double double; money decimal(20,4); exact decimal(38,18); \
                   number string; text varchar(1); bytes binary; day date; time string; \
                   stamp timestamp; spare smallint";
    for format in [Format::Text, Format::Parquet, Format::Orc] {
        let options = of_table(format, columns, HiveText::default());
        assert_eq!(round_trip(&all_types(), &options), all_types(), "{format}");
    }
}

#[test]
fn a_value_takes_the_type_of_its_column_or_is_refused() {
    for (kind, value, hive, start) in [
        (Kind::Int32, "-128", "tinyint", "-128\n"),
        (Kind::Int32, "128", "tinyint", "column v, a Hive tinyint: 128 is out of range"),
        (Kind::Int64, "40000", "smallint", "column v, a Hive smallint: 40000 is out"),
        (MONEY, "1.25", "DECIMAL( 5, 1 )", "column v, a Hive decimal(5,1): `1.25` has more"),
        (MONEY, "1.25", "double", "1.25\n"),
        (Kind::Text, "éé  ", "char(2)", "éé  \n"),
        (Kind::Text, "abc", "varchar(2)", "column v, a Hive varchar(2): `abc` is too long"),
        (Kind::Bytes, "dead", "binary", "3q0=\n"),
        (Kind::Timestamp, "2024-01-02 03:04:05", "string", "2024-01-02 03:04:05.0\n"),
        (Kind::Date, "1970-01-02", "bigint", "86400000\n"),
        (Kind::Text, "a|b", "string", "column v: `a|b` has the table's delimiter"),
        (Kind::Text, "a\nb", "string", "column v: `a\\nb` has a line break"),
        (Kind::Text, "a", "array<int>", "the column v has the type array<int>"),
    ] {
        let options = of_table(Format::Text, &format!("v {hive}"), piped());
        assert_starts(written(&one(kind, value), &options), start);
    }
}

#[test]
fn only_strings_are_escaped_as_hive_unescapes_nothing_else() {
    let text = HiveText { delimiter: b'-', escape: Some(b'\\'), ..piped() };
    let day =
        |kind| written(&one(Kind::Date, "2024-01-02"), &of_table(Format::Text, kind, text.clone()));
    assert_eq!(day("v string"), "2024\\-01\\-02\n");
    assert_starts(day("v date"), "column v: `2024-01-02` has the table's delimiter");
}

#[test]
fn text_is_read_as_hive_reads_it() {
    let into = table(&[("b", Kind::Text), ("a", Kind::Int32)]);
    let framed = HiveText { header_lines: 2, footer_lines: 1, ..piped() };
    for (text, file, rows) in [
        (piped(), "1|x|y\r\n2|x\rnull|x|\\N|\n", "y|1\n~|2\n~|~"),
        (piped(), "1|x|y|z\n", "line 1: it has 4 fields, and the table has 3 columns"),
        (piped(), "1|x|y\none|x|y\n", "line 2, column a: `one` is not a number"),
        (HiveText { last_takes_rest: true, ..piped() }, "1|x|y|z", "\"y|z\"|1"),
        (HiveText { escape: Some(b'\\'), ..piped() }, "1|\\||\\\\N\n", "\\N|1"),
        (HiveText { null: String::new(), ..piped() }, "|x|\n", "~|~"),
        (framed, "title\na|left|b\n1|x|y\ntotal\n", "y|1"),
    ] {
        let options = of_table(Format::Text, "a int; left string; b string", text).reading();
        assert_eq!(shown(read("000000_0", file, &into, &options)), rows, "{file:?}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(7), ..ProptestConfig::with_cases(200) })]

    #[test]
    fn escaped_text_reads_back(
        texts in proptest::collection::vec(proptest::option::of("[nrN|\\\\\r\n é\x01]{0,5}"), 1..6),
        lines in 0..3_u8,
    ) {
        let texts = Arc::new(StringArray::from(texts));
        let rows = batch(&table(&[("l", Kind::Text), ("r", Kind::Text)]), vec![texts.clone(), texts]);
        let text = HiveText { escape: Some(b'\\'), escapes_line_breaks: true, ..piped() };
        let text = HiveText { header_lines: lines, footer_lines: lines, ..text };
        prop_assert_eq!(round_trip(&rows, &of_table(Format::Text, "l string; r string", text)), rows);
    }
}
