//! Watermarks, merges and changed schemas, in a directory that is no feed's.

use super::database::*;

const TABLE: &str = "create table t (id integer primary key, v text, at timestamp);
    insert into t values (1, 'a', '2020-01-01 09:00:00'), (2, 'b', '2020-01-01 10:00:00')";
const BY_ID: &str =
    "import --table t --target-dir out --as-textfile --incremental append --check-column id";
const BY_TIME: &str =
    "import --table t --target-dir out --as-textfile --incremental append --check-column at";

/// Each row's first two fields.
fn rows(desk: &Desk) -> Vec<String> {
    desk.lines("out").iter().map(|line| line.split(',').take(2).collect()).collect()
}

#[test]
fn the_watermark_is_in_the_directory_and_outlives_the_state() {
    let desk = Desk::sqlite(TABLE);
    assert_eq!(desk.report(BY_ID)["last_value"], "2");
    desk.tiercel("import --table t --target-dir out").exits(1).complains_of("one full import");
    std::fs::remove_dir_all(desk.sandbox.path("home")).unwrap();
    desk.database.run("insert into t values (3, 'c', null)");
    assert_eq!(desk.report(BY_ID)["rows"], 1);
    assert_eq!(rows(&desk), ["1a", "2b", "3c"]);
}

#[test]
fn the_same_last_value_twice_adds_no_row_twice() {
    let desk = Desk::sqlite(TABLE);
    let line = format!("{BY_ID} --last-value 1");
    desk.report(&line);
    desk.database.run("insert into t values (3, 'c', null)");
    desk.report(&line);
    assert_eq!(rows(&desk), ["2b", "3c"]);
}

#[test]
fn files_without_a_watermark_are_not_appended_to_blindly() {
    let desk = Desk::sqlite(TABLE);
    desk.sandbox.write("out/part-m-00003", "1,a,null\n");
    desk.tiercel(BY_ID).exits(1).complains_of("--last-value");
    desk.report(&format!("{BY_ID} --last-value 1 -m 1"));
    assert!(desk.sandbox.path("out/part-m-00004").exists());
    assert_eq!(rows(&desk), ["1a", "2b"]);
}

#[test]
fn a_row_that_ties_with_the_watermark_arrives_once() {
    for (key, mode) in [("primary key", "append"), ("", "append"), ("primary key", "lastmodified")]
    {
        let desk = Desk::sqlite(&TABLE.replace("primary key", key));
        let line = BY_TIME.replace("append", mode);
        desk.report(&line);
        desk.database.run("insert into t values (3, 'c', '2020-01-01 10:00:00')");
        assert_eq!(desk.report(&line)["rows"], 1);
        assert_eq!(desk.report(&line)["rows"], 0);
        desk.database.run(
            "insert into t values (4, 'd', '2020-01-01 10:00:00'), (5, 'e', '2020-01-01 11:00:00')",
        );
        desk.report(&line);
        assert_eq!(rows(&desk), ["1a", "2b", "3c", "4d", "5e"]);
    }
}

#[test]
fn a_lag_leaves_room_for_a_late_commit() {
    for mode in ["append", "lastmodified"] {
        let (desk, line) = (Desk::sqlite(TABLE), BY_TIME.replace("append", mode));
        desk.database.run("insert into t values (3, 'c', datetime('now', '-1 minute'))");
        desk.report(&format!("{line} --lag 1h"));
        assert_eq!(rows(&desk), ["1a", "2b"]);
        desk.database.run("insert into t values (4, 'd', datetime('now', '-2 minutes'))");
        desk.report(&line);
        assert_eq!(rows(&desk), ["1a", "2b", "3c", "4d"]);
    }
}

#[test]
fn null_and_zero_cursors_and_a_run_that_finds_nothing() {
    let desk =
        Desk::sqlite("create table t (at integer, v text); insert into t values (null, 'a')");
    assert_eq!(desk.report(BY_TIME)["rows"], 1);
    desk.database.run("insert into t values (0, 'b')");
    assert_eq!(desk.report(BY_TIME)["last_value"], "0");
    desk.database.run("insert into t values (-1, 'below'), (null, 'later')");
    let (before, report) = (desk.files("out"), desk.report(BY_TIME));
    assert_eq!((&report["rows"], &report["last_value"]), (&0.into(), &"0".into()));
    assert_eq!(desk.files("out"), before);
    assert_eq!(rows(&desk), ["0b", "nulla"]);
}

#[test]
fn a_merge_replaces_rows_by_key_in_every_format() {
    for format in ["--as-parquetfile", "--as-avrodatafile", "--as-csv -z", "--as-textfile"] {
        let desk =
            Desk::sqlite(&format!("{TABLE}; create table back (id integer, v text, at timestamp)"));
        let line = format!("{} --merge-key id", BY_TIME.replace("--as-textfile", format));
        desk.report(&line);
        desk.database.run(
            "update t set v = 'A', at = '2020-01-02 00:00:00' where id = 1;
             insert into t values (3, 'c', '2020-01-01 10:00:00')",
        );
        let report = desk.report(&line);
        assert_eq!([&report["rows"], &report["rows_kept"]], [2, 1], "{format}");
        desk.report("export --table back --export-dir out");
        assert_eq!(desk.database.texts("select id || v from back order by 1"), ["1A", "2b", "3c"]);
    }
}

#[test]
fn a_merge_goes_on_from_files_that_sqoop_wrote() {
    let desk = Desk::sqlite(TABLE);
    desk.sandbox.write("out/part-r-00000", "2,old,null\n7,gone,2019-01-01 00:00:00.0\n");
    desk.sandbox.write("out/.part-r-00000.crc", "sum");
    let line = BY_TIME.replace("append", "lastmodified");
    desk.report(&format!("{line} --merge-key id --last-value 2020-01-01~10:00:00"));
    assert_eq!(rows(&desk), ["2b", "7gone"]);
    assert!(!desk.sandbox.path("out/.part-r-00000.crc").exists());
}

#[test]
fn a_merge_refuses_a_repeated_key_and_text_that_it_could_not_read_back() {
    let desk = Desk::sqlite(&format!("{TABLE}; update t set v = 'x,y'"));
    desk.tiercel(&format!("{BY_TIME} --merge-key v")).exits(1).complains_of("is not unique");
    desk.tiercel(&format!("{BY_TIME} --merge-key id")).exits(1).complains_of("--escaped-by");
    assert!(!desk.sandbox.path("out").exists());
}

#[test]
fn an_added_column_is_reported_and_a_dropped_one_stops_the_import() {
    let (desk, line) = (Desk::sqlite(TABLE), format!("{BY_ID} --merge-key id"));
    desk.report(&line);
    desk.database.run("alter table t drop at; insert into t values (3, 'c')");
    let before = desk.files("out");
    desk.tiercel(&line).exits(1).complains_of("column at was dropped");
    assert_eq!(desk.files("out"), before);
    desk.report(&format!("{line} --allow-schema-change"));

    desk.database.run("alter table t add n integer; insert into t values (4, 'd', 9)");
    assert!(desk.report(&line)["warnings"][0].as_str().unwrap().contains("was added"));
    assert_eq!(desk.lines("out"), ["1,a,null", "2,b,null", "3,c,null", "4,d,9"]);
}

#[test]
fn a_changed_row_without_a_key_is_not_delivered_again() {
    for line in [BY_ID, BY_TIME] {
        let desk = Desk::sqlite(&TABLE.replace("primary key", ""));
        desk.report(line);
        desk.database.run("update t set v = 'B' where id = 2");
        assert_eq!(desk.report(line)["rows"], 0);
        desk.database.run("insert into t values (3, 'c', '2020-01-01 11:00:00')");
        desk.report(line);
        desk.database.run("insert into t values (3, 'd', '2020-01-01 11:00:00')");
        desk.report(line);
        assert_eq!(rows(&desk), ["1a", "2b", "3c", "3d"]);
    }
}

#[test]
fn a_query_with_a_column_that_always_changes_gives_each_row_once() {
    let desk = Desk::sqlite(TABLE);
    let line = BY_ID.replace("--table t", "--query select~id,v,random()~r~from~t");
    desk.report(&line);
    desk.database.run("insert into t values (3, 'c', null)");
    assert_eq!([1, 2].map(|_| desk.report(&line)["rows"].clone()), [1, 0]);
    assert_eq!(rows(&desk), ["1a", "2b", "3c"]);
}

#[test]
fn ties_are_seen_in_a_qualified_check_column_and_warned_of_in_an_absent_one() {
    let desk = Desk::sqlite(TABLE);
    let line = BY_TIME.replace("--table t", "--query select~*~from~t~o").replace(" at", " o.at");
    assert_eq!(desk.report(&line)["warnings"], serde_json::json!([]));
    desk.database.run("insert into t values (3, 'c', '2020-01-01 10:00:00')");
    desk.report(&line);
    assert_eq!(rows(&desk), ["1a", "2b", "3c"]);

    let report = desk.report(&format!("{} --columns id,v", BY_TIME.replace("out", "other")));
    assert!(report["warnings"][0].as_str().unwrap().contains("at is not imported"));
}

#[test]
fn the_same_last_value_goes_on_after_the_files_are_taken_away() {
    let (desk, line) = (Desk::sqlite(TABLE), format!("{BY_ID} --last-value 0 -m 1"));
    desk.report(&line);
    std::fs::remove_file(desk.sandbox.path("out/part-m-00000")).unwrap();
    desk.database.run("insert into t values (3, 'c', null)");
    desk.report(&line);
    assert_eq!(rows(&desk), ["3c"]);
}
