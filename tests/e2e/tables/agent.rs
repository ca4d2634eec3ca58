//! A feed's import and export under the agent: timer, retries and forced reruns.

use super::database::Database;
use super::feeds::*;
use super::interruptions::{SLOW_TO_COMMIT, wait_for_commit};
use crate::support::{Agent, Running, wait_until};

/// Leaves the feed one instance.
pub fn end_after_a_day(lake: &Lake) {
    let xml = std::fs::read_to_string(lake.sandbox.path("entities/sales.xml")).unwrap();
    lake.sandbox.write("entities/sales.xml", xml.replace("2099-01-01", "2020-01-02"));
}

fn retrying(xml: &str) -> Feed<'_> {
    Feed { retries: true, ..on_cluster(xml) }
}

pub fn agent(lake: &Lake) -> Agent {
    lake.sandbox.agent(&["--entities", "entities", "--state", "state", "--cluster", "lake"])
}

pub fn trigger(lake: &Lake, more: &[&str]) -> Running {
    let fixed =
        ["trigger", "sales", "--instance", "2020-01-01T00:00Z", "--state", "state", "--wait"];
    lake.sandbox.start(&[&fixed, more].concat())
}

fn count_events(lake: &Lake, operation: &str, status: &str) -> usize {
    lake.events().iter().filter(|it| it["operation"] == operation && it["status"] == status).count()
}

#[test]
fn a_failed_import_is_retried_and_then_exported_and_redone_only_by_force() {
    let xml = import("") + r#"<export><target name="shop" tableName="u"/></export>"#;
    let lake = Lake::new(Database::sqlite("create table u (id integer)"), retrying(&xml));
    end_after_a_day(&lake);
    let _agent = agent(&lake);
    wait_until("the import fails", || count_events(&lake, "IMPORT", "FAILED") > 0);
    lake.database.run("begin; create table t (id integer); insert into t values (1); commit");
    wait_until("it is exported", || count_events(&lake, "EXPORT", "SUCCEEDED") > 0);

    lake.database.run("insert into t values (2)");
    for lifecycle in ["import", "export"] {
        trigger(&lake, &["--lifecycle", lifecycle]).finish().exits(0);
    }
    assert_eq!((lake.lines(1).len(), lake.database.count("u")), (1, 1));
    for lifecycle in ["import", "export"] {
        trigger(&lake, &["--lifecycle", lifecycle, "--force"]).finish().exits(0);
    }
    assert_eq!((lake.lines(1).len(), lake.database.count("u")), (2, 3));
}

#[test]
fn a_retried_trigger_exports_once_whoever_gets_there_first() {
    let export = r#"<export><target name="shop" tableName="u"/></export>"#;
    let lake = Lake::new(Database::sqlite("create table w (id integer)"), retrying(export));
    end_after_a_day(&lake);
    lake.write(1, "part-m-00000", "1\n");
    lake.write(1, "_SUCCESS", "");
    let _agent = agent(&lake);
    trigger(&lake, &[]).finish().exits(1).complains_of("--retry");
    lake.database.run("create table u (id integer)");
    wait_until("it is exported", || count_events(&lake, "EXPORT", "SUCCEEDED") > 0);
    trigger(&lake, &["--retry"]).finish().exits(0);
    assert_eq!(lake.database.count("u"), 1);
}

/// Two instances that set one row. The older fails until the table `gate` is emptied.
fn with_a_stuck_upsert() -> Lake {
    let database = Database::sqlite(
        "create table u (id integer primary key, v text);
         create table gate (x); insert into gate values (1);
         create trigger g before insert on u when new.v = 'old' and exists (select 1 from gate)
         begin select raise(abort, 'closed'); end",
    );
    let export =
        r#"<export><target name="shop" tableName="u"><load type="allowinsert"/></target></export>"#;
    let lake = Lake::new(database, retrying(export));
    for (day, row) in [(1, "1,old\n"), (2, "1,new\n")] {
        lake.write(day, "part-m-00000", row);
        lake.write(day, "_SUCCESS", "");
    }
    lake
}

#[test]
fn the_agent_lands_updates_in_order_after_a_failure() {
    let lake = with_a_stuck_upsert();
    let _agent = agent(&lake);
    wait_until("it is retried", || count_events(&lake, "EXPORT", "FAILED") > 1);
    lake.database.run("delete from gate");
    wait_until("both land", || count_events(&lake, "EXPORT", "SUCCEEDED") == 2);
    assert_eq!(lake.database.texts("select v from u"), ["new"]);
}

#[test]
fn a_run_lands_updates_in_order_after_a_failure() {
    let lake = with_a_stuck_upsert();
    expect_mention(&lake.try_run(2).exits(1).json(), "2020-01-01T00:00Z is FAILED and must land");
    lake.database.run("delete from gate");
    lake.run(2);
    assert_eq!(lake.database.texts("select v from u"), ["new"]);
}

#[test]
fn an_instance_is_evicted_once_the_database_of_its_own_version_has_it() {
    let export = r#"<export><target name="shop" tableName="u"/></export>"#;
    let table = "create table u (id integer)";
    let lake = Lake::new(Database::sqlite(table), on_cluster(export));
    end_after_a_day(&lake);
    lake.write(1, "part-m-00000", "1\n");
    lake.write(1, "_SUCCESS", "");
    let first = agent(&lake);
    trigger(&lake, &[]).finish().exits(0);
    first.process.kill();

    let other = Database::sqlite(table);
    let shop = std::fs::read_to_string(lake.sandbox.path("entities/shop.xml")).unwrap();
    let two = shop.replace(&lake.database.url, &other.url).replace(r#""shop""#, r#""two""#);
    lake.sandbox.write("entities/two.xml", two);
    let moved = keeping(3, &export.replace("shop", "two"));
    lake.define(on_cluster(&moved));
    expect_mention(&lake.run(9), "it was exported to sqlite:");
    let property = Some(("tiercel.effectiveFrom", "2020-01-02T00:00Z"));
    lake.define(Feed { property, ..on_cluster(&moved) });
    let _second = agent(&lake);
    trigger(&lake, &["--lifecycle", "retention"]).finish().exits(0);
    assert!(!lake.sandbox.path("lake/sales/2020-01-01").exists());
    assert_eq!((lake.database.count("u"), other.count("u")), (1, 0));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_forced_export_that_is_killed_in_its_commit_lands_only_once_more() {
    let export = r#"<export><target name="shop" tableName="t"/></export>"#;
    let lake = Lake::new(Database::postgres(SLOW_TO_COMMIT), retrying(export));
    end_after_a_day(&lake);
    lake.write(1, "part-m-00000", "1,a\n");
    lake.write(1, "_SUCCESS", "");
    lake.database.run("insert into gate values (1)");
    lake.run(1);

    lake.database.run("delete from gate");
    let first = agent(&lake);
    let _forced = trigger(&lake, &["--force"]);
    wait_for_commit(&lake.database);
    first.process.kill();
    lake.database.run("insert into gate values (1)");
    wait_until("the commit ends", || lake.database.count("t") == 2);
    // Not even a failed attempt in between makes it forget that the force has been met.
    lake.datasource(&format!("{}_missing", lake.database.url), "");
    let second = agent(&lake);
    wait_until("an attempt fails", || count_events(&lake, "EXPORT", "FAILED") > 0);
    second.process.kill();
    lake.datasource(&lake.database.url, "");
    let _third = agent(&lake);
    wait_until("it is retried", || count_events(&lake, "EXPORT", "SUCCEEDED") == 2);
    assert_eq!(lake.database.count("t"), 2);
}
