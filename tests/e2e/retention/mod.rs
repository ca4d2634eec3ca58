//! Retention in `tiercel run`, and `tiercel evict`, `hold` and `restore`.

mod agent;
mod archive;
mod backups;
mod brakes;
mod evict;
mod faults;
mod hazards;
mod holds;
mod pins;
mod restore;
mod restore_flags;
mod stores;

use serde_json::Value;

use crate::replication::estate::{Estate, Feed, On};
use crate::support::{Finished, Kind, Sandbox, Site, Tree};

const DAILY: &str = "clicks/${YEAR}/${MONTH}/${DAY}";
/// With a limit of two days, the instances of the 1st and 2nd have expired and the 3rd has not.
const NOW: &str = "2020-01-05T00:00Z";
const MAIN: On = On { limit: Some("days(2)"), ..On::source("main") };

/// Flagged instances of `clicks` for these days of January 2020.
fn days(days: &[u32]) -> Tree {
    days.iter().fold(Tree::default(), |tree, day| {
        let instance = format!("clicks/2020/01/{day:02}");
        tree.with(&format!("{instance}/part"), &instance).with(&format!("{instance}/_SUCCESS"), "")
    })
}

fn site_with(kind: Kind, tree: &Tree) -> Site {
    filled(Site::new(kind), tree)
}

fn filled(site: Site, tree: &Tree) -> Site {
    tree.0.iter().for_each(|(name, content)| site.put(name, content));
    site
}

/// The files and empty directories, apart from our own.
fn data(site: &Site) -> Vec<String> {
    site.names().into_iter().filter(|name| !name.contains(".tiercel/")).collect()
}

fn names(tree: &Tree) -> Vec<String> {
    tree.0.keys().cloned().collect()
}

/// The one cluster `main` on local disk, with this feed and these files.
fn alone(feed: &Feed, tree: &Tree) -> (Estate, Site) {
    let site = site_with(Kind::Local, tree);
    let estate = Estate::of(&[("main", &site)]);
    estate.feed(feed);
    (estate, site)
}

/// `main` with the first three days, and `backup` with nothing yet.
fn pair(main: Site, backup: Site) -> (Estate, Site, Site) {
    let main = filled(main, &days(&[1, 2, 3]));
    let estate = Estate::of(&[("main", &main), ("backup", &backup)]);
    estate.feed(&Feed::daily([MAIN, On::target("backup")]));
    (estate, main, backup)
}

fn local_pair() -> (Estate, Site, Site) {
    pair(Site::new(Kind::Local), Site::new(Kind::Local))
}

/// The reasons of the decisions with this status.
pub fn reasons(output: &Value, status: &str) -> Vec<String> {
    let decisions = output["retention"].as_array().unwrap().iter();
    let reason = |decision: &Value| decision["reason"].as_str().unwrap().to_owned();
    decisions.filter(|decision| decision["status"] == status).map(reason).collect()
}

/// Checks how many instances were evicted, and that each that was held has the next of these texts.
#[track_caller]
pub fn outcome(output: &Value, evicted: u64, held: &[&str]) {
    let found = reasons(output, "held");
    let is_as_expected = found.len() == held.len()
        && found.iter().zip(held).all(|(reason, text)| reason.contains(text));
    assert!(output["evicted"] == evicted && is_as_expected, "{output:#}");
}

/// The arguments that evict what is over two days old as at [`NOW`].
fn eviction<'a>(template: &'a str, more: &[&'a str]) -> Vec<&'a str> {
    let fixed = ["evict", template, "--keep", "2d", "--now", NOW, "--json", "--state", "state"];
    [&fixed, more].concat()
}

fn evict(sandbox: &Sandbox, site: &Site, more: &[&str]) -> Finished {
    sandbox.tiercel(&eviction(&site.at(DAILY), more))
}

/// A command such as `hold` or `restore`, for one cluster.
pub fn command(estate: &Estate, cluster: &str, arguments: &[&str]) -> Finished {
    let fixed = ["--entities", "entities", "--state", "state", "--cluster", cluster, "--json"];
    estate.sandbox.tiercel(&[arguments, &fixed].concat())
}

/// Replaces text in a feed's file, for what the builder has no field.
fn edit(estate: &Estate, feed: &str, old: &str, new: &str) {
    let name = format!("entities/feed-{feed}.xml");
    let xml = std::fs::read_to_string(estate.sandbox.path(&name)).unwrap();
    assert!(xml.contains(old), "{xml}");
    estate.sandbox.write(&name, xml.replacen(old, new, 1));
}

pub fn events(sandbox: &Sandbox, kind: &str) -> Vec<Value> {
    tokio::runtime::Runtime::new().unwrap().block_on(async {
        let state = tiercel_state::State::open(&sandbox.path("state")).await.unwrap();
        let events = state.events_after(0, 10_000).await.unwrap().into_iter();
        events.filter(|event| event.kind == kind).map(|event| event.data).collect()
    })
}
