//! A feed's `slaLow` and `slaHigh`.

use jiff::{SignedDuration, Timestamp};
use rustix::process::Signal;
use serde_json::json;
use tiercel_entities::format_time;

use super::{SLA, scene_with, sla_events};
use crate::events::scene::{Scene, column};
use crate::replication::estate::On;
use crate::support::{Agent, wait_until};

fn told(scene: &Scene) -> Vec<String> {
    sla_events(&scene.events(&[]))
}

#[test]
fn each_sla_is_missed_once_and_cleared_once_over_many_runs() {
    let scene = scene_with(SLA);
    scene.produce(1..=2);
    scene.run(3);
    scene.run(3);
    assert_eq!(told(&scene), ["missed slaLow 2020-01-03T00"]);
    let missed = scene.events(&[]).pop().unwrap();
    let data = ["status", "operation", "cluster", "tag", "deadline"].map(|it| &missed["data"][it]);
    assert_eq!(
        json!(data),
        json!(["MISSED", "SLA", "backup", "Missed-SLA-Low", "2020-01-03T02:00:00Z"])
    );
    assert!(
        missed["data"]["reason"].as_str().unwrap().contains("03 is missing; its job is WAITING")
    );

    // The fourth is copied by the run that finds it late.
    scene.produce([4]);
    scene.run(4);
    scene.produce([3]);
    scene.run(4);
    scene.run(4);
    let later = [
        "missed slaLow 2020-01-04T00",
        "missed slaHigh 2020-01-03T00",
        "cleared slaLow 2020-01-04T00",
        "cleared slaLow 2020-01-03T00",
        "cleared slaHigh 2020-01-03T00",
    ];
    assert_eq!(told(&scene)[1..], later);
    assert_eq!(scene.events(&[]).pop().unwrap()["data"]["arrived"], true);
}

#[test]
fn a_first_run_tells_only_of_the_newest_instances_and_a_dry_run_of_none() {
    let scene = scene_with(SLA);
    scene.run_with(&["--now", "2021-01-01T12:00Z", "--dry-run"]);
    scene.run_with(&["--now", "2021-01-01T12:00Z"]);
    let first = told(&scene);
    assert_eq!((first.len(), first[0].as_str()), (20, "missed slaLow 2020-12-23T00"));

    scene.produce([1]);
    scene.run_with(&["--now", "2021-01-20T12:00Z", "--dry-run"]);
    scene.run_with(&["--now", "2021-01-01T12:00Z"]);
    assert_eq!(told(&scene), first);
    scene.run_with(&["--now", "2021-01-20T12:00Z"]);
    assert_eq!(told(&scene).len(), 20 + 2 * 19);
}

#[test]
fn processes_that_share_a_state_announce_each_change_once() {
    let scene = scene_with(SLA);
    let together = || {
        let runs: Vec<_> = (0..4).map(|_| scene.start(3)).collect();
        runs.into_iter().for_each(|run| drop(run.finish().exits(0)));
        told(&scene)
    };
    assert_eq!(together().len(), 5);
    scene.produce(1..=3);
    let mut all = together();
    assert_eq!(all.len(), 10, "{all:?}");
    all.sort();
    all.dedup();
    assert_eq!(all.len(), 10);
}

#[test]
fn a_miss_lapses_with_the_retention_limit_or_its_sla() {
    let mut scene = scene_with(SLA);
    scene.feed.clusters[1] = On { limit: Some("days(2)"), ..On::target("backup") };
    scene.estate.feed(&scene.feed);
    scene.run(1);
    scene.run(3);
    assert_eq!(told(&scene)[..2], ["missed slaLow 2020-01-01T00", "cleared slaLow 2020-01-01T00"]);

    scene.feed.more = "";
    scene.estate.feed(&scene.feed);
    scene.run(3);
    let mut cleared = scene.events(&[]);
    cleared.retain(|it| it["type"] == "tiercel.sla.cleared" && it["data"]["arrived"] == false);
    let data: Vec<_> = cleared.iter().map(|it| it["data"].clone()).collect();
    let removed = "the SLA has been removed";
    assert_eq!(
        column(&data, "reason"),
        ["it is past the retention limit", removed, removed, removed]
    );
    assert_eq!(told(&scene).len(), 8);
}

#[test]
fn an_instance_that_is_passed_over_on_purpose_is_not_late() {
    let scene = scene_with(SLA);
    scene.estate.feed(&scene.feed.clone().with("order", "LAST_ONLY"));
    scene.produce([1, 3]);
    scene.run(4);
    assert_eq!(told(&scene), ["missed slaLow 2020-01-04T00"]);
}

#[test]
fn a_copy_counts_only_with_its_flag_even_if_the_feed_names_none() {
    let mut scene = scene_with(SLA);
    scene.feed.flag = None;
    scene.estate.feed(&scene.feed);
    scene.target.put("clicks/2020/01/01/half", "1");
    scene.run(1);
    assert_eq!(told(&scene), ["missed slaLow 2020-01-01T00"]);
}

/// Its three instances are three, two and one day old.
struct Live {
    scene: Scene,
    first: Timestamp,
}

impl Live {
    fn new() -> Self {
        let first = Timestamp::now() - SignedDuration::from_hours(3 * 24);
        let (mut scene, start) = (scene_with(SLA), &*format_time(first).leak());
        let end = &*format_time(first + SignedDuration::from_hours(60)).leak();
        scene.feed.clusters.iter_mut().for_each(|it| (it.start, it.end) = (start, end));
        scene.estate.feed(&scene.feed);
        scene.configure("[scheduler]\npoll = '100ms'");
        Self { scene, first }
    }

    fn time(&self, day: i64) -> Timestamp {
        self.first + SignedDuration::from_hours(24 * day)
    }

    fn start(&self, cluster: &str) -> Agent {
        let arguments = ["--state", "state", "--entities", "entities", "--cluster", cluster];
        self.scene.estate.sandbox.agent(&arguments)
    }

    fn produce(&self, day: i64) {
        for name in ["part", "_SUCCESS"] {
            let path = format!("clicks/{}/{name}", self.time(day).strftime("%Y/%m/%d"));
            self.scene.source.put(&path, "1");
        }
    }

    #[track_caller]
    fn wait_for(&self, agent: &Agent, open: &[&str]) {
        wait_until(&format!("{open:?} are open"), || {
            let reply = agent.get("/api/v1/sla").is(200).json();
            column(reply["misses"].as_array().unwrap(), "sla") == open
        });
    }

    fn alerts(&self, agent: &Agent) -> Vec<String> {
        let reply =
            agent.get("/api/entities/sla-alert/feed?start=2020-01-01T00:00Z").is(200).json();
        column(reply["instances"].as_array().unwrap(), "tags")
    }
}

#[test]
fn the_agent_announces_once_across_a_kill_and_its_routes_agree() {
    let live = Live::new();
    live.produce(0);
    let agent = live.start("backup");
    live.wait_for(&agent, &["slaLow", "slaHigh", "slaLow"]);
    assert_eq!(live.alerts(&agent), ["Missed-SLA-High", "Missed-SLA-Low"]);
    let route = format!("/api/v1/sla?feed={}&limit=1", live.scene.feed.name);
    let reply = agent.get(&route).is(200).json();
    assert_eq!(reply["misses"].as_array().unwrap().len(), 1);
    assert_eq!(json!([reply["counts"][0]["open"], reply["counts"][1]["open"]]), json!([1, 2]));
    agent.get("/api/v1/sla?process=nobody").is(404);
    agent.request("GET", "/api/v1/sla").send().is(401);

    agent.process.kill();
    let agent = live.start("backup");
    live.produce(2);
    live.wait_for(&agent, &["slaHigh", "slaLow"]);
    assert_eq!(live.alerts(&agent), ["Missed-SLA-High"]);
    assert_eq!(told(&live.scene).len(), 4);

    let file = format!("entities/feed-{}.xml", live.scene.feed.name);
    std::fs::remove_file(live.scene.estate.sandbox.path(&file)).unwrap();
    agent.process.signal(Signal::HUP);
    live.wait_for(&agent, &[]);
    assert_eq!(told(&live.scene).len(), 6);
}

#[test]
fn the_agent_of_a_source_finds_what_others_write_late() {
    let live = Live::new();
    live.produce(0);
    live.produce(1);
    let agent = live.start("primary");
    live.wait_for(&agent, &["slaLow"]);
    live.produce(2);
    live.wait_for(&agent, &[]);
    let hour = live.time(2).strftime("%Y-%m-%dT%H");
    assert_eq!(told(&live.scene), ["missed", "cleared"].map(|it| format!("{it} slaLow {hour}")));
}
