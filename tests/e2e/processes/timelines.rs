//! The timelines of a process's outputs.

use super::{HOURLY, WRITES, Works, properties};
use crate::support::{Finished, Hive, Kind, Warehouse, wait_until};
use crate::timelines::{doubts, stored_as};

fn covers(works: &Works, hour: i64) -> Finished {
    let time = works.hour(hour);
    works.sandbox.tiercel(&["timeline", "sums", "--covers", &time, &time, "--json"])
}

#[test]
fn an_output_is_available_from_its_success_until_a_rerun_begins() {
    let works = Works::new();
    works.process("sum", 98..100, WRITES, "echo 1 > $out/part");
    let ranges = || stored_as(&works.sandbox, "%s");
    let from =
        |hour| format!("main {}..{}", works.time(hour).as_second(), works.time(100).as_second());
    let agent = works.start();
    works.wait_for(&agent, "sum", &["SUCCEEDED", "SUCCEEDED"]);
    assert_eq!(ranges(), [from(98)]);
    covers(&works, 98).exits(0);

    works.script("sum", "touch $out/_SUCCESS begun; until test -e go; do sleep 0.05; done; exit 1");
    works.act(&agent, "sum", "forced rerun", 98);
    wait_until("the workflow has flagged its output", || works.sandbox.path("begun").exists());
    doubts(covers(&works, 98), "is being changed");
    works.sandbox.tiercel(&["timeline", "sums", "--sync"]).exits(0);
    assert_eq!(ranges(), [from(99)]);

    works.sandbox.write("go", "");
    works.wait_for(&agent, "sum", &["FAILED", "SUCCEEDED"]);
    assert_eq!(ranges(), [from(99)]);
    let status = works.sandbox.tiercel(&["status", "sum", "--json"]).exits(0).json();
    assert_eq!(status["entities"][0]["lanes"][0]["strip"], "FA");
}

#[test]
fn adopted_runs_are_done_and_their_outputs_go_by_storage() {
    let works = Works::new();
    let adopted = properties(&[("tiercel.adoptedBefore", &works.hour(99))]);
    works.process("sum", 97..100, &format!("{WRITES}{adopted}"), "echo 1 > $out/part");
    works.put("sums", 97, "_SUCCESS", "");
    works.run(&[]).exits(0);
    let status = works.sandbox.tiercel(&["status", "sum", "--json"]).exits(0).json();
    assert_eq!(status["entities"][0]["lanes"][0]["strip"], "AAA");
    covers(&works, 97).exits(0);
    doubts(covers(&works, 98), "_SUCCESS does not exist");
    let shown = works.sandbox.tiercel(&["timeline", "sums", "--json"]).exits(0).json();
    assert_eq!([&shown["first"], &shown["holes"][0]["start"]], [&works.hour(97), &works.hour(98)]);
}

#[test]
#[ignore = "needs a Metastore"]
fn a_partition_whose_run_has_failed_is_in_doubt() {
    let (works, warehouse) = (Works::new(), Warehouse::new(Hive::First, Kind::Local));
    works.define("main", &warehouse.cluster("main"));
    let files = format!(r#"<locations><location type="data" path="/sums/{HOURLY}"/></locations>"#);
    let keys = "ds=${YEAR}-${MONTH}-${DAY}-${HOUR}-${MINUTE}";
    works.edit(
        "sums",
        &files,
        &format!(r#"<table uri="catalog:{}:sums#{keys}"/>"#, warehouse.database),
    );
    let table = warehouse.create_table("sums", &["ds"]);
    works.process("sum", 5..6, WRITES, "exit 1");
    works.run(&[]).exits(1);
    warehouse.add_partition(&table, &[&works.nominal(5)], &[("part", "half")]);
    doubts(covers(&works, 5), "has not succeeded");
    works.script("sum", "true");
    works.run(&[]).exits(0);
    covers(&works, 5).exits(0);
    assert_eq!(stored_as(&works.sandbox, "%s").len(), 1);
}
