//! Processes, under `tiercel run` and the agent.

mod access;
mod agent;
mod alerts;
mod crashes;
pub mod engines;
mod holds;
mod inputs;
mod listings;
mod metrics;
mod oozie;
mod outputs;
mod pipelines;
mod tables;
mod timelines;

use std::fs;
use std::ops::Range;

use jiff::{SignedDuration, Timestamp};
use serde_json::{Value, json};
use tiercel_entities::format_time;

use crate::support::{Agent, Finished, Sandbox, wait_until};

const HOURLY: &str = "${YEAR}/${MONTH}/${DAY}/${HOUR}";
const FLAG: &str = "<availabilityFlag>_DONE</availabilityFlag>";
const READS: &str =
    r#"<inputs><input name="in" feed="raw" start="now(0,0)" end="now(0,0)"/></inputs>"#;
const WRITES: &str = r#"<outputs><output name="out" feed="sums" instance="now(0,0)"/></outputs>"#;

/// The cluster `main` in a folder, with the hourly feeds `raw`, flagged by `_DONE`, and `sums`.
/// Hour 0 is their first instance, and hour 100 has begun.
struct Works {
    sandbox: Sandbox,
    hour_zero: Timestamp,
}

impl Works {
    fn new() -> Self {
        let this_hour = Timestamp::from_second(Timestamp::now().as_second() / 3600 * 3600).unwrap();
        let works = Self {
            sandbox: Sandbox::new(),
            hour_zero: this_hour - SignedDuration::from_hours(100),
        };
        works.configure("", "");
        works.cluster("main", "../main", "");
        works.feed("raw", FLAG, "");
        works.feed("sums", "", "");
        works
    }

    /// `process` goes in that table, and `tables` after it.
    fn configure(&self, process: &str, tables: &str) {
        let engines = if process.contains("engines") { "" } else { "engines = ['command']" };
        let poll = if tables.contains("[scheduler]") { "" } else { "[scheduler]\npoll = '100ms'" };
        let keys = "cluster = 'main'\nentities = 'entities'\nstate = 'state'\nretries = 2";
        let text = format!("{keys}\n[process]\n{engines}\n{process}\n{poll}\n{tables}");
        self.sandbox.configure(&text, &[]);
    }

    fn define(&self, name: &str, xml: &str) {
        self.sandbox.write(&format!("entities/{name}.xml"), xml);
    }

    fn edit(&self, name: &str, from: &str, to: &str) {
        let xml = self.read(&format!("entities/{name}.xml"));
        assert!(xml.contains(from), "no {from} in {xml}");
        self.define(name, &xml.replace(from, to));
    }

    fn cluster(&self, name: &str, endpoint: &str, interfaces: &str) {
        let write = format!(r#"<interface type="write" endpoint="{endpoint}"/>"#);
        let xml = format!(
            r#"<cluster name="{name}"><interfaces>{write}{interfaces}</interfaces></cluster>"#
        );
        self.define(name, &xml);
    }

    fn feed(&self, name: &str, children: &str, on_cluster: &str) {
        let xml = format!(
            r#"<feed name="{name}"><frequency>hours(1)</frequency>{children}
            <clusters><cluster name="main" type="source">{}{on_cluster}</cluster></clusters>
            <locations><location type="data" path="/{name}/{HOURLY}"/></locations></feed>"#,
            self.validity(0..1000)
        );
        self.define(name, &xml);
    }

    /// Makes the folder `backup` a target of the feed.
    fn replicate(&self, feed: &str) {
        self.cluster("backup", "../backup", "");
        let target =
            format!(r#"<cluster name="backup" type="target">{}</cluster>"#, self.validity(0..1000));
        self.edit(feed, "</clusters>", &format!("{target}</clusters>"));
    }

    fn validity(&self, hours: Range<i64>) -> String {
        format!(r#"<validity start="{}" end="{}"/>"#, self.hour(hours.start), self.hour(hours.end))
    }

    /// `children` include the workflow.
    fn process_xml(&self, name: &str, hours: Range<i64>, children: &str) -> String {
        format!(
            r#"<process name="{name}"><frequency>hours(1)</frequency>
            <clusters><cluster name="main">{}</cluster></clusters>{children}</process>"#,
            self.validity(hours)
        )
    }

    /// Its script starts in the sandbox, and adds its hour to the file `NAME.runs`.
    fn process(&self, name: &str, hours: Range<i64>, children: &str, script: &str) {
        let workflow = format!(r#"<workflow engine="command" path="../bin/{name}"/>"#);
        self.define(name, &self.process_xml(name, hours, &format!("{children}{workflow}")));
        self.script(name, script);
    }

    fn script(&self, name: &str, script: &str) {
        let start = format!("cd {:?}\necho $nominalTime >> {name}.runs", self.sandbox.path(""));
        self.sandbox
            .write(&format!("bin/{name}"), format!("#!/bin/sh\nset -eu\n{start}\n{script}\n"));
    }

    /// The hours for which the script has been started, in order.
    fn runs(&self, name: &str) -> Vec<i64> {
        let hour = |line: &str| (0..200).find(|it| self.nominal(*it) == line).unwrap();
        self.read(&format!("{name}.runs")).lines().map(hour).collect()
    }

    fn time(&self, hour: i64) -> Timestamp {
        self.hour_zero + SignedDuration::from_hours(hour)
    }

    fn hour(&self, hour: i64) -> String {
        format_time(self.time(hour))
    }

    fn nominal(&self, hour: i64) -> String {
        self.time(hour).strftime("%Y-%m-%d-%H-%M").to_string()
    }

    /// Below the cluster's folder.
    fn dated(&self, feed: &str, hour: i64) -> String {
        format!("{feed}/{}", self.time(hour).strftime("%Y/%m/%d/%H"))
    }

    /// As a command is given it.
    fn path(&self, feed: &str, hour: i64) -> String {
        self.absolute(&format!("main/{}", self.dated(feed, hour)))
    }

    fn absolute(&self, name: &str) -> String {
        self.sandbox.path(name).display().to_string()
    }

    fn put(&self, feed: &str, hour: i64, name: &str, content: &str) {
        self.sandbox.write(&format!("{}/{name}", self.path(feed, hour)), content);
    }

    /// Whole instances of `raw`, each with its hour in the file `data`.
    fn produce(&self, hours: impl IntoIterator<Item = i64>) {
        for hour in hours {
            self.put("raw", hour, "data", &format!("{hour}\n"));
            self.put("raw", hour, "_DONE", "");
        }
    }

    /// What an instance holds, in order.
    fn names(&self, feed: &str, hour: i64) -> Vec<String> {
        let entries = fs::read_dir(self.path(feed, hour)).into_iter().flatten();
        let mut names: Vec<_> =
            entries.map(|it| it.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    /// Empty if there is no such file.
    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.sandbox.path(name)).unwrap_or_default()
    }

    fn run(&self, arguments: &[&str]) -> Finished {
        self.sandbox.tiercel(&[&["run"], arguments].concat())
    }

    fn start(&self) -> Agent {
        self.sandbox.agent(&["--state", "state"])
    }

    fn events(&self) -> Vec<Value> {
        let lines = self.sandbox.tiercel(&["events"]).exits(0).stdout;
        lines.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    /// Oldest first.
    fn instances(&self, agent: &Agent, name: &str) -> Vec<Value> {
        let route =
            format!("/api/v1/processes/{name}/instances?oldest_first=true&all_attempts=true");
        agent.get(&route).is(200).json()["instances"].as_array().unwrap().clone()
    }

    #[track_caller]
    fn wait_for(&self, agent: &Agent, name: &str, statuses: &[&str]) {
        wait_until(&format!("`{name}` is {statuses:?}"), || {
            self.instances(agent, name).iter().map(|it| &it["status"]).eq(statuses)
        });
    }

    fn act(&self, agent: &Agent, name: &str, action: &str, hour: i64) {
        let (verb, force) = action.strip_prefix("forced ").map_or((action, false), |it| (it, true));
        let chosen =
            json!({ "start": self.hour(hour), "end": self.hour(hour + 1), "force": force });
        agent.post(&format!("/api/v1/processes/{name}/instances/{verb}"), chosen).is(200);
    }

    /// The process ids that a script has written to a file, once there are that many.
    #[track_caller]
    fn pids(&self, file: &str, count: usize) -> Vec<String> {
        wait_until("the workflow has started", || self.read(file).matches('\n').count() >= count);
        self.read(file).lines().map(str::to_owned).collect()
    }
}

fn is_alive(pid: &str) -> bool {
    fs::read_to_string(format!("/proc/{pid}/stat")).is_ok_and(|stat| !stat.contains(") Z "))
}

fn properties(pairs: &[(&str, &str)]) -> String {
    let property =
        |(name, value): &(&str, &str)| format!(r#"<property name="{name}" value="{value}"/>"#);
    format!("<properties>{}</properties>", pairs.iter().map(property).collect::<String>())
}
