//! A feed's SLAs under the agent, and all that shows them.

use jiff::{SignedDuration, Timestamp};
use rustix::process::Signal;
use serde_json::json;
use tiercel_entities::format_time;

use super::{SLA, scene_with, told};
use crate::events::scene::{Scene, column};
use crate::support::{Agent, wait_until};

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
        // Falcon gives a list of one as a bare object.
        let rows = &reply["instances"];
        column(rows.as_array().map_or(std::slice::from_ref(rows), Vec::as_slice), "tags")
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
    wait_until("both are cleared", || told(&live.scene).len() == 6);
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

#[test]
fn the_overview_status_and_metrics_show_the_same_misses_and_none_of_another_cluster() {
    let live = Live::new();
    live.scene.estate.tiercel_run("primary", &[]).exits(0);
    assert_eq!(told(&live.scene).len(), 5);
    live.produce(0);
    let agent = live.start("backup");
    live.wait_for(&agent, &["slaLow", "slaHigh", "slaLow"]);
    let shows = |late: u64, samples: &[(&str, u64)]| {
        let status = live.scene.tiercel(&[&["status", "--json"], &Scene::SERVED[..]].concat());
        for overview in [agent.get("/api/v1/overview").is(200).json(), status.exits(0).json()] {
            assert_eq!(overview["entities"][0]["late"], late, "{overview}");
        }
        let (name, metrics) = (live.scene.feed.name, agent.get("/metrics").is(200).body);
        let sample = |(sla, open): &(&str, u64)| {
            format!(r#"tiercel_sla_misses{{feed="{name}",cluster="backup",sla="{sla}"}} {open}"#)
        };
        let lines = metrics.lines().filter(|it| it.starts_with("tiercel_sla_misses"));
        assert_eq!(Vec::from_iter(lines), Vec::from_iter(samples.iter().map(sample)));
    };
    shows(2, &[("slaHigh", 1), ("slaLow", 2)]);

    live.produce(1);
    live.produce(2);
    live.wait_for(&agent, &[]);
    shows(0, &[]);
}
