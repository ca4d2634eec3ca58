//! Falcon's routes and commands, against a real agent on local folders.

mod admin;
mod commands;
mod entities;
mod instances;
mod java_client;
mod lists;
mod storage;

use jiff::{SignedDuration, Timestamp};
use serde_json::Value;
use tiercel_entities::{format_time, parse_time};

use crate::support::{Agent, Finished, Reply, Running, Sandbox, wait_until};

/// An agent for `backup`, which knows the clusters `primary` and `backup`.
///
/// Its feeds are daily. Days 0 to 4 are past, and day 5 is most of a day away.
struct Server {
    agent: Agent,
    sandbox: Sandbox,
    day_zero: Timestamp,
}

impl Server {
    fn new() -> Self {
        Self::with_api("")
    }

    fn with_api(keys: &str) -> Self {
        let sandbox = Sandbox::new();
        sandbox.write("data/backup/.keep", "");
        let allowed = sandbox.path("data");
        sandbox
            .configure(&format!("cluster = 'backup'\n[api]\nallow = [{allowed:?}]\n{keys}"), &[]);
        let day_zero = Timestamp::now() - SignedDuration::from_hours(4 * 24 + 1);
        let day_zero = parse_time(&format_time(day_zero)).unwrap();
        let server = Self { agent: sandbox.agent(&[]), sandbox, day_zero };
        for name in ["primary", "backup"] {
            server.post("entities/submit/cluster", &server.cluster(name)).is(200);
        }
        server
    }

    /// Days 0 and 1 of `clicks` are replicated, day 2 lacks its flag, and the rest are missing.
    fn replicating(self) -> Self {
        for day in 0..=2 {
            self.put(day, "part-0", "12345");
        }
        for day in 0..=1 {
            self.put(day, "_SUCCESS", "");
        }
        self.post("entities/submitAndSchedule/feed", &self.feed("clicks", "")).is(200);
        self.wait_for(&["SUCCEEDED", "SUCCEEDED", "WAITING", "WAITING", "WAITING"]);
        self
    }

    fn time(&self, day: i64) -> Timestamp {
        self.day_zero + SignedDuration::from_hours(24 * day)
    }

    fn day(&self, day: i64) -> String {
        format_time(self.time(day))
    }

    fn days(&self, start: i64, end: i64) -> String {
        format!("start={}&end={}", self.day(start), self.day(end))
    }

    fn folder(&self, cluster: &str, day: i64) -> String {
        format!("data/{cluster}/clicks/{}", self.time(day).strftime("%Y/%m/%d"))
    }

    fn put(&self, day: i64, name: &str, content: &str) {
        self.sandbox.write(&format!("{}/{name}", self.folder("primary", day)), content);
    }

    fn cluster(&self, name: &str) -> String {
        let folder = self.sandbox.path(&format!("data/{name}"));
        format!(
            r#"<cluster name="{name}" colo="{name}"><interfaces>
<interface type="write" endpoint="file://{}"/></interfaces></cluster>"#,
            folder.display()
        )
    }

    /// It follows Falcon's schema, which Falcon's own client checks a definition against.
    fn feed(&self, name: &str, tags: &str) -> String {
        let cluster = |name, role| {
            format!(
                r#"<cluster name="{name}" type="{role}">
<validity start="{}" end="2099-01-01T00:00Z"/><retention limit="days(90)" action="delete"/>
</cluster>"#,
                self.day(0)
            )
        };
        let (source, target) = (cluster("primary", "source"), cluster("backup", "target"));
        format!(
            r#"<feed name="{name}" xmlns="uri:falcon:feed:0.1">{tags}
<availabilityFlag>_SUCCESS</availabilityFlag><frequency>days(1)</frequency>
<sla slaLow="hours(2)" slaHigh="hours(30)"/><late-arrival cut-off="days(2)"/>
<clusters>{source}{target}</clusters>
<locations><location type="data" path="/{name}/${{YEAR}}/${{MONTH}}/${{DAY}}"/></locations>
<ACL owner="etl" group="etl" permission="0755"/><schema location="/none" provider="none"/>
</feed>"#
        )
    }

    /// Stores the feed `totals`, and the process `sum` that makes it from two days of `clicks`.
    fn submit_process(&self) {
        let process = format!(
            r#"<process name="sum"><pipelines>daily</pipelines>
<clusters><cluster name="backup"><validity start="{}" end="2098-01-01T00:00Z"/></cluster></clusters>
<parallel>1</parallel><order>FIFO</order><frequency>days(1)</frequency>
<inputs><input name="in" feed="clicks" start="now(-24,0)" end="now(0,0)"/></inputs>
<outputs><output name="out" feed="totals" instance="now(0,0)"/></outputs>
<workflow engine="oozie" path="/apps/sum"/></process>"#,
            self.day(1)
        );
        self.post("entities/submit/feed", &self.feed("totals", "")).is(200);
        self.post("entities/submit/process", &process).is(200);
    }

    fn send(&self, method: &str, route: &str, accept: &str, body: &str) -> Reply {
        let request = self.agent.request(method, &format!("/api/{route}")).header("Accept", accept);
        request.token(&self.agent.token).header("Content-Type", "text/xml").body(body).send()
    }

    fn get(&self, route: &str) -> Reply {
        self.send("GET", route, "*/*", "")
    }

    fn post(&self, route: &str, body: &str) -> Reply {
        self.send("POST", route, "*/*", body)
    }

    #[track_caller]
    fn json(&self, route: &str) -> Value {
        self.send("GET", route, "application/json", "").is(200).json()
    }

    /// Waits until the instances of `clicks` have these statuses, from day 0 on.
    #[track_caller]
    fn wait_for(&self, statuses: &[&str]) {
        let route = format!("instance/status/feed/clicks?start={}", self.day(0));
        wait_until(&format!("the statuses are {statuses:?}"), || {
            column(&self.json(&route)["instances"], "status") == statuses
        });
    }

    /// Runs a command line through a link named `falcon`.
    fn falcon(&self, line: &str) -> Finished {
        self.falcon_with(line, &[])
    }

    fn falcon_with(&self, line: &str, variables: &[(&str, &str)]) -> Finished {
        let (link, usual) = (self.sandbox.path("falcon"), self.sandbox.command(&[]));
        if !link.exists() {
            std::os::unix::fs::symlink(usual.get_program(), &link).unwrap();
        }
        let mut command = std::process::Command::new(link);
        command.args(line.split(' ')).current_dir(self.sandbox.path("")).env_clear();
        command.envs(usual.get_envs().filter_map(|(name, value)| Some((name, value?))));
        command.envs(variables.iter().copied());
        Running::start(command).finish()
    }
}

/// One field of each row. As in Falcon's JSON, one row may stand alone, and none be absent.
pub fn column(rows: &Value, field: &str) -> Vec<String> {
    let rows = rows.as_array().map_or(std::slice::from_ref(rows), Vec::as_slice);
    let text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
    rows.iter().filter(|row| !row.is_null()).map(|row| text(&row[field])).collect()
}

/// The message of a result in XML.
#[track_caller]
fn message(reply: &Reply) -> &str {
    assert_eq!(reply.header("content-type"), "text/xml");
    let status = if reply.status == 200 { "SUCCEEDED" } else { "FAILED" };
    let opening = format!("<result><status>{status}</status><message>");
    let rest = reply.body.split_once(&opening).unwrap_or_else(|| panic!("{}", reply.body)).1;
    rest.split_once("</message><requestId>").unwrap().0
}
