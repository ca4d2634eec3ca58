//! A feed's import and export under the agent: timer, retries and forced reruns.

use super::database::Database;
use super::feeds::*;
use super::interruptions::{SLOW_TO_COMMIT, wait_for_commit};
use crate::support::{Agent, Running, wait_until};

/// Leaves the feed one instance.
fn end_after_a_day(lake: &Lake) {
    let xml = std::fs::read_to_string(lake.sandbox.path("entities/sales.xml")).unwrap();
    lake.sandbox.write("entities/sales.xml", xml.replace("2099-01-01", "2020-01-02"));
}

fn agent(lake: &Lake) -> Agent {
    lake.sandbox.agent(&["--entities", "entities", "--state", "state", "--cluster", "lake"])
}

fn trigger(lake: &Lake, more: &[&str]) -> Running {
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
    let feed = Feed { property: Some(("tiercel.retry.delay", "seconds(1)")), ..on_cluster(&xml) };
    let lake = Lake::new(Database::sqlite("create table u (id integer)"), feed);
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
#[ignore = "needs PostgreSQL"]
fn a_forced_export_that_is_killed_in_its_commit_lands_only_once_more() {
    let export = r#"<export><target name="shop" tableName="t"/></export>"#;
    let lake = Lake::new(Database::postgres(SLOW_TO_COMMIT), on_cluster(export));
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
    let _second = agent(&lake);
    trigger(&lake, &[]).finish().exits(0);
    assert_eq!(lake.database.count("t"), 2);
}
