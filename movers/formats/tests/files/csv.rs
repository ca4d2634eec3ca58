//! CSV as people save it.

use tiercel_database::Kind;
use tiercel_formats::{CsvOptions, ReadOptions};

use crate::support::*;

const PEOPLE: &str = "1|Zoë|1.50\n2|Bo|~";

fn load_with(file: impl AsRef<[u8]>, options: &ReadOptions) -> String {
    let table = table(&[("id", Kind::Int32), ("full_name", Kind::Text), ("owed", MONEY)]);
    shown(read("people.csv", file, &table, options))
}

fn load(file: impl AsRef<[u8]>) -> String {
    load_with(file, &ReadOptions::default())
}

#[test]
fn many_spellings_give_the_same_rows() {
    for file in [
        "id,full_name,owed\n1,Zoë,1.5\n2,Bo,\n",
        "1,Zoë,1.5\n2,Bo,",
        "\u{feff}id,full_name,owed\r\n1,Zoë,1.5\r\n2,Bo,\r\n",
        "id,full_name,owed\r1,Zoë,1.5\r2,Bo,\r",
        "id;full_name;owed\n1;Zoë;1.5\n2;Bo;\n",
        "sep=|\nid|full_name|owed\n1|Zoë|1.5\n2|Bo|\n",
        "1\tZoë\t1.5\n2\tBo\t\n",
        "\n\nid,full_name,owed\n\n1,Zoë,1.5\n  \n2,Bo,\n\n",
        "Owed,Full Name,ID\n1.50,Zoë,1.0\n,Bo,+2\n",
        "id, full_name, owed\n1, \"Zoë\", 1.5\n2, Bo, \n",
        "\"id\",\"full_name\",\"owed\"\n\"1\",\"Zoë\",\"1.5\"\n\"2\",\"Bo\",\"\"\n",
        "id,full_name,owed,,\n1,Zoë,1.5,,\n2,Bo,,,\n",
    ] {
        assert_eq!(load(file), PEOPLE, "{file:?}");
    }
}

#[test]
fn other_encodings_are_detected_or_named() {
    let text = "\u{feff}id\tfull_name\towed\r\n1\tZoë\t1.5\r\n2\tBo\t\r\n";
    assert_eq!(load(text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>()), PEOPLE);
    let latin = b"1,Zo\xeb,1.5\n2,Bo,\n";
    assert_starts(load(latin), "line 1, column full_name: `Zo\u{fffd}` is not valid in the file's");
    let encoding = Some("windows-1252".parse().unwrap());
    assert_eq!(load_with(latin, &ReadOptions { encoding, ..ReadOptions::default() }), PEOPLE);
}

#[test]
fn a_decimal_comma_must_be_asked_for() {
    let file = "1;Zoë;1,5\n2;Bo;\n";
    assert!(load(file).ends_with("pass --decimal-comma"), "{}", load(file));
    let csv = CsvOptions { decimal_comma: true, ..CsvOptions::default() };
    assert_eq!(load_with(file, &ReadOptions { csv, ..ReadOptions::default() }), PEOPLE);
}

#[test]
fn columns_choose_from_a_header_or_stand_for_one() {
    let columns = Some(vec!["full_name".into(), "id".into()]);
    let options = ReadOptions { columns, ..ReadOptions::default() };
    assert_eq!(load_with("id,note,full_name\n1,x,Bo\n", &options), "1|Bo");
    assert_eq!(load_with("Bo,1\n", &options), "1|Bo");
}

#[test]
fn what_is_wrong_or_ambiguous_is_refused_with_its_place() {
    for (file, expected) in [
        ("id,name,owed\n1,a,2\n", "line 1: this looks like a header, but the table has no column"),
        ("People of 2024\nid,full_name,owed\n", "line 1: it has 1 field and should have 3"),
        ("id,id,owed\n", "the file's columns `id` and `id` both mean the table's id"),
        ("1,\"a\nb\",2\nx,c,3\n", "line 3, column id: `x` is not a number"),
        ("1,a,2\n2,\"b,3\n", "line 2: a quote is never closed"),
        ("1,a,2\n2,b,1.005\nx,c,3\n", "line 2, column owed: `1.005`"),
        ("1.5,a,2\n", "line 1, column id: `1.5` is not a whole number"),
        ("1.000,a,2\n", "line 1, column id: `1.000` could be a whole number or thousands"),
        ("1.2E+5,a,2\n", "line 1, column id: `1.2E+5` has an exponent"),
        ("3000000000,a,2\n", "line 1, column id: `3000000000` is out of the column's range"),
        ("PK\x03\x04", "it is a zip archive or a workbook"),
    ] {
        assert_starts(load(file), expected);
    }
}

#[test]
fn a_date_is_read_only_if_its_order_is_certain() {
    let table = table(&[("day", Kind::Date)]);
    let load = |file| shown(read("days.csv", file, &table, &ReadOptions::default()));
    assert_eq!(load("day\n2024/3/4\n2024-03-04 00:00:00\n"), "2024-03-04\n2024-03-04");
    assert_starts(load("day\n03/04/2024\n"), "line 2, column day: `03/04/2024` is not a date");
}

#[test]
fn lines_are_counted_across_batches() {
    let file = "1,a,2\n\n".repeat(20_000) + "1,a,b\n";
    assert_starts(load(file), "line 40001, column owed");
}

#[test]
fn a_first_line_that_could_be_either_must_be_explained() {
    let table = table(&[("name", Kind::Text), ("city", Kind::Text)]);
    let load = |name, header, columns| {
        let csv = CsvOptions { header, ..CsvOptions::default() };
        let options = ReadOptions { csv, columns, ..ReadOptions::default() };
        shown(read(name, "Full name,Town\nBo,Oslo\n", &table, &options))
    };
    assert_starts(load("a.csv", None, None), "line 1: this could be a header or a row");
    assert_eq!(load("a.csv", Some(true), Some(vec!["name".into(), "city".into()])), "Bo|Oslo");
    assert_eq!(load("a.csv", Some(false), None), "Full name|Town\nBo|Oslo");
    assert_eq!(load("part-m-00000", None, None), "Full name|Town\nBo|Oslo");
}
