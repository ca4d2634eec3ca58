//! `tiercel agent` as an operator meets it: restarts, stopped instances and changing files.

mod control;
mod folder;
mod timer;

use jiff::{SignedDuration, Timestamp};
use serde_json::{Value, json};

use crate::replication::estate::{Estate, Feed, On};
use crate::support::{Agent, Kind, Site, wait_until};

const PACE: &str = "[scheduler]\npoll = '1s'\nrevisit = '1s'\nlate_delay = '1s'\n";

/// The hourly feed `clicks`, from `primary` to `backup`. Its last instance is the hour in which the
/// test began, so no other falls due.
struct Scene {
    feed: Feed,
    first: Timestamp,
    source: Site,
    target: Site,
    estate: Estate,
}

impl Scene {
    fn of_hours(count: i64) -> Self {
        let first =
            Timestamp::from_second((Timestamp::now().as_second() / 3600 + 1 - count) * 3600);
        let first = first.unwrap();
        let (start, end) = (&*time(first, 0).leak(), &*time(first, count).leak());
        let clusters =
            [On::source("primary"), On::target("backup")].map(|on| On { start, end, ..on });
        let path = "/clicks/${YEAR}-${MONTH}-${DAY}-${HOUR}";
        let feed = Feed { frequency: "hours(1)", path, ..Feed::daily(clusters) };
        let (source, target) = (Site::new(Kind::Local), Site::new(Kind::Local));
        let estate = Estate::of(&[("primary", &source), ("backup", &target)]);
        estate.feed(&feed);
        let scene = Self { feed, first, source, target, estate };
        scene.configure("");
        scene
    }

    /// With more keys for `[scheduler]`, or more tables.
    fn configure(&self, more: &str) {
        let top = "cluster = 'backup'\nentities = 'entities'\nretries = 1";
        self.estate.sandbox.configure(&format!("{top}\n{PACE}{more}"), &[]);
    }

    fn define(&self, properties: &[(&'static str, &str)]) {
        let with = |feed: Feed, &(name, value): &(_, &str)| feed.with(name, value);
        self.estate.feed(&properties.iter().fold(self.feed.clone(), with));
    }

    fn agent(&self) -> Agent {
        self.estate.sandbox.agent(&[])
    }

    fn time(&self, hour: i64) -> String {
        time(self.first, hour)
    }

    fn file(&self, hour: i64, name: &str) -> String {
        let time = self.first + SignedDuration::from_hours(hour);
        format!("clicks/{}/{name}", time.strftime("%F-%H"))
    }

    fn produce(&self, hours: impl IntoIterator<Item = i64>) {
        for hour in hours {
            self.source.put(&self.file(hour, "part"), "rows");
            self.source.put(&self.file(hour, "_SUCCESS"), "");
        }
    }

    fn has_copy(&self, hour: i64) -> bool {
        self.target.path(&self.file(hour, "_SUCCESS")).exists()
    }

    fn instance(&self, agent: &Agent, hour: i64) -> Value {
        let (start, end) = (self.time(hour), self.time(hour + 1));
        let query = format!("lifecycle=replication&all_attempts=true&start={start}&end={end}");
        agent.get(&format!("/api/v1/feeds/clicks/instances?{query}")).is(200).json()["instances"][0]
            .clone()
    }

    #[track_caller]
    fn wait_for(&self, agent: &Agent, hour: i64, status: &str) -> Value {
        let mut instance = Value::Null;
        wait_until(&format!("hour {hour} is {status}"), || {
            // The API limits the rate of requests.
            std::thread::sleep(std::time::Duration::from_millis(50));
            instance = self.instance(agent, hour);
            instance["status"] == status
        });
        instance
    }

    /// Gives the status that the action leaves.
    #[track_caller]
    fn act(&self, agent: &Agent, action: &str, hour: i64) -> Value {
        let (start, end) = (self.time(hour), self.time(hour + 1));
        let window = json!({ "start": start, "end": end, "lifecycle": "replication" });
        let reply = agent.post(&format!("/api/v1/feeds/clicks/instances/{action}"), window);
        reply.is(200).json()["instances"][0]["status"].clone()
    }

    /// The hour of each stored event of this type.
    fn announced(&self, kind: &str) -> Vec<i64> {
        let printed = self.estate.sandbox.tiercel(&["events"]).exits(0).stdout;
        let events = printed.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
        let hour = |event: Value| {
            let time: Timestamp = event["data"]["instanceTime"].as_str().unwrap().parse().unwrap();
            time.duration_since(self.first).as_hours()
        };
        events.filter(|event| event["type"] == format!("tiercel.{kind}")).map(hour).collect()
    }

    fn successes(&self) -> Vec<i64> {
        self.announced("replication.succeeded")
    }
}

fn time(first: Timestamp, hours: i64) -> String {
    (first + SignedDuration::from_hours(hours)).strftime("%FT%H:%MZ").to_string()
}

fn statuses(instance: &Value) -> Vec<&str> {
    let attempts = instance["attempts"].as_array().unwrap().iter();
    attempts.map(|attempt| attempt["status"].as_str().unwrap()).collect()
}
