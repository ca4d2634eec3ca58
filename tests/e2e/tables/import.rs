//! Full imports into a directory.

use super::database::*;
use crate::support::{Kind, Site, Tree};

const TWO_ROWS: &str =
    "create table t (id integer primary key, v text); insert into t values (1, 'a'), (2, null)";
const IMPORT: &str = "import --table t --target-dir out --as-textfile -m 1";

#[test]
fn an_import_writes_its_files_a_receipt_and_the_flag() {
    let desk = Desk::sqlite(TWO_ROWS);
    let report = desk.report(IMPORT);
    assert_eq!([&report["rows"], &report["files"], &report["bytes"]], [2, 1, 11]);
    assert_eq!(names(&desk.files("out")), [".tiercel/import.jsonl", "_SUCCESS", "part-m-00000"]);
    assert_eq!(desk.lines("out"), ["1,a", "2,null"]);
}

#[test]
fn an_empty_table_gives_one_file_with_the_schema() {
    let desk = Desk::sqlite("create table t (id integer primary key, v text)");
    desk.report("import --table t --target-dir out --as-csv -m 4");
    assert_eq!(desk.lines("out"), ["id,v"]);
}

#[test]
fn only_its_own_files_are_replaced_without_being_told_to() {
    let desk = Desk::sqlite(&format!("{TWO_ROWS}; create table u (id integer)"));
    desk.report(IMPORT);
    desk.database.run("delete from t where id = 2");
    desk.report(IMPORT);
    assert_eq!(desk.lines("out"), ["1,a"]);

    desk.tiercel("import --table u --target-dir out").exits(1).complains_of("--delete-target-dir");
    desk.sandbox.write("out/old/notes.txt", "mine");
    let before = desk.files("out");
    desk.tiercel(IMPORT).exits(1).complains_of("old/notes.txt");
    assert_eq!(desk.files("out"), before);
    assert_eq!(desk.report(&format!("{IMPORT} --delete-target-dir"))["files_deleted"], 1);
    assert!(!desk.sandbox.path("out/old").exists());
}

#[test]
fn appending_adds_files_of_the_same_format_only() {
    let desk = Desk::sqlite(TWO_ROWS);
    desk.report(IMPORT);
    desk.report(&format!("{IMPORT} --append --where id=1"));
    assert_eq!(desk.files("out").0["part-m-00001"], b"1,a\n");
    desk.tiercel("import --table t --target-dir out --append").exits(1).complains_of("format");
    desk.tiercel(IMPORT).exits(1).complains_of("not from one full import");
    assert_eq!(desk.lines("out"), ["1,a", "1,a", "2,null"]);
}

#[test]
fn a_failed_import_leaves_the_old_files_and_nothing_else() {
    let desk = Desk::sqlite(&format!("{}; alter table t add n integer", wide_rows(3000, 1000)));
    desk.report(IMPORT);
    let before = desk.files("out");
    desk.database.run("update t set n = 'many' where id = 3000");
    let again = format!("{IMPORT} --delete-target-dir --file-size 100KiB");
    desk.tiercel(&again).exits(1).complains_of("many");
    assert!(desk.files("out") == before);
    desk.tiercel("import --table t --target-dir new --file-size 100KiB").exits(1);
    assert!(!desk.sandbox.path("new").exists());
}

#[test]
fn a_dry_run_writes_nothing() {
    let desk = Desk::sqlite(TWO_ROWS);
    desk.report(&format!("{IMPORT} --dry-run"));
    assert!(!desk.sandbox.path("out").exists());
}

#[test]
fn files_are_limited_in_size() {
    let desk = Desk::sqlite(&wide_rows(6000, 1000));
    let report = desk.report(&format!("{IMPORT} --file-size 2MiB"));
    assert!(report["files"].as_u64().unwrap() >= 2, "{report}");
    assert!(desk.files("out").0.values().all(|file| file.len() < 4 << 20));
    assert_eq!(desk.lines("out").len(), 6000);
}

/// The file takes three parts, and is then replaced and exported again.
fn round_trip_through(kind: Kind) {
    let site = Site::new(kind);
    let desk = Desk::sqlite(&wide_rows(1100, 10_000)).reaching(&site);
    desk.database.run("create table back (id integer primary key, v text)");
    site.write(&Tree::of(&["part-m-00000", "part-m-00001"]));
    desk.report(&format!(
        "import --table t --target-dir {} --as-textfile -m 1 --delete-target-dir",
        site.url
    ));
    let files = site.read();
    assert_eq!(names(&files), [".tiercel/import.jsonl", "_SUCCESS", "part-m-00000"]);
    assert!(lines_in(&files) == desk.database.texts("select id || ',' || v from t order by 1"));
    desk.report(&format!("export --table back --export-dir {}", site.url));
    assert_eq!(desk.database.count("t natural join back"), 1100);
}

#[test]
fn a_large_file_streams_to_local_disk_and_back() {
    round_trip_through(Kind::Local);
}

#[test]
#[ignore = "needs S3"]
fn a_large_file_streams_to_s3_and_back() {
    round_trip_through(Kind::S3);
}

#[test]
#[ignore = "needs Azure"]
fn a_large_file_streams_to_azure_and_back() {
    round_trip_through(Kind::Azure);
}

#[test]
#[ignore = "needs HDFS"]
fn a_large_file_streams_to_hdfs_and_back() {
    round_trip_through(Kind::Hdfs);
    round_trip_through(Kind::WebHdfs);
}
