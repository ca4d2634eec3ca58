//! The command's options, its output, and what it leaves in the state database.

use std::path::Path;

use serde_json::{Value, json};
use sqlx::{Connection, SqliteConnection};

use super::estate::{Feed, On};
use super::scene::*;
use crate::support::{Sandbox, Tree};

#[test]
fn the_example_runs_with_no_server_and_no_configuration() {
    let sandbox = Sandbox::new();
    let mut examples = Tree::load(&Path::new(env!("CARGO_MANIFEST_DIR")).join("../../examples"));
    examples.0.retain(|name, _| !name.starts_with("clusters/backup/"));
    examples.save(&sandbox.path("examples"));
    let run =
        || sandbox.tiercel(&["run", "--entities", "examples/entities", "--cluster", "backup"]);

    let first = run().exits(0).stdout;
    assert!(first.contains("copied     clicks 2026-01-02T00:00Z (primary -> backup): 1 file"));
    assert!(first.contains("waiting    clicks 2026-01-03T00:00Z"), "{first}");
    let copied = Tree::load(&sandbox.path("examples/clusters/backup/clicks/2026/01"));
    let mut ready = inside("clusters/primary/clicks/2026/01", &examples);
    ready.0.retain(|name, _| !name.starts_with("03/"));
    assert_eq!(copied, ready);
    assert!(run().exits(0).stdout.contains("2 unchanged, 1 waiting, 0 skipped, 0 failed."));
}

#[test]
fn a_dry_run_gives_a_reason_for_each_instance_and_changes_nothing() {
    let scene = Scene::local(&clicks());
    scene.produce_days(3);
    scene.try_run(DAY_3, &["--dry-run"]).exits(0);
    assert!(scene.target.stat("").is_none() && !scene.estate.sandbox.path("state").exists());

    scene.run(DAY_3);
    scene.target.remove(&day(1));
    scene.source.remove(&day(3));
    scene.produce(3, &Tree::of(&["other"]));
    scene.produce(4, &Tree::of(&["part"]));
    scene.estate.feed(&Feed::daily([SOURCE, On { limit: Some("days(3)"), ..TARGET }]));
    let before = scene.target.read();
    let arguments = ["--dry-run", "--recheck", "--now", "2020-01-05T00:00Z"];
    let plan = scene.estate.tiercel_run("backup", &arguments).exits(0).stdout;
    for (verb, day, reason) in [
        ("skipped", 1, "past the target's limit of days(3)"),
        ("skipped", 2, "the target already equals the source"),
        ("would copy", 3, "it differs from its source; 1 file (5 B), 1 to delete"),
        ("would copy", 4, "its source is ready; 1 file"),
        ("waiting", 5, "file://"),
    ] {
        let line = format!("{verb:<10} clicks 2020-01-0{day}T00:00Z (primary -> backup): {reason}");
        assert!(plan.contains(&line), "no {line:?} in\n{plan}");
    }
    assert_eq!(scene.target.read(), before);
}

#[test]
fn json_describes_each_instance_and_the_totals() {
    let scene = Scene::local(&clicks());
    scene.produce_days(1);
    let run = scene.run(DAY_1);
    let time = "2020-01-01T00:00:00Z";
    let instance = json!({
        "feed": "clicks", "lifecycle": "replication", "cluster": "backup", "source": "primary",
        "instance": time, "nominal_time": time, "count": 1, "status": "copied",
        "reason": "its source is ready", "location": format!("file://{}", scene.target.at(&day(1))),
        "files_copied": 1, "files_deleted": 0, "bytes_copied": 4,
    });
    let totals = json!({ "copied": 1, "files_copied": 1, "bytes_copied": 4, "dry_run": false });
    for (found, expected) in [(result(&run, "copied"), instance), (&run, totals)] {
        for (field, value) in expected.as_object().unwrap() {
            assert_eq!(&found[field], value, "{field}");
        }
    }
}

#[test]
fn feed_picks_one_feed_and_unknown_names_are_refused() {
    let scene = Scene::local(&clicks());
    scene.estate.feed(&Feed { name: "views", path: "/views/${YEAR}${MONTH}${DAY}", ..clicks() });
    scene.produce_days(1);
    assert_eq!(totals(&scene.try_run(DAY_1, &["--feed", "views"]).exits(0).json()), "waiting 1");
    scene.try_run(DAY_1, &["--feed", "click"]).exits(2).complains_of("clicks, views");
    scene.estate.tiercel_run("back", &[]).exits(2).complains_of("backup, primary");
    assert!(scene.target.names().is_empty());
}

#[test]
fn a_future_time_needs_a_dry_run() {
    let start = "2098-01-01T00:00Z";
    let scene = Scene::local(&Feed::daily([SOURCE, On { start, ..TARGET }]));
    scene.try_run(start, &[]).exits(2).complains_of("add --dry-run");
    assert_eq!(totals(&scene.try_run(start, &["--dry-run"]).exits(0).json()), "waiting 1");
}

#[test]
fn broken_entity_files_are_named_and_the_good_ones_still_run() {
    let scene = Scene::local(&clicks());
    scene.estate.sandbox.write("entities/torn.xml", "<feed name=\"torn\">");
    scene.estate.feed(&Feed { name: "stray", ..Feed::daily([On::source("nowhere"), TARGET]) });
    scene.produce_days(1);
    let run = scene.try_run(DAY_1, &[]).exits(2).complains_of("torn.xml").complains_of("nowhere");
    assert_eq!(totals(&run.json()), "copied 1");
}

#[test]
fn a_feed_with_an_unknown_variable_fails_alone() {
    let scene = Scene::local(&clicks());
    scene.estate.feed(&Feed { name: "odd", path: "/odd/${YEAR}/${WEEK}", ..clicks() });
    scene.produce_days(1);
    let run = scene.try_run(DAY_1, &[]).exits(1).complains_of("WEEK").json();
    assert_eq!(totals(&run), "copied 1, failed 1");
}

fn query(scene: &Scene, sql: &'static str) -> Vec<String> {
    let url = format!("sqlite://{}", scene.estate.sandbox.path("state/state.db").display());
    tokio::runtime::Runtime::new().unwrap().block_on(async {
        let mut database = SqliteConnection::connect(&url).await.unwrap();
        sqlx::query_scalar(sql).fetch_all(&mut database).await.unwrap()
    })
}

#[test]
fn each_attempt_is_stored_with_its_event_and_a_look_that_finds_nothing_is_not() {
    let scene = Scene::local(&clicks());
    scene.run(DAY_1);
    scene.produce_days(1);
    scene.target.put(&day(1), "a file in the way");
    scene.try_run(DAY_1, &[]).exits(1);
    scene.target.remove(&day(1));
    scene.run(DAY_1);
    scene.recheck(DAY_1);
    scene.produce(1, &Tree::of(&["late", "later"]));
    scene.recheck(DAY_1);

    let attempts = "SELECT number || ' ' || status || ' ' || files FROM attempts ORDER BY number";
    assert_eq!(query(&scene, attempts), ["0 FAILED 0", "1 SUCCEEDED 1", "2 SUCCEEDED 2"]);
    let kinds = ["replication.failed", "replication.succeeded", "replication.succeeded"];
    assert_eq!(query(&scene, "SELECT kind FROM events ORDER BY number"), kinds);
    let last: Value =
        serde_json::from_str(&query(&scene, "SELECT data FROM events WHERE number = 3")[0])
            .unwrap();
    assert_eq!((&last["runId"], &last["filesCopied"]), (&"2".into(), &2.into()));
    assert_eq!(last["files"], 3);
    assert_eq!(query(&scene, "SELECT source FROM timeline_ranges"), ["primary"]);
    assert!(query(&scene, "SELECT resource FROM leases").is_empty());
}
