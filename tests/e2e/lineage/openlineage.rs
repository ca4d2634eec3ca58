//! A webhook that takes OpenLineage's run events.

use std::process::Command;

use serde_json::json;

use super::*;
use crate::support::{Answer, Receiver, service};

/// The events of a pipeline in which `sum` fails once, sent to a server that is down at first.
fn events() -> (Pipeline, Vec<Value>) {
    let receiver = Receiver::new();
    receiver.answer_by(|earlier| Answer::Status(if earlier == 1 { 503 } else { 200 }));
    let url = format!("{}/api/v1/lineage", receiver.url);
    let pipeline = Pipeline::start(&format!(
        "[[webhook]]\nurl = '{url}'\nformat = 'openlineage'\nnamespace = 'prod'"
    ));
    pipeline.put_rates("broken");
    let ends =
        |kind: &str| receiver.accepted().iter().filter(|it| it.json()["eventType"] == kind).count();
    wait_until("the failure is told", || ends("FAIL") == 1);
    pipeline.put_rates("fine");
    let end = format_time(pipeline.time + SignedDuration::from_mins(1));
    pipeline
        .tiercel(&format!(
            "instance -rerun -type process -name sum -start {} -end {end}",
            pipeline.day()
        ))
        .exits(0);
    wait_until("all six are told", || ends("COMPLETE") == 6);

    let posts = receiver.accepted();
    assert_eq!(
        (posts[0].header("content-type"), &posts[0].body),
        (Some("application/json"), &posts[1].body)
    );
    (pipeline, posts[1..].iter().map(|it| it.json()).collect())
}

#[test]
fn each_run_has_a_start_and_an_end_and_jobs_meet_at_their_datasets() {
    let (pipeline, events) = events();
    let runs: Vec<_> = events.as_chunks::<2>().0.iter().collect();
    for [start, end] in &runs {
        assert_eq!(
            (&start["eventType"], &start["run"]["runId"]),
            (&json!("START"), &end["run"]["runId"])
        );
        assert!(
            start["eventTime"].as_str() <= end["eventTime"].as_str()
                && end["job"]["namespace"] == "prod"
        );
    }
    let ids = std::collections::BTreeSet::from_iter(
        runs.iter().map(|[it, _]| it["run"]["runId"].to_string()),
    );
    assert_eq!(ids.len(), 7);

    let of =
        |job: &str| runs.iter().map(|[_, end]| end).rfind(|it| it["job"]["name"] == job).unwrap();
    let names = |job, side: &str| column(&of(job)[side], "name");
    let path = |name: &str| pipeline.sandbox.path(name).display().to_string();
    assert_eq!(names("orders.import.lake", "outputs"), [path("lake/orders")]);
    assert_eq!(names("sum.execution.lake", "inputs"), [path("lake/orders"), path("lake/rates")]);
    assert_eq!(
        names("sum.execution.lake", "outputs"),
        names("totals.replication.vault.lake", "inputs")
    );
    assert_eq!(
        names("totals.replication.vault.lake", "outputs"),
        names("report.execution.vault", "inputs")
    );
    assert_eq!(names("totals.export.lake", "outputs"), ["totals"]);
    assert_eq!(names("rates.retention.lake", "outputs"), [path("lake/rates")]);
    let imported = &of("orders.import.lake")["outputs"][0];
    assert_eq!(
        (&imported["namespace"], &imported["outputFacets"]["outputStatistics"]["rowCount"]),
        (&json!("file"), &json!(2))
    );
    let instance = pipeline.url(&pipeline.folder("lake", "orders"));
    assert_eq!(
        imported["outputFacets"]["subset"]["outputCondition"]["locations"],
        json!([instance])
    );
}

#[test]
#[ignore = "needs OpenLineage's schema"]
fn the_events_are_valid_by_the_published_schema() {
    let (pipeline, mut events) = events();
    let validate = |events: &[Value]| {
        pipeline.sandbox.write("events.json", json!(events).to_string());
        let mut python = Command::new(service("TIERCEL_TEST_OPENLINEAGE_PYTHON"));
        python.args([
            "-c",
            include_str!("validate.py"),
            &service("TIERCEL_TEST_OPENLINEAGE_SCHEMAS"),
        ]);
        Finished::from(python.arg(pipeline.sandbox.path("events.json")).output().unwrap())
    };
    validate(&events).exits(0);
    events[0]["run"]["runId"] = "seven".into();
    validate(&events).exits(1).complains_of("uuid");
}
