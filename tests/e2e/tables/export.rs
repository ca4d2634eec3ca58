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

#[test]
fn an_imports_own_files_are_read_as_they_were_written() {
    let desk = Desk::sqlite(
        r"create table t (name text, c text); create table u (name text, c text);
          insert into t values ('name', 'c'), ('a,b', 'x\y'), ('null', null)",
    );
    let rows = |table| desk.database.texts(&format!("select name || quote(c) from {table}"));
    let text = r"--escaped-by \\ --null-string \\N";
    for (layout, source) in [(text, "a"), (text, "a/part-m-00000"), ("--no-header", "a")] {
        desk.report(&format!("import --table t --target-dir a --delete-target-dir {layout}"));
        desk.report(&format!("export --table u --export-dir {source}"));
        assert_eq!(rows("u"), rows("t"), "{layout}");
        desk.database.run("delete from u");
    }
    assert_eq!(desk.report("export --table u --export-dir a --header")["rows"], 2);
}

#[test]
fn an_empty_parquet_or_avro_file_is_refused() {
    let desk = Desk::sqlite(TABLE);
    for name in ["a.parquet", "b.AVRO"] {
        desk.sandbox.write(name, "");
        let line = format!("export --table t --export-dir {name}");
        desk.tiercel(&line).exits(1).complains_of(&format!("{name}: it is empty"));
    }
}

#[test]
fn columns_choose_among_partitions_too() {
    let desk = Desk::sqlite("create table t (id integer, country text default '-')");
    desk.database.run("insert into t (id) values (1)");
    desk.report("import --table t --columns id --target-dir in/country=DK");
    desk.sandbox.write("in/country=NO/a.csv", "id\n2\n");
    desk.sandbox.write("in/country=NO/b.csv", "3\n");
    desk.sandbox.write("in/country=SE/000000_0", "4\n");
    desk.sandbox.write("in/country=SE/c.csv", "country,id\nFI,5\n");
    let filled = "1DK 2NO 3NO 4SE 5FI";
    for (columns, wanted) in
        [("--columns id", "1- 2- 3- 4- 5-"), ("--columns country,id", filled), ("", filled)]
    {
        desk.database.run("delete from t");
        desk.report(&format!("{EXPORT} {columns}"));
        let rows = desk.database.texts("select id || country from t order by id");
        assert_eq!(rows.join(" "), wanted, "{columns}");
    }
}

#[test]
fn sqlites_untyped_values_come_back_as_they_were() {
    let desk = Desk::sqlite(
        "create table t (id primary key, v);
         insert into t values (1, x'00ff'), ('2', 1.5), (x'', '007'), ('a', 'X''0')",
    );
    let rows = || desk.database.texts("select quote(id) || ' ' || quote(v) from t order by id");
    let before = rows();
    desk.report("import --table t --target-dir in");
    desk.database.run("update t set v = null");
    assert_eq!(desk.report(&format!("{EXPORT} --update-mode allowinsert"))["rows_updated"], 4);
    assert_eq!(rows(), before);
}

#[test]
fn sqlites_keys_match_however_they_are_stored() {
    for (sql_type, stored) in [
        ("datetime", "'2024-01-01T10:00:00'"),
        ("timestamptz", "'2024-01-01 10:00:00.500+08:00'"),
        ("date", "'2024-1-2'"),
        ("time", "'10:00'"),
        ("boolean", "'True'"),
        ("blob", "'text'"),
    ] {
        let desk = Desk::sqlite(&format!(
            "create table t (k {sql_type} primary key, v text); insert into t values ({stored}, 'a')"
        ));
        desk.report("import --table t --target-dir in");
        desk.database.run("update t set v = null");
        desk.report(&format!("{EXPORT} --update-mode allowinsert"));
        assert_eq!(desk.database.texts("select quote(k) || v from t"), [format!("{stored}a")]);
    }
}
