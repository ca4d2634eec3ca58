//! Exports of a directory or a file.

use super::database::*;

const TABLE: &str = "create table t (id integer primary key, v varchar(9) check (v <> 'bad'))";
const EXPORT: &str = "export --table t --export-dir in";

fn rows(desk: &Desk) -> Vec<String> {
    desk.database.texts("select id || v from t order by id")
}

#[test]
fn data_files_are_matched_by_name_and_the_others_left_out() {
    let desk = Desk::sqlite(TABLE);
    desk.sandbox.write("in/a.csv", "\u{feff}V;ID\r\na;1\r\n\r\n");
    desk.sandbox.write("in/deeper/part-m-00000", "2,b\n");
    desk.sandbox.write("in/v=c%3Ad/x.csv", "id\n3\n");
    for other in ["_SUCCESS", ".a.csv.crc", "_temporary/part-m-00000"] {
        desk.sandbox.write(&format!("in/{other}"), "9,no\n");
    }
    desk.sandbox.write("in/part-m-00001", "");
    assert_eq!(desk.report(&format!("{EXPORT} --dry-run"))["rows"], 3);
    assert_eq!(desk.report(EXPORT)["rows_inserted"], 3);
    assert_eq!(rows(&desk), ["1a", "2b", "3c:d"]);
    desk.tiercel("export --table t --export-dir nowhere").exits(1).complains_of("no such file");
}

fn one_bad_row_lands_none(desk: &Desk) {
    let lines = |ids: std::ops::Range<u32>, bad: &str| -> String {
        let line = |id| format!("{id},{}\n", if id == 15_000 { bad } else { "\"a\nb\"" });
        std::iter::once("id,v\n".to_owned()).chain(ids.map(line)).collect()
    };
    desk.sandbox.write("in/a.csv", lines(0..10_000, ""));
    desk.sandbox.write("in/b.csv", lines(10_000..20_000, "bad"));
    desk.tiercel(EXPORT).exits(1).complains_of("b.csv: line 10002");
    assert_eq!(desk.database.count("t"), 0);
    desk.sandbox.write("in/b.csv", lines(10_000..20_000, "good"));
    desk.sandbox.write("in/c.csv", "id,v\n20000,a\nx,b\n");
    desk.tiercel(EXPORT).exits(1).complains_of("c.csv: line 3, column id");
    assert_eq!(desk.database.count("t"), 0);
    std::fs::remove_file(desk.sandbox.path("in/c.csv")).unwrap();
    desk.report(EXPORT);
    assert_eq!(desk.database.count("t"), 20_000);
}

#[test]
fn a_bad_row_is_named_and_nothing_lands_in_sqlite() {
    one_bad_row_lands_none(&Desk::sqlite(TABLE));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_bad_row_is_named_and_nothing_lands_in_postgres() {
    one_bad_row_lands_none(&Desk::postgres(TABLE));
}

#[test]
fn updates_count_the_rows_that_they_leave_out() {
    let desk = Desk::sqlite(&format!("{TABLE}; insert into t values (1, 'old')"));
    desk.sandbox.write("in", "1,first\n2,b\n1,last\n");
    let report = desk.report(&format!("{EXPORT} --update-key id"));
    let counts = ["rows_updated", "rows_unmatched", "rows_superseded"].map(|name| &report[name]);
    assert_eq!(counts, [1, 1, 1]);
    assert_eq!(rows(&desk), ["1last"]);
    desk.report(&format!("{EXPORT} --update-key id --update-mode allowinsert"));
    assert_eq!(rows(&desk), ["1last", "2b"]);
}

#[test]
fn a_named_export_lands_once_unless_forced() {
    let desk = Desk::sqlite("create table t (id integer, v text)");
    desk.sandbox.write("in/part-m-00000", "1,a\n");
    let line = format!("{EXPORT} --once january");
    assert!(desk.report(&line)["landed_at"].is_null());
    assert!(desk.report(&line)["landed_at"].is_string());
    assert_eq!(rows(&desk), ["1a"]);
    desk.report(&format!("{line} --force"));
    assert_eq!(rows(&desk), ["1a", "1a"]);
}
