//! The agent's timer on the real clock. Its rules are tested on a paused one, in `agent/runner`.

use rustix::process::Signal;
use serde_json::Value;

use crate::replication::estate::{Feed, On};
use crate::replication::scene::*;
use crate::support::{Agent, Kind, Site, Tree, wait_until};

const QUICK: &str = "[scheduler]\npoll = \"100ms\"\nretry_delay = \"200ms\"\nlate_delay = \"100ms\"\n\
                     retry_policy = \"periodic\"\nretry_attempts = 1000\nlate_policy = \"periodic\"\n";

/// The feed `clicks`, from 1 January 2020 until before `end`.
fn until(end: &'static str) -> Feed {
    Feed::daily([On { end, ..SOURCE }, On { end, ..TARGET }])
}

fn start(scene: &Scene) -> Agent {
    let sandbox = &scene.estate.sandbox;
    sandbox.configure(QUICK, &[&scene.source, &scene.target]);
    sandbox.agent(&["--entities", "entities", "--state", "state", "--cluster", "backup"])
}

/// Oldest first.
fn statuses(agent: &Agent) -> Vec<String> {
    let path = "/api/v1/feeds/clicks/instances?lifecycle=replication&oldest_first=true";
    let listed = agent.get(path).is(200).json();
    let status = |instance: &Value| instance["status"].as_str().unwrap().to_owned();
    listed["instances"].as_array().unwrap().iter().map(status).collect()
}

fn follows_its_source(source: Kind, target: Kind) {
    let more = r#"<late-arrival cut-off="months(2400)"/>"#;
    let scene =
        Scene::new(Site::new(source), Site::new(target), &Feed { more, ..until("2020-01-03") });
    let files = Tree::of(&["part-0", "sub/part-1"]);
    scene.produce(1, &files);
    let agent = start(&scene);
    wait_until("the first is copied", || statuses(&agent) == ["SUCCEEDED", "WAITING"]);
    scene.produce(2, &files);
    scene.source.put(&format!("{}/late", day(1)), "late");
    wait_until("the late file is copied", || {
        scene.target.stat(&format!("{}/late", day(1))).is_some()
    });
    wait_until("the second is copied", || {
        scene.target.stat(&format!("{}/{FLAG}", day(2))).is_some()
    });
    agent.stop().exits(0);
    assert_eq!(scene.copy_of(1), flagged(&files.clone().with("late", "late")));
    assert_eq!(scene.copy_of(2), flagged(&files));
}

#[test]
fn it_copies_what_is_there_what_comes_and_what_comes_late() {
    follows_its_source(Kind::Local, Kind::Local);
}

#[test]
#[ignore = "needs HDFS and MinIO"]
fn it_follows_hdfs_into_s3() {
    follows_its_source(Kind::Hdfs, Kind::S3);
}

#[test]
fn a_failed_copy_is_logged_and_retried() {
    let scene = Scene::local(&until("2020-01-02"));
    scene.produce_days(1);
    scene.target.put("clicks/2020", "in the way");
    let agent = start(&scene);
    agent.process.wait_for_stderr("at 2020-01-01T00:00Z failed, and is tried again at");
    scene.target.remove("clicks/2020");
    wait_until("the retry succeeds", || statuses(&agent) == ["SUCCEEDED"]);
}

#[test]
fn kills_in_a_back_fill_leave_one_event_for_each_instance() {
    let scene = Scene::local(&until("2020-02-01").with("parallel", 2));
    scene.produce_days(31);
    for reached in [3, 12, 21] {
        let agent = start(&scene);
        wait_until("it has got further", || scene.target.path(&day(reached)).exists());
        agent.process.kill();
    }
    let agent = start(&scene);
    wait_until("all are copied", || statuses(&agent) == ["SUCCEEDED"; 31]);
    assert!((1..=31).all(|day| scene.copy_of(day) == flagged(&Tree::of(&["part"]))));
    let events = agent.get("/api/v1/events").is(200).body;
    assert_eq!(events.matches("tiercel.replication.").count(), 31, "{events}");
}

#[test]
fn a_file_that_breaks_is_reported_and_its_last_good_version_runs_on() {
    let scene = Scene::local(&until("2020-01-03"));
    let agent = start(&scene);
    scene.estate.feed(&Feed { frequency: "daily", ..until("2020-01-03") });
    agent.process.signal(Signal::HUP);
    agent.process.wait_for_stderr("feed-clicks.xml:1: `daily` is not a frequency");
    scene.produce_days(1);
    wait_until("the first is copied", || statuses(&agent) == ["SUCCEEDED", "WAITING"]);
    agent.stop().exits(0);

    let agent = start(&scene);
    agent.get("/api/v1/status").says("feed-clicks.xml");
    scene.produce(2, &Tree::of(&["part"]));
    wait_until("the second is copied", || statuses(&agent) == ["SUCCEEDED"; 2]);
}

#[test]
fn a_bad_setting_is_refused_with_its_line() {
    let scene = Scene::local(&clicks());
    let rows = [
        ("poll = 2", "in quotes"),
        ("history = \"ever\"", "length of time"),
        ("pol = \"2s\"", "`poll`"),
    ];
    for (line, fix) in rows {
        scene.estate.sandbox.write("bad.toml", format!("[scheduler]\n{line}\n"));
        let refused = scene.estate.sandbox.tiercel(&["agent", "--config", "bad.toml"]);
        refused.exits(2).complains_of("bad.toml:2").complains_of(fix);
    }
}
