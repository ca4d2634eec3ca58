//! Imports and exports that name the wrong directory, or come at the wrong time.

use super::database::*;

const TABLE: &str = "create table t (id integer primary key, v text, at timestamp);
    insert into t values (1, 'a', '2020-01-01 09:00:00'), (2, 'b', '2020-01-01 10:00:00')";
const APPEND: &str = "import --table t --target-dir out --incremental append --check-column id";
const MERGE: &str = "import --table t --target-dir out --as-textfile -m 1 \
    --incremental append --check-column id --merge-key id";

#[test]
fn the_database_is_not_deleted_with_the_target() {
    let desk = Desk::sqlite(TABLE);
    let folder = desk.database.url.trim_start_matches("sqlite:").trim_end_matches("/test.db");
    let line = format!("import --table t --target-dir {folder} --delete-target-dir");
    desk.tiercel(&line).exits(1).complains_of("the database itself");
    assert_eq!(desk.database.count("t"), 2);
}

#[test]
fn a_merge_leaves_another_tables_files_alone() {
    let desk = Desk::sqlite(&format!("{TABLE}; create view u as select * from t"));
    desk.report("import --table u --target-dir out --as-textfile");
    let before = desk.files("out");
    desk.tiercel(MERGE).exits(1).complains_of("not from an import of this table");
    assert_eq!(desk.files("out"), before);
    desk.report("import --table t --target-dir out --as-textfile --delete-target-dir");
    assert_eq!(desk.report(MERGE)["rows"], 2);
}

#[test]
fn a_merge_swallows_neither_a_stray_file_nor_a_partition() {
    let desk = Desk::sqlite(TABLE);
    desk.report(MERGE);
    desk.database.run("insert into t values (3, 'c', null)");
    for name in ["todo.txt", "v=x/part-m-00000"] {
        let path = format!("out/{name}");
        desk.sandbox.write(&path, "9,x,null\n");
        desk.tiercel(MERGE).exits(1).complains_of(name);
        std::fs::remove_file(desk.sandbox.path(&path)).unwrap();
    }
}

#[test]
fn a_merge_gets_back_the_rows_of_a_lost_file() {
    let desk = Desk::sqlite(TABLE);
    desk.report(MERGE);
    desk.database.run("insert into t values (3, 'c', null)");
    desk.report(MERGE);
    let whole = desk.lines("out");
    std::fs::remove_file(desk.sandbox.path("out/part-m-00001")).unwrap();
    assert!(desk.report(MERGE)["warnings"][0].as_str().unwrap().contains("part-m-00001"));
    assert_eq!(desk.lines("out"), whole);
    assert_eq!(desk.report(MERGE)["rows"], 0);
}

#[test]
fn parquet_is_not_added_to_sqoops_text() {
    let desk = Desk::sqlite(TABLE);
    desk.sandbox.write("out/part-m-00000", "1,a,null\n");
    desk.tiercel(&format!("{APPEND} --last-value 1")).exits(1).complains_of("--as-textfile");
    assert_eq!(names(&desk.files("out")), ["part-m-00000"]);
}

#[test]
fn a_watermark_in_the_future_is_pointed_out_on_every_run() {
    let desk = Desk::sqlite(&TABLE.replace("2020-01-01 10", "2920-01-01 10"));
    let line = APPEND.replace("column id", "column at");
    assert_eq!(desk.report(&format!("{line} --lag 1s"))["warnings"], serde_json::json!([]));
    for _ in 0..2 {
        assert!(desk.report(&line)["warnings"][0].as_str().unwrap().contains("in the future"));
    }
}

#[test]
fn an_export_that_comes_too_early_does_not_use_up_its_name() {
    let desk = Desk::sqlite("create table t (id integer)");
    let line = "export --table t --export-dir in --once may";
    desk.sandbox.write("in/_temporary/part-m-00000", "1\n");
    desk.tiercel(line).exits(1).complains_of("_SUCCESS");
    desk.sandbox.write("in/part-m-00000", "1\n");
    assert_eq!(desk.report(line)["rows_inserted"], 1);
}

#[test]
fn an_imports_csv_is_exported_with_its_rows_of_nulls() {
    let desk = Desk::sqlite("create table t (v text); insert into t values (null), (''), ('a')");
    desk.report("import --table t --target-dir out --as-csv");
    desk.report("export --table t --export-dir out");
    assert_eq!((desk.database.count("t"), desk.database.count("t where v is null")), (6, 2));
}

#[test]
fn another_spelling_of_the_url_adds_no_row_twice() {
    let mut desk = Desk::sqlite(TABLE);
    let line = format!("{APPEND} --as-textfile --last-value");
    desk.report(&format!("{line} 0"));
    desk.database.run("insert into t values (3, 'c', null)");
    let file = desk.database.url.trim_start_matches("sqlite:");
    std::os::unix::fs::symlink(file, desk.sandbox.path("link.db")).unwrap();
    desk.database.url = "sqlite:link.db".to_owned();
    desk.tiercel(&format!("{line} 0")).exits(1).complains_of("--last-value to 2");
    desk.report(&format!("{line} 2"));
    assert_eq!(desk.lines("out").len(), 3);
}

#[test]
fn two_databases_with_one_relative_name_share_no_watermark() {
    let desk = Desk::sqlite(TABLE);
    let import_from = |folder: &str| {
        let file = std::fs::read(desk.database.url.trim_start_matches("sqlite:")).unwrap();
        desk.sandbox.write(&format!("{folder}/a.db"), file);
        let line = format!("{} --connect sqlite:a.db", APPEND.replace("out", "../out"));
        let mut command = desk.sandbox.command(&line.split(' ').collect::<Vec<_>>());
        command.current_dir(desk.sandbox.path(folder));
        crate::support::Running::start(command).finish()
    };
    import_from("x").exits(0);
    import_from("y").exits(1).complains_of("no watermark for this import").complains_of("x/a.db");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn two_schemas_share_no_watermark() {
    let mut desk = Desk::postgres(
        "create schema a; create table a.t as select 5 id;
         create schema b; create table b.t as select 1 id",
    );
    desk.database.url += "?currentSchema=a";
    desk.report(APPEND);
    desk.database.url = desk.database.url.replace("Schema=a", "Schema=b");
    desk.tiercel(APPEND).exits(1).complains_of("currentschema=a");
    assert_eq!(desk.report(&format!("{APPEND} --append"))["rows"], 1);
}

#[test]
fn a_lag_needs_a_time_column() {
    Desk::sqlite(TABLE).tiercel(&format!("{APPEND} --lag 5m")).exits(2).complains_of("--lag");
}

#[test]
fn fields_without_names_keep_their_places_or_are_never_merged() {
    for format in ["--as-textfile", "--as-csv --no-header"] {
        let desk = Desk::sqlite("create table t (id integer primary key, a text, b text, c text)");
        let import = |more: &str| {
            desk.database.run("insert into t values (null, 'a', 'b', 'c')");
            desk.tiercel(&format!("{APPEND} {format} --columns {more}"))
        };
        import("id,a,b").exits(0);
        import("id,b,a").exits(1).complains_of("column a moved");
        import("id,c,a,b").exits(1).complains_of("column a moved");
        import("id,a").exits(1).complains_of("column b is no longer imported");
        import("id,b,a --allow-schema-change").exits(0);
        import("id,b,a").exits(0);
        let before = desk.files("out");
        import("id,b,a --merge-key id").exits(1).complains_of("different columns");
        assert_eq!(desk.files("out"), before);
    }
}
