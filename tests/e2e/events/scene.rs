//! A daily feed with a name of its own, and so its own topic, from `primary` to `backup`.

use serde_json::Value;

use crate::replication::estate::{Estate, Feed, On};
use crate::support::{Agent, Finished, Kind, Running, Site};

pub struct Scene {
    pub feed: Feed,
    pub source: Site,
    pub target: Site,
    pub estate: Estate,
}

impl Scene {
    pub const SERVED: [&str; 4] = ["--entities", "entities", "--cluster", "backup"];

    pub fn new() -> Self {
        let name = format!("clicks-{}", fastrand::u32(..)).leak();
        let feed = Feed { name, ..Feed::daily([On::source("primary"), On::target("backup")]) };
        let (source, target) = (Site::new(Kind::Local), Site::new(Kind::Local));
        let estate = Estate::of(&[("primary", &source), ("backup", &target)]);
        estate.feed(&feed);
        Self { feed, source, target, estate }
    }

    pub fn with_broker(endpoint: &str) -> Self {
        let scene = Self::new();
        scene.set_broker(endpoint);
        scene
    }

    pub fn set_broker(&self, endpoint: &str) {
        let endpoint = endpoint.replace('&', "&amp;");
        let interfaces = [("write", self.target.url.as_str()), ("messaging", &endpoint)];
        self.estate.cluster("backup", "backup", &interfaces);
    }

    pub fn configure(&self, text: &str) {
        self.estate.sandbox.configure(text, &[]);
    }

    /// A slow answer would otherwise get its message sent twice.
    pub fn be_patient_with(&self, broker: &str) {
        self.configure(&format!(
            "delivery_timeout = 600\n[[broker]]\nurl = '{broker}'\ntimeout = 600"
        ));
    }

    pub fn topic(&self) -> String {
        format!("FALCON.{}", self.feed.name)
    }

    /// Gives the source these days of January 2020, each with five bytes.
    pub fn produce(&self, days: impl IntoIterator<Item = u8>) {
        for day in days {
            self.source.put(&format!("clicks/2020/01/{day:02}/part"), "12345");
            self.source.put(&format!("clicks/2020/01/{day:02}/_SUCCESS"), "");
        }
    }

    pub fn has_copied(&self, day: u8) -> bool {
        self.target.path(&format!("clicks/2020/01/{day:02}/_SUCCESS")).exists()
    }

    /// Starts a run at noon on that day.
    pub fn start(&self, day: u8) -> Running {
        self.estate.start("backup", &["--now", &format!("2020-01-{day:02}T12:00Z")])
    }

    #[track_caller]
    pub fn run(&self, day: u8) -> Finished {
        self.start(day).finish().exits(0)
    }

    #[track_caller]
    pub fn run_with(&self, arguments: &[&str]) -> Finished {
        self.estate.tiercel_run("backup", arguments).exits(0)
    }

    /// Produces and copies the first `last` days.
    #[track_caller]
    pub fn replicate(&self, last: u8) -> Finished {
        self.produce((1..=last).filter(|day| !self.has_copied(*day)));
        self.run(last)
    }

    /// An agent that runs the feed only when it is triggered.
    pub fn agent(&self) -> Agent {
        self.estate.feed(&self.feed.clone().with("tiercel.start", "trigger"));
        self.estate.sandbox.agent(&[&["--state", "state"], &Self::SERVED[..]].concat())
    }

    /// Produces that day, and has the agent copy it.
    #[track_caller]
    pub fn trigger(&self, day: u8) {
        self.produce([day]);
        let instance = format!("2020-01-{day:02}");
        self.tiercel(&["trigger", self.feed.name, "--instance", &instance, "--wait"]).exits(0);
    }

    pub fn tiercel(&self, arguments: &[&str]) -> Finished {
        self.estate.sandbox.tiercel(&[arguments, &["--state", "state"]].concat())
    }

    pub fn start_events(&self, arguments: &[&str]) -> Running {
        self.estate.sandbox.start(&[&["events", "--state", "state"], arguments].concat())
    }

    #[track_caller]
    pub fn events(&self, arguments: &[&str]) -> Vec<Value> {
        lines(&self.start_events(arguments).finish().exits(0).stdout)
    }

    /// The one sink, as `tiercel events --sinks` gives it.
    #[track_caller]
    pub fn sink(&self) -> Value {
        self.events(&["--sinks", "--json"])[0]["sinks"][0].clone()
    }
}

pub fn first_instance(site: &Site) -> String {
    format!("file://{}", site.at("clicks/2020/01/01"))
}

/// The whole lines of `text`, as JSON.
pub fn lines(text: &str) -> Vec<Value> {
    let whole = text.split_inclusive('\n').filter(|line| line.ends_with('\n'));
    whole.map(|line| serde_json::from_str(line).unwrap()).collect()
}

pub fn column(rows: &[Value], key: &str) -> Vec<String> {
    rows.iter().map(|row| row[key].as_str().unwrap().to_owned()).collect()
}
