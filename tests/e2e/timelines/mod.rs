//! `tiercel timeline` and `tiercel status`, and their routes.

mod agent;
mod covers;
mod keeping;
mod status;
mod syncing;

use serde_json::{Value, json};

use crate::replication::estate::{Estate, Feed, On};
use crate::replication::scene::{FLAG, SOURCE, Scene, TARGET, clicks, day};
use crate::retention::command;
use crate::support::{Finished, Kind, Sandbox, Site, Tree};
use crate::tables::database::sqlite_texts;

const DAY_9: &str = "2020-01-09T12:00Z";

fn time(day: u8) -> String {
    format!("2020-01-{day:02}T00:00Z")
}

/// The ranges in the state, read past tiercel so that no look at storage can have a part in them.
/// Each is like `backup<primary 1..3`, in days of the month.
pub fn stored(sandbox: &Sandbox) -> Vec<String> {
    stored_as(sandbox, "%d")
}

pub fn stored_as(sandbox: &Sandbox, format: &str) -> Vec<String> {
    let edge = |column| format!("ltrim(strftime('{format}', {column} / 1000, 'unixepoch'), '0')");
    let sql = format!(
        "select cluster || rtrim('<' || source, '<') || ' ' || {} || '..' || {}
         from timeline_ranges order by cluster, source, start_time",
        edge("start_time"),
        edge("end_time")
    );
    sqlite_texts(&format!("sqlite:{}", sandbox.path("state/state.db").display()), &sql)
}

#[track_caller]
pub fn timeline(estate: &Estate, cluster: &str, more: &[&str]) -> Value {
    command(estate, cluster, &[&["timeline", "clicks"], more].concat()).exits(0).json()
}

/// From one day of January 2020 up to another.
pub fn covers(estate: &Estate, cluster: &str, start: u8, end: u8) -> Finished {
    command(estate, cluster, &["timeline", "clicks", "--covers", &time(start), &time(end)])
}

/// Checks that the period is refused, with this in the reason.
#[track_caller]
pub fn doubts(verdict: Finished, text: &str) {
    let verdict = verdict.exits(1).json();
    let reason = verdict["covers"][0]["reason"].as_str().unwrap_or_default();
    assert!(verdict["complete"] == false && reason.contains(text), "no {text:?} in {verdict:#}");
}

/// Runs of instances as days of the month, both ends included: `1-2 5-5`.
pub fn days(runs: &Value) -> String {
    let day = |time: &Value| time.as_str().unwrap()[8..10].trim_start_matches('0').to_owned();
    let runs = runs.as_array().unwrap().iter();
    Vec::from_iter(runs.map(|it| format!("{}-{}", day(&it["start"]), day(&it["last"])))).join(" ")
}

/// With these days at the source.
fn scene(feed: &Feed, days: &[u8]) -> Scene {
    let scene = Scene::local(feed);
    days.iter().for_each(|number| scene.produce(*number, &Tree::of(&["part"])));
    scene
}

/// A command for people, which knows no cluster unless it is given one.
fn plain(estate: &Estate, arguments: &[&str]) -> Finished {
    estate.sandbox.tiercel(&[arguments, &["--entities", "entities", "--state", "state"]].concat())
}

/// `east` and `west` each send `partition` of every instance to `backup`.
fn two_sources(partition: &'static str, west_from: &'static str) -> (Estate, [Site; 3]) {
    let [east, west, backup] = [Kind::Local; 3].map(Site::new);
    let estate = Estate::of(&[("east", &east), ("west", &west), ("backup", &backup)]);
    let source = |name| On { partition: Some(partition), ..On::source(name) };
    let clusters = [source("east"), On { start: west_from, ..source("west") }, TARGET];
    let more = r#"<partitions><partition name="a"/><partition name="b"/></partitions>"#;
    estate.feed(&Feed { more, ..Feed::daily(clusters) });
    (estate, [east, west, backup])
}

fn put_part(site: &Site, number: u8, directory: &str) {
    site.put(&format!("{}/{directory}/part", day(number)), "rows");
    site.put(&format!("{}/{FLAG}", day(number)), "");
}
