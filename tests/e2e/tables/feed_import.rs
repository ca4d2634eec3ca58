//! A feed's `<import>` under `tiercel run`.

use super::database::{Database, names};
use super::feeds::*;

fn lake(feed: Feed) -> Lake {
    let table = "create table t (id integer primary key, v text, version integer);
        insert into t values (1, 'a', 1), (2, 'b', 1)";
    Lake::new(Database::sqlite(table), feed)
}

#[test]
fn an_instance_is_sqoops_text_with_both_flags_and_an_event() {
    let xml = import("<fields><excludes><field>VERSION</field></excludes></fields>");
    let lake = lake(Feed { flag: Some("ready"), ..on_cluster(&xml) });
    assert_eq!(lake.run(1)["rows"], 2);
    assert_eq!(names(&lake.instance(1)), ["_SUCCESS", "part-m-00000", "ready"]);
    assert_eq!(lake.lines(1), ["1,a", "2,b"]);
    let event = &lake.events()[0];
    assert_eq!([&event["operation"], &event["status"]], ["IMPORT", "SUCCEEDED"]);
    assert_eq!([&event["rows"], &event["bytes"]], [2, 8]);
}

#[test]
fn imports_and_their_eviction_keep_the_timeline() {
    let lake = lake(on_cluster(&keeping(2, &import(""))));
    lake.run(2);
    assert_eq!(crate::timelines::stored(&lake.sandbox), ["lake 1..3"]);
    lake.run(4);
    assert_eq!(crate::timelines::stored(&lake.sandbox), ["lake 3..5"]);
}

#[test]
fn a_published_instance_is_not_imported_over_when_the_state_is_lost() {
    let lake = lake(on_cluster(&import("")));
    lake.write(1, "part-m-00000", "from,sqoop\n");
    lake.write(1, "_SUCCESS", "");
    lake.write(2, "part-m-00007", "half,done\n");
    lake.run(2);
    lake.database.run("delete from t");
    lake.lose_state();
    assert_eq!(lake.run(2)["unchanged"], 2);
    assert_eq!(lake.lines(1), ["from,sqoop"]);
    assert_eq!(lake.lines(2), ["1,a,1", "2,b,1"]);
}

#[test]
fn a_back_fill_says_whose_rows_it_stores_or_is_left_out() {
    let xml = keeping(2, &import(""));
    let filled = lake(on_cluster(&xml));
    expect_mention(&filled.run(4), "back-filled");
    expect_mention(&filled.events()[0], "not as of 2020-01-03");
    assert_eq!([2, 3, 4].map(|day| filled.lines(day).len()), [0, 2, 2]);

    let spared =
        lake(Feed { property: Some(("tiercel.import.backfill", "false")), ..on_cluster(&xml) });
    spared.run(4);
    assert_eq!([3, 4].map(|day| spared.lines(day).len()), [0, 2]);
}

#[test]
fn the_watermark_outlives_the_state_and_its_own_instance() {
    let lake = lake(on_cluster(&keeping(2, &incremental("version", "append"))));
    lake.run(1);
    lake.database.run("insert into t values (3, 'c', 1)");
    lake.run(2);
    assert_eq!(lake.lines(2), ["3,c,1"]);
    lake.database.run("alter table t rename to away");
    lake.try_run(9).exits(1);
    assert!(lake.instance(2).0.is_empty());

    lake.lose_state();
    lake.database.run("alter table away rename to t; insert into t values (4, 'd', 2)");
    lake.run(9);
    assert_eq!([lake.lines(8), lake.lines(9)], [vec!["4,d,2"], vec![]]);
    assert_eq!(names(&lake.instance(9)), ["_SUCCESS", "part-m-00000"]);
}

#[test]
fn an_earlier_instance_that_is_imported_again_gets_only_its_own_rows() {
    let lake = lake(on_cluster(&incremental("version", "append")));
    lake.run(1);
    lake.database.run("insert into t values (3, 'c', 1), (4, 'd', 2)");
    lake.run(2);
    lake.database.run("insert into t values (5, 'e', 2), (6, 'f', 3)");
    lake.run(3);
    let before = [1, 2, 3].map(|day| lake.lines(day));
    assert_eq!(before[1], ["3,c,1", "4,d,2"]);
    [1, 2].into_iter().for_each(|day| lake.remove(day));
    lake.lose_state();
    lake.run(3);
    assert_eq!([1, 2, 3].map(|day| lake.lines(day)), before);
}

#[test]
fn an_instance_that_a_later_one_has_overtaken_is_empty() {
    let lake = lake(on_cluster(&incremental("id", "append")));
    lake.sandbox.write("lake/sales/2020-01-01", "in the way");
    lake.try_run(2).exits(1);
    std::fs::remove_file(lake.sandbox.path("lake/sales/2020-01-01")).unwrap();
    expect_mention(&lake.run(3), "a later instance has its rows");
    assert_eq!([1, 2, 3].map(|day| lake.lines(day).len()), [0, 2, 0]);
}

#[test]
fn each_snapshot_is_the_one_before_with_the_changes_merged_in() {
    let lake = lake(on_cluster(&incremental("version", "snapshot")));
    lake.run(1);
    lake.database.run("update t set v = 'B', version = 2 where id = 2; delete from t where id = 1");
    lake.run(3);
    assert_eq!(lake.lines(1), ["1,a,1", "2,b,1"]);
    assert_eq!([lake.lines(2), lake.lines(3)], [["1,a,1", "2,B,2"]; 2]);

    assert_eq!(names(&lake.instance(3)), ["_SUCCESS", "part-m-00000"]);

    lake.write(3, "part-m-00009", "9,stray,9\n");
    expect_mention(&lake.run(4), "the whole table was read");
    assert_eq!(lake.lines(4), ["2,B,2"]);
}

#[test]
fn a_damaged_receipt_stops_only_an_append() {
    for (policy, code) in [("snapshot", 0), ("append", 1)] {
        let lake = lake(on_cluster(&incremental("id", policy)));
        lake.run(1);
        lake.sandbox.write("lake/sales/.tiercel/imports/sales/2020-01-01.jsonl", "{");
        lake.try_run(2).exits(code).complains_of("2020-01-01.jsonl: it is damaged");
        assert_eq!(lake.lines(2).is_empty(), policy == "append");
    }
}

#[test]
fn a_retyped_column_fails_the_instance_until_it_is_allowed() {
    let lake = lake(on_cluster(&import("")));
    lake.run(1);
    lake.database.run("alter table t drop version; alter table t add version text");
    lake.try_run(2).exits(1).complains_of("column version was retyped");
    assert!(lake.instance(2).0.is_empty());
    assert_eq!(lake.events()[1]["status"], "FAILED");
    let allowed =
        r#"<arguments><argument name="--allow-schema-change" value=""/></arguments></import>"#;
    lake.define(on_cluster(&import("").replace("</import>", allowed)));
    lake.run(2);
    assert_eq!(lake.lines(2), ["1,a,null", "2,b,null"]);
}

#[test]
fn instances_that_share_a_path_are_refused() {
    let lake = lake(Feed { path: Some("/sales/${YEAR}-${MONTH}"), ..on_cluster(&import("")) });
    lake.try_run(1).exits(1).complains_of("share a path");
    assert!(!lake.sandbox.path("lake/sales").exists());
}

/// Adds an argument to an `<import>`.
fn with(xml: &str, name: &str, value: &str) -> String {
    let argument = format!(r#"<argument name="{name}" value="{value}"/></arguments>"#);
    match xml.contains("</arguments>") {
        true => xml.replace("</arguments>", &argument),
        false => xml.replace("</import>", &format!("<arguments>{argument}</import>")),
    }
}

#[test]
fn a_back_fill_leaves_another_tools_files_alone() {
    let lake = lake(Feed { flag: Some("part-m-00000"), ..on_cluster(&import("")) });
    lake.write(1, "part-m-00000", "from,sqoop\n");
    lake.write(2, "000001_0", "from,hive\n");
    let before = [1, 2].map(|day| lake.instance(day));
    let failed = lake.try_run(3).exits(1).complains_of("000001_0, which tiercel did not write");
    assert_eq!(failed.json()["unchanged"], 1);
    assert_eq!([1, 2].map(|day| lake.instance(day)), before);
    assert_eq!(lake.lines(3).len(), 2);

    lake.write(2, "_SUCCESS", "");
    lake.run(3);
    assert_eq!(names(&lake.instance(2)), ["000001_0", "_SUCCESS"]);
}

#[test]
fn a_flag_that_names_a_data_file_appears_although_its_split_is_empty() {
    let xml = with(&import(""), "--num-mappers", "1");
    let lake = lake(Feed { flag: Some("part-m-00001"), ..on_cluster(&xml) });
    lake.run(1);
    assert_eq!(names(&lake.instance(1)), ["_SUCCESS", "part-m-00000", "part-m-00001"]);
    assert_eq!(lake.lines(1), ["1,a,1", "2,b,1"]);

    let parquet = with(&xml, "--as-parquetfile", "");
    lake.define(Feed { flag: Some("part-m-00000"), ..on_cluster(&parquet) });
    expect_mention(&lake.run(2), "that flag never appears");
}

#[test]
fn a_snapshot_of_other_rows_starts_from_the_whole_table() {
    let xml = incremental("id", "snapshot");
    let lake = lake(on_cluster(&with(&xml, "--where", "id=2")));
    lake.run(1);
    lake.define(on_cluster(&with(&xml, "--where", "id=1")));
    expect_mention(&lake.run(2), "the whole table was read");
    assert_eq!(lake.lines(2), ["1,a,1"]);

    let other = Database::sqlite(
        "create table t (id integer primary key, v text, version integer);
         insert into t values (1, 'other', 1)",
    );
    lake.datasource(&other.url, "");
    lake.run(3);
    assert_eq!(lake.lines(3), ["1,other,1"]);
}

#[test]
fn an_append_of_other_rows_must_be_told_where_to_go_on() {
    let xml = incremental("id", "append");
    let lake = lake(on_cluster(&with(&xml, "--where", "id=2")));
    lake.run(1);
    lake.database.run("insert into t values (3, 'c', 1)");
    lake.define(on_cluster(&xml));
    lake.try_run(2).exits(1).complains_of("watermark, 2, is for").complains_of("--last-value");
    lake.define(on_cluster(&with(&xml, "--last-value", "2")));
    lake.run(2);
    assert_eq!(lake.lines(2), ["3,c,1"]);

    lake.remove(1);
    lake.lose_state();
    lake.try_run(2).exits(1).complains_of("cannot be read again");
}

#[test]
fn a_changed_row_without_a_key_stays_in_its_own_instance() {
    let table = "create table t (id integer, v text); insert into t values (1, 'a'), (2, 'b')";
    let lake = Lake::new(Database::sqlite(table), on_cluster(&incremental("id", "append")));
    lake.run(1);
    lake.database.run("update t set v = 'B' where id = 2; insert into t values (3, 'c')");
    lake.run(2);
    lake.remove(1);
    lake.lose_state();
    lake.run(2);
    assert_eq!([lake.lines(1), lake.lines(2)], [vec!["1,a", "2,B"], vec!["3,c"]]);
}
