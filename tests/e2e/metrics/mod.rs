//! `/metrics`, the files in `monitoring/`, and the live transfers.

mod access;
mod arrears;
mod figures;
mod prometheus;
mod transfers;
mod troubles;

use std::time::Duration;

use crate::replication::estate::{Estate, Feed, On};
use crate::support::{Agent, Kind, Site, wait_until};

/// The labels of the scene's own replication.
const CLICKS: &str = r#"{feed="clicks",lifecycle="replication",cluster="backup",source="primary"}"#;

/// An agent's files for two clusters. It copies `clicks` from `primary` to `backup` when triggered.
pub struct Scene {
    estate: Estate,
    primary: Site,
    backup: Site,
}

impl Scene {
    fn new() -> Self {
        Self::reading(Site::new(Kind::Local))
    }

    fn reading(primary: Site) -> Self {
        let backup = Site::new(Kind::Local);
        let estate = Estate::of(&[("primary", &primary), ("backup", &backup)]);
        estate.feed(&replicated("clicks"));
        let scene = Self { estate, primary, backup };
        scene.configure("");
        scene
    }

    /// With more keys or tables.
    fn configure(&self, more: &str) {
        let top = "cluster = ['primary', 'backup']\nentities = 'entities'\nretries = 1";
        self.estate.sandbox.configure(&format!("{top}\n{more}"), &[&self.primary]);
    }

    fn agent(&self) -> Agent {
        self.estate.sandbox.agent(&[])
    }

    /// An instance of 7 bytes in two files, of a day in January 2020.
    fn produce(&self, feed: &str, day: u8) {
        for (name, content) in [("a", "one"), ("b", "four"), ("_SUCCESS", "")] {
            self.primary.put(&format!("{feed}/2020/01/{day:02}/{name}"), content);
        }
    }

    #[track_caller]
    fn replicate(&self, day: u8) {
        self.produce("clicks", day);
        let instance = format!("2020-01-{day:02}");
        let trigger = ["trigger", "clicks", "--instance", &instance, "--wait"];
        self.estate.sandbox.tiercel(&trigger).exits(0);
    }

    #[track_caller]
    fn token(&self, role: &[&str]) -> String {
        let added =
            self.estate.sandbox.tiercel(&[&["token", "add", role[0], "--role"], role].concat());
        added.exits(0).stdout.trim().to_owned()
    }
}

fn replicated(name: &'static str) -> Feed {
    let path = format!("/{name}/${{YEAR}}/${{MONTH}}/${{DAY}}").leak();
    let feed = Feed::daily([On::source("primary"), On::target("backup")]);
    Feed { name, path, ..feed }.with("tiercel.start", "trigger")
}

/// What `/metrics` said.
pub struct Scrape(String);

impl Scrape {
    #[track_caller]
    pub fn of(agent: &Agent) -> Self {
        Self(agent.get("/metrics").is(200).body)
    }

    /// The first in which a sample has this value.
    #[track_caller]
    pub fn once(agent: &Agent, name: &str, labels: &str, value: f64) -> Self {
        let mut scrape = Self(String::new());
        wait_until(&format!("{name}{labels} is {value}"), || {
            std::thread::sleep(Duration::from_millis(50));
            scrape = Self::of(agent);
            scrape.find(name, labels) == Some(value)
        });
        scrape
    }

    /// Each sample's name with its labels, and its value.
    fn samples(&self) -> impl Iterator<Item = (&str, f64)> {
        let lines = self.0.lines().filter(|line| !line.starts_with('#'));
        lines.map(|line| line.rsplit_once(' ').unwrap()).map(|(it, n)| (it, n.parse().unwrap()))
    }

    fn find(&self, name: &str, labels: &str) -> Option<f64> {
        let wanted = format!("tiercel_{name}{labels}");
        self.samples().find(|(series, _)| *series == wanted).map(|(_, value)| value)
    }

    #[track_caller]
    pub fn value(&self, name: &str, labels: &str) -> f64 {
        self.find(name, labels).unwrap_or_else(|| panic!("no {name}{labels} in\n{}", self.0))
    }
}
