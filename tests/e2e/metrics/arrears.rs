//! Lag, holes, failures, holds and misses.

use jiff::Timestamp;
use serde_json::Value;

use super::troubles::{LATE, NEEDED, OLD, SALES, Troubled};
use super::*;

#[test]
fn the_lag_is_from_the_instance_after_the_latest() {
    let scene = Scene::new();
    let agent = scene.agent();
    [1, 4].into_iter().for_each(|day| scene.replicate(day));
    let due: Timestamp = "2020-01-05T00:00Z".parse().unwrap();
    let waited = || Timestamp::now().duration_since(due).as_secs() as f64;
    let (least, scrape) = (waited(), Scrape::of(&agent));
    let lag = scrape.value("replication_lag_seconds", CLICKS);
    assert!((least..=waited()).contains(&lag), "{lag}");
    assert_eq!(scrape.value("missing_instances", CLICKS), 2.0);
}

#[test]
fn a_target_that_has_everything_has_no_lag() {
    let scene = Scene::new();
    let clusters = [On::source("primary"), On::target("backup")];
    let clusters = clusters.map(|it| On { end: "2020-01-02T00:00Z", ..it }).into();
    scene.estate.feed(&Feed { clusters, ..replicated("clicks") });
    let agent = scene.agent();
    scene.replicate(1);
    assert_eq!(Scrape::of(&agent).value("replication_lag_seconds", CLICKS), 0.0);
}

#[test]
fn troubles_are_those_of_the_overview_and_go_when_they_are_over() {
    let Troubled { agent, scene, scrape, .. } = &Troubled::new();
    let overview = agent.get("/api/v1/overview").is(200).json();
    let of = |name: &str| -> &Value {
        overview["entities"].as_array().unwrap().iter().find(|it| it["name"] == name).unwrap()
    };
    assert_eq!([&of("needed")["held"], &of("sales")["failed"]], [1, 1]);
    assert_eq!(
        ["held_instances", "retention_report_only"].map(|it| scrape.value(it, OLD)),
        [0.0; 2]
    );
    assert_eq!(scrape.value("failed_instances", CLICKS), 0.0);
    assert_eq!(scrape.value("sla_misses", &LATE.replace("High", "Low")), 1.0);
    assert_eq!(scrape.find("replication_lag_seconds", SALES), None);
    assert_eq!(agent.get("/api/v1/transfers").json()["totals"]["bytes"], 14, "with no eviction");

    let pin = "hold add needed --cluster primary --instance 2020-01-01 --reason audit";
    scene.estate.sandbox.tiercel(&Vec::from_iter(pin.split(' '))).exits(0);
    assert_eq!(Scrape::of(agent).value("pinned_instances", NEEDED), 1.0);

    std::fs::remove_file(scene.estate.sandbox.path("entities/feed-late.xml")).unwrap();
    agent.process.signal(rustix::process::Signal::HUP);
    wait_until("its misses go", || Scrape::of(agent).find("sla_misses", LATE).is_none());
}

#[test]
fn a_definition_that_cannot_be_used_shows_as_a_failure() {
    let scene = Scene::new();
    scene.estate.feed(&Feed { path: "/clicks/${YEAR}/${UNKNOWN}", ..replicated("clicks") });
    Scrape::once(&scene.agent(), "failed_instances", CLICKS, 1.0);
}
