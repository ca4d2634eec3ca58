//! A feed's `<export>` under `tiercel run`, and the holds that wait for it.

use super::database::{Database, names};
use super::feeds::*;
use super::interruptions::{SLOW_TO_COMMIT, wait_for_commit};

const EXPORT: &str = r#"<export><target name="shop" tableName="t"/></export>"#;

const UPSERT: &str =
    r#"<export><target name="shop" tableName="t"><load type="allowinsert"/></target></export>"#;
const AT_LEAST_ONCE: Option<(&str, &str)> = Some(("tiercel.export.atLeastOnce", "true"));

fn lake(feed: Feed) -> Lake {
    Lake::new(Database::sqlite("create table t (id integer, v text)"), feed)
}

fn produce(lake: &Lake, day: u8) {
    lake.write(day, "part-m-00000", &format!("{day},a\n"));
    lake.write(day, "_SUCCESS", "");
}

fn ids(lake: &Lake) -> Vec<String> {
    lake.database.texts("select id || '' from t order by id")
}

#[test]
fn each_flagged_instance_lands_once_even_if_the_state_is_lost() {
    let lake = lake(Feed { flag: Some("done"), ..on_cluster(EXPORT) });
    (1..=3).for_each(|day| produce(&lake, day));
    [1, 3].into_iter().for_each(|day| lake.write(day, "done", ""));
    assert_eq!(lake.run(3)["waiting"], 1);
    assert_eq!(ids(&lake), ["1", "3"]);
    let event = &lake.events()[0];
    assert_eq!([&event["operation"], &event["status"]], ["EXPORT", "SUCCEEDED"]);
    assert_eq!([&event["rows"], &event["bytes"]], [1, 4]);

    lake.lose_state();
    std::fs::remove_dir_all(lake.sandbox.path("lake/sales/.tiercel")).unwrap();
    lake.write(2, "done", "yes");
    assert_eq!(lake.run(3)["unchanged"], 2);
    assert_eq!(ids(&lake), ["1", "2", "3"]);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn an_instance_lands_once_when_tiercel_dies_between_the_two_commits() {
    let lake = Lake::new(Database::postgres(SLOW_TO_COMMIT), on_cluster(&keeping(2, EXPORT)));
    produce(&lake, 1);
    let running = lake.start(1);
    wait_for_commit(&lake.database);
    running.kill();
    lake.database.run("insert into gate values (1)");
    lake.run(9);
    assert_eq!(ids(&lake), ["1"]);
    assert!(lake.instance(1).0.is_empty(), "its hold was not released");
    assert_eq!(lake.events().iter().filter(|it| it["operation"] == "EXPORT").count(), 1);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn an_instance_that_landed_unnoticed_is_announced_though_it_is_gone() {
    let lake = Lake::new(Database::postgres(SLOW_TO_COMMIT), on_cluster(&keeping(2, EXPORT)));
    produce(&lake, 1);
    let running = lake.start(1);
    wait_for_commit(&lake.database);
    running.kill();
    lake.database.run("insert into gate values (1)");
    crate::support::wait_until("the rows land", || lake.database.count("t") == 1);
    lake.remove(1);
    lake.run(9);
    let [event] = &lake.events()[..] else { panic!("{:?}", lake.events()) };
    assert_eq!([&event["operation"], &event["status"]], ["EXPORT", "SUCCEEDED"]);
    assert_eq!(event["rows"], 1);
}

#[test]
fn an_instance_that_is_being_restored_waits() {
    let (lake, marker) =
        (lake(on_cluster(EXPORT)), "lake/sales/.tiercel/restoring/sales/2020-01-01");
    lake.sandbox.write(marker, "");
    lake.write(1, "part-m-00000", "1,a\n");
    expect_mention(&lake.run(1), "it is being restored");
    produce(&lake, 1);
    expect_mention(&lake.run(1), "it is being restored");
    std::fs::remove_file(lake.sandbox.path(marker)).unwrap();
    lake.run(1);
    assert_eq!(ids(&lake), ["1"]);
}

#[test]
fn without_a_flag_an_instance_must_have_been_left_alone() {
    let lake = lake(on_cluster(EXPORT));
    lake.write(1, "part-m-00000", "1,a\n");
    expect_mention(&lake.run(1), "must stay unchanged");
    let file = std::fs::File::open(lake.sandbox.path("lake/sales/2020-01-01/part-m-00000"));
    file.unwrap().set_modified(std::time::UNIX_EPOCH).unwrap();
    lake.run(1);
    assert_eq!(ids(&lake), ["1"]);
}

#[test]
fn an_expired_instance_is_held_until_it_has_landed() {
    let lake = lake(on_cluster(&keeping(2, EXPORT)));
    (1..=2).for_each(|day| produce(&lake, day));
    lake.write(2, "part-m-00001", "two,b\n");
    let run = lake.try_run(9).exits(1).complains_of("part-m-00001: line 1, column id").json();
    expect_mention(&run, "has not been exported");
    assert_eq!([1, 2].map(|day| lake.lines(day).len()), [0, 2]);
    lake.write(2, "part-m-00001", "22,b\n");
    lake.run(9);
    assert_eq!(ids(&lake), ["1", "2", "22"]);
    let left = crate::support::Tree::load(&lake.sandbox.path("lake"));
    let tombstones =
        [1, 2].map(|day| format!("sales/.tiercel/exported/sales/2020-01-0{day}.jsonl"));
    assert_eq!(names(&left), tombstones);
}

#[test]
fn late_files_a_lost_ledger_row_and_a_dead_database_all_hold() {
    let lake = lake(on_cluster(&keeping(3, EXPORT)));
    (1..=3).for_each(|day| produce(&lake, day));
    lake.run(3);
    lake.write(2, "part-m-00001", "22,late\n");
    lake.database.run("delete from tiercel_ledger where export_key like '%2020-01-03%'");
    lake.datasource("sqlite:/no/such/folder/shop.db", "");
    expect_mention(&lake.run(9), "cannot be asked");
    assert_eq!([1, 2, 3].map(|day| lake.lines(day).len()), [1, 2, 1]);

    lake.datasource(&lake.database.url, "");
    let run = lake.run(9);
    expect_mention(&run, "part-m-00001 is newer than the export");
    expect_mention(&run, "ledger does not show it");
    assert_eq!([2, 3].map(|day| lake.lines(day).len()), [2, 1]);
}

#[test]
fn a_feed_may_do_without_the_ledger() {
    let xml = keeping(2, EXPORT);
    let lake = lake(Feed { property: AT_LEAST_ONCE, ..on_cluster(&xml) });
    produce(&lake, 1);
    lake.run(1);
    lake.lose_state();
    lake.run(9);
    assert_eq!(ids(&lake), ["1"]);
    assert_eq!(lake.database.texts("select name from sqlite_master"), ["t"]);
    assert!(lake.instance(1).0.is_empty());
}

#[test]
fn an_imported_instance_is_exported_in_the_same_run() {
    let database = Database::sqlite(
        "create table t (id integer, v text); insert into t values (1, 'a,b'), (2, 'c');
         create table u (v text, id integer primary key); insert into u values ('old', 1)",
    );
    let parquet = r#"<arguments><argument name="--as-parquetfile" value=""/></arguments></import>"#;
    let export =
        r#"<export><target name="shop" tableName="u"><load type="allowinsert"/></target></export>"#;
    let xml = import("").replace("</import>", parquet) + export;
    let lake = Lake::new(database, on_cluster(&xml));
    lake.run(1);
    assert_eq!(lake.database.texts("select id || v from u order by 1"), ["1a,b", "2c"]);
}

#[test]
fn a_flag_that_holds_rows_is_exported_before_it_is_evicted() {
    let lake = lake(Feed { flag: Some("000000_0"), ..on_cluster(&keeping(2, EXPORT)) });
    lake.write(1, "000000_0", "1,a\n");
    lake.write(2, "000000_0", "two,b\n");
    expect_mention(&lake.try_run(9).exits(1).json(), "has not been exported");
    assert_eq!(ids(&lake), ["1"]);
    assert_eq!([1, 2].map(|day| lake.instance(day).0.len()), [0, 1]);
}

#[test]
fn an_update_never_overwrites_a_later_instance_unasked() {
    // On the ninth, the later one has been evicted.
    for (property, today) in [(None, 2), (None, 9), (AT_LEAST_ONCE, 9)] {
        let database = Database::sqlite("create table t (id integer primary key, v text)");
        let lake = Lake::new(database, Feed { property, ..on_cluster(&keeping(3, UPSERT)) });
        produce(&lake, 2);
        lake.write(2, "part-m-00000", "1,newer\n");
        lake.run(today);
        produce(&lake, 1);
        lake.write(1, "part-m-00000", "1,older\n");
        lake.try_run(today).exits(1).complains_of("the later instance 2020-01-02 has landed");
        assert_eq!(lake.database.texts("select v from t"), ["newer"]);
        assert_eq!(lake.lines(1), ["1,older"]);
    }
}

#[test]
fn updates_that_landed_in_order_are_not_taken_for_late_when_the_state_is_lost() {
    let database = Database::sqlite("create table t (id integer primary key, v text)");
    let lake = Lake::new(database, on_cluster(UPSERT));
    (1..=2).for_each(|day| produce(&lake, day));
    lake.run(2);
    lake.lose_state();
    assert_eq!(lake.run(2)["unchanged"], 2);
}

#[test]
fn an_instance_that_went_to_another_table_or_database_is_held() {
    for property in [None, AT_LEAST_ONCE] {
        let xml = keeping(2, EXPORT);
        let feed = Feed { property, ..on_cluster(&xml) };
        let lake = lake(feed);
        produce(&lake, 1);
        lake.run(1);
        lake.database.run("create table u (id integer, v text)");
        lake.define(Feed { on_cluster: &xml.replace(r#""t""#, r#""u""#), ..feed });
        expect_mention(&lake.run(9), "it was exported to t, not u; force a rerun, or release it");

        lake.define(feed);
        let other = Database::sqlite("create table t (id integer, v text)");
        lake.datasource(&other.url, "");
        expect_mention(&lake.run(9), property.map_or("does not show it", |_| ", not sqlite:"));
        assert_eq!(lake.lines(1), ["1,a"]);
    }
}

#[test]
fn an_imported_instance_is_read_as_it_was_written() {
    let database = Database::sqlite(
        "create table t (id integer, v text); insert into t values (null, null), (1, '');
         create table u (id integer, v text)",
    );
    let csv = r#"<arguments><argument name="--as-csv" value=""/></arguments></import>"#;
    let xml = import("").replace("</import>", csv) + &EXPORT.replace(r#""t""#, r#""u""#);
    let lake = Lake::new(database, on_cluster(&xml));
    lake.run(1);
    let rows = lake.database.texts("select quote(id) || quote(v) from u order by 1");
    assert_eq!(rows, ["1''", "NULLNULL"]);
}

#[test]
fn an_evicted_instance_that_comes_back_is_not_exported_again() {
    for property in [None, AT_LEAST_ONCE] {
        let lake = lake(Feed { property, ..on_cluster(&keeping(2, EXPORT)) });
        produce(&lake, 1);
        lake.run(9);
        lake.lose_state();
        produce(&lake, 1);
        lake.write(1, "part-m-00000", "7,a\n");
        expect_mention(&lake.run(9), "these files may be others");
        assert_eq!(ids(&lake), ["1"]);
        assert_eq!(lake.lines(1), ["7,a"]);
    }
}

#[test]
fn a_restored_instance_is_held_only_for_files_that_were_never_exported() {
    for property in [None, AT_LEAST_ONCE] {
        let xml = keeping(2, EXPORT).replace("delete", "archive");
        let lake = lake(Feed { property, ..on_cluster(&xml) });
        let archive = r#"<property name="tiercel.retention.archive"
            value="/old/${YEAR}-${MONTH}-${DAY}"/></properties>"#;
        let feed = std::fs::read_to_string(lake.sandbox.path("entities/sales.xml")).unwrap();
        lake.sandbox.write("entities/sales.xml", feed.replace("</properties>", archive));
        (1..=3).for_each(|day| produce(&lake, day));
        lake.run(9);
        lake.lose_state();

        let tiercel = |line: &str| {
            let line = format!(
                "{line} --start 2020-01-01 --end 2020-01-04 --entities entities --state state \
                 --cluster lake"
            );
            lake.sandbox.tiercel(&line.split(' ').collect::<Vec<_>>()).exits(0);
        };
        lake.sandbox.write("lake/old/2020-01-02/part-m-00001", "22,b\n");
        tiercel("restore sales --from archive");
        lake.write(3, "part-m-00000", "7,a\n");
        lake.run(9);
        tiercel("hold release sales");
        let run = lake.run(9);
        expect_mention(&run, "these files may be others");
        expect_mention(&run, "part-m-00000 is newer than the export");
        assert_eq!([1, 2, 3].map(|day| lake.lines(day).len()), [0, 2, 1]);
        assert_eq!(ids(&lake), ["1", "2", "3"]);
    }
}
