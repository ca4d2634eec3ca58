//! The end-to-end tests compare with Sqoop itself. These need no JVM.

use std::sync::Arc;

use arrow_array::{Float64Array, Int32Array, StringArray};
use arrow_schema::Schema;
use tiercel_database::{Column, Kind};
use tiercel_formats::{Format, Quoting, ReadOptions, TextOptions, WriteOptions};

use crate::support::*;

#[test]
fn values_are_spelt_as_in_java() {
    let file = write(&all_types().slice(0, 2), &as_format(Format::Text)).0;
    assert_eq!(
        file,
        "true,1,2,1.5,1.0E10,12.50,2418474.103366277600000000,0.123456789012345678901,é,de ad,\
         2024-01-02,03:04:05,2024-01-02 03:04:05.0,2024-01-01 19:04:05.25\n\
         false,-2147483648,9223372036854775807,1.23456792E8,-4.9E-324,-9999999999.99,\
         0.000000000000000000,1,x,00,0001-01-01,23:59:59,9999-12-31 23:59:59.999999,\
         1969-12-31 23:59:59.000001\n"
    );
}

#[test]
fn doubles_have_javas_digits() {
    // The first lies halfway between its two shortest spellings.
    let halfway = -6_084_787_557_828_557.0 / 4.0;
    let values = Float64Array::from(vec![halfway, 0.00012, 1e-5, 12_345_678.5, 1e7, 1.5e300]);
    let rows = batch(&table(&[("v", Kind::Float64)]), vec![Arc::new(values)]);
    assert_eq!(
        write(&rows, &as_format(Format::Text)).0,
        "-1.5211968894571392E15\n1.2E-4\n1.0E-5\n1.23456785E7\n1.0E7\n1.5E300\n"
    );
}

#[test]
fn fault_12_mysqls_booleans_are_words_and_other_numbers_survive() {
    let table = Schema::new(vec![Column::new("v", Kind::Int32, "tinyint(1)").field()]);
    let rows = batch(&Arc::new(table), vec![Arc::new(Int32Array::from(vec![1, 0, 2, -1]))]);
    let mut options = as_format(Format::Text);
    assert_eq!(write(&rows, &options).0, "true\nfalse\n2\n-1\n");
    assert_eq!(round_trip(&rows, &options), rows);
    options.text.tinyint_as_boolean = false;
    assert_eq!(write(&rows, &options).0, "1\n0\n2\n-1\n");
}

#[test]
fn quotes_and_escapes_follow_sqoops_rules() {
    let values = StringArray::from(vec![Some("a,b"), Some("it's \\"), None]);
    let rows = batch(&table(&[("v", Kind::Text)]), vec![Arc::new(values)]);
    let escaped = TextOptions { escape: Some('\\'), ..TextOptions::default() };
    let enclosed = TextOptions { quoting: Some(Quoting::Always('"')), ..escaped.clone() };
    for (text, expected) in [
        (escaped, "a\\,b\nit's \\\\\nnull\n"),
        (enclosed, "\"a,b\"\n\"it's \\\\\"\n\"null\"\n"),
        (TextOptions::mysql(), "'a,b'\nit\\'s \\\\\nnull\n"),
    ] {
        assert_eq!(write(&rows, &WriteOptions { text, ..as_format(Format::Text) }).0, expected);
    }
    let warnings = write(&rows, &as_format(Format::Text)).1.warnings();
    assert_starts(warnings.concat(), "column v has 1 value with a delimiter or line break");
}

#[test]
fn bad_lines_are_named() {
    let table = table(&[("id", Kind::Int32), ("name", Kind::Text)]);
    let load = |file: &[u8]| shown(read("part-m-00000", file, &table, &ReadOptions::default()));
    assert_eq!(load(b"1,a\n,\nnull,null\n"), "1|a\n~|\"\"\n~|~");
    assert_starts(load(b"1,a\n2,b,c\n"), "line 2: it has 3 fields and should have 2");
    assert_starts(load(b"1,a\n2\n"), "line 2: it has 1 field and should have 2");
    assert_starts(load(b"1,a\n2,caf\xe9\n"), "line 2, column name: `caf\u{fffd}` is not valid");
    assert_starts(load(b"\\N,a\n"), "line 1, column id: `\\N` is not a number; if it means NULL");
    let lob = load(
        b"1,externalLob(lf,_lob/a.lob,68,9)
",
    );
    assert_starts(lob, "line 1: Sqoop left a large value in its _lob folder");
}

#[test]
fn fault_19_jsons_null_is_not_sqls() {
    let columns = [Column::new("j", Kind::Other, "json"), Column::new("t", Kind::Other, "time")];
    let table = Arc::new(Schema::new(columns.map(|column| column.field()).to_vec()));
    let values = |first| Arc::new(StringArray::from(vec![Some(first), None]));
    let rows = batch(&table, vec![values("null"), values("25:00:00")]);
    let mut options = as_format(Format::Text);
    options.text.null_string = r"\N".into();
    assert_eq!(write(&rows, &options).0, "null,25:00:00\n\\N,null\n");
    assert_eq!(round_trip(&rows, &options), rows);
}
