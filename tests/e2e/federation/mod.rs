//! Three real agents, each of which has the other two as peers.

mod changes;
mod lists;
mod outages;
mod ready;
mod receipts;
mod rights;
mod settings;

use std::collections::BTreeMap;
use std::net::TcpListener;

use jiff::{SignedDuration, Timestamp};
use serde_json::Value;
use tiercel_entities::{format_time, parse_time};

use crate::falcon::column;
use crate::support::{Agent, Finished, Reply, Sandbox, wait_until};

/// Each agent's colo, and the cluster that it serves.
const AGENTS: [(&str, &str); 3] = [("east", "primary"), ("west", "backup"), ("north", "vault")];
/// Agents listen here, on ports that the test holds on 127.0.0.1, so that they can come back to them.
const HOST: &str = "127.0.0.2";

/// Its feeds are daily. Days 0 to 4 are past, and day 5 is most of a day away.
struct Fleet {
    agents: BTreeMap<&'static str, Agent>,
    sandbox: Sandbox,
    ports: BTreeMap<&'static str, TcpListener>,
    day_zero: Timestamp,
}

impl Fleet {
    /// Configured, and not started.
    fn planned() -> Self {
        let ports =
            AGENTS.map(|(colo, _)| (colo, TcpListener::bind("127.0.0.1:0").unwrap())).into();
        let day_zero = Timestamp::now() - SignedDuration::from_hours(4 * 24 + 1);
        let day_zero = parse_time(&format_time(day_zero)).unwrap();
        let fleet = Self { agents: BTreeMap::new(), sandbox: Sandbox::new(), ports, day_zero };
        for (colo, cluster) in AGENTS {
            fleet.sandbox.write(&format!("data/{cluster}/.keep"), "");
            fleet.sandbox.write(&format!("{colo}/token"), format!("the-first-token-of-{colo}"));
            fleet.sandbox.write(&format!("{colo}.token"), format!("the-first-token-of-{colo}"));
            fleet.sandbox.write(&format!("{colo}-entities/.keep"), "");
            fleet.configure(colo, "");
        }
        fleet
    }

    fn new() -> Self {
        Self::planned().started()
    }

    /// The three clusters have been submitted to `east`.
    fn started(mut self) -> Self {
        AGENTS.into_iter().for_each(|(colo, _)| self.start(colo));
        for (_, cluster) in AGENTS {
            succeeded(&self.post("east", "entities/submit/cluster", &self.cluster(cluster)));
        }
        self
    }

    fn address(&self, colo: &str) -> String {
        format!("{HOST}:{}", self.ports[colo].local_addr().unwrap().port())
    }

    /// `more` goes at the end of the `[api]` table.
    fn configure(&self, colo: &str, more: &str) {
        let cluster = AGENTS.into_iter().find(|(it, _)| *it == colo).unwrap().1;
        let (listen, allowed) = (self.address(colo), self.sandbox.path("data"));
        let mut text = format!(
            "cluster = '{cluster}'\nstate = '{colo}'\nentities = '{colo}-entities'\nretries = 2\n\
             [api]\nlisten = '{listen}'\nallow = [{allowed:?}]\n{more}\n"
        );
        for (peer, _) in AGENTS.into_iter().filter(|(it, _)| *it != colo) {
            let (url, token) = (self.address(peer), self.sandbox.path(&format!("{peer}.token")));
            let token = token.display();
            text += &format!(
                "[[peer]]\ncolo = '{peer}'\nurl = 'http://{url}'\ntoken = 'file:{token}'\ntimeout = 60\n"
            );
        }
        self.sandbox.write(&format!("{colo}.toml"), text);
    }

    fn edit(&self, file: &str, old: &str, new: &str) {
        let text = std::fs::read_to_string(self.sandbox.path(file)).unwrap();
        assert!(text.contains(old), "no {old:?} in {text}");
        self.sandbox.write(file, text.replace(old, new));
    }

    fn start(&mut self, colo: &'static str) {
        let command = self.sandbox.command(&["agent", "--config", &format!("{colo}.toml")]);
        self.agents.insert(colo, Agent::start(command, &self.sandbox.path(colo)));
    }

    /// With `kill -9`.
    fn crash(&mut self, colo: &str) {
        self.agents.remove(colo).unwrap().process.kill();
    }

    fn tiercel(&self, colo: &str, line: &str) -> Finished {
        let line = format!("{line} --config {colo}.toml");
        self.sandbox.tiercel(&line.split(' ').collect::<Vec<_>>())
    }

    fn cluster(&self, name: &str) -> String {
        let colo = AGENTS.into_iter().find(|(_, it)| *it == name).unwrap().0;
        let folder = self.sandbox.path(&format!("data/{name}"));
        format!(
            r#"<cluster name="{name}" colo="{colo}"><interfaces>
<interface type="write" endpoint="file://{}"/></interfaces></cluster>"#,
            folder.display()
        )
    }

    /// From `primary` to the `targets`. `more` goes among its elements.
    fn feed(&self, name: &str, targets: &[&str], more: &str) -> String {
        let cluster = |name: &str, role| {
            let validity =
                format!(r#"<validity start="{}" end="2099-01-01T00:00Z"/>"#, self.day(0));
            format!(r#"<cluster name="{name}" type="{role}">{validity}</cluster>"#)
        };
        let targets: String = targets.iter().map(|name| cluster(name, "target")).collect();
        format!(
            r#"<feed name="{name}">{more}<availabilityFlag>_SUCCESS</availabilityFlag>
<frequency>days(1)</frequency><clusters>{}{targets}</clusters>
<locations><location type="data" path="/{name}/${{YEAR}}/${{MONTH}}/${{DAY}}"/></locations></feed>"#,
            cluster("primary", "source")
        )
    }

    /// Submits and schedules `clicks`, for both targets.
    fn replicate(&self) -> Value {
        self.post(
            "east",
            "entities/submitAndSchedule/feed",
            &self.feed("clicks", &["backup", "vault"], ""),
        )
    }

    fn day(&self, day: i64) -> String {
        format_time(self.day_zero + SignedDuration::from_hours(24 * day))
    }

    fn folder(&self, cluster: &str, day: i64) -> String {
        format!("data/{cluster}/clicks/{}", self.day(day)[..10].replace('-', "/"))
    }

    fn put(&self, day: i64) {
        self.sandbox.write(&format!("{}/part-0", self.folder("primary", day)), "12345");
        self.sandbox.write(&format!("{}/_SUCCESS", self.folder("primary", day)), "");
    }

    fn has(&self, cluster: &str, day: i64) -> bool {
        self.sandbox.path(&format!("{}/_SUCCESS", self.folder(cluster, day))).exists()
    }

    fn send_with(&self, token: &str, colo: &str, method: &str, route: &str, body: &str) -> Reply {
        let request = self.agents[colo].request(method, &format!("/api/{route}"));
        request.token(token).header("Accept", "application/json").body(body).send()
    }

    fn send(&self, colo: &str, method: &str, route: &str, body: &str) -> Reply {
        self.send_with(&self.agents[colo].token, colo, method, route, body)
    }

    #[track_caller]
    fn get(&self, colo: &str, route: &str) -> Value {
        self.send(colo, "GET", route, "").is(200).json()
    }

    #[track_caller]
    fn post(&self, colo: &str, route: &str, body: &str) -> Value {
        self.send(colo, "POST", route, body).is(200).json()
    }

    /// What one agent has by itself, as `kind/name STATUS`.
    fn stored(&self, colo: &str) -> Vec<String> {
        let listed = self.get(colo, "v1/entities?colo=default");
        let line = |it: &Value| {
            format!("{}/{} {}", text(&it["kind"]), text(&it["name"]), text(&it["status"]))
        };
        listed["entities"].as_array().unwrap().iter().map(line).collect()
    }

    fn status(&self, colo: &str, feed: &str) -> Option<String> {
        let prefix = format!("feed/{feed} ");
        self.stored(colo).iter().find_map(|it| it.strip_prefix(&prefix).map(str::to_owned))
    }

    /// The actions on `subject` that one agent has carried out, in order.
    fn done_to(&self, colo: &str, subject: &str) -> Vec<String> {
        let audit = self.get(colo, "v1/audit?limit=1000");
        let records = audit["records"].as_array().unwrap().iter();
        let done = records.filter(|it| it["subject"] == subject && it["outcome"] == "done");
        done.map(|it| text(&it["action"]).to_owned()).collect()
    }

    #[track_caller]
    fn wait_until_sent(&self, colo: &str) {
        wait_until("the queues are empty", || {
            column(&self.get(colo, "v1/peers")["peers"], "queued").iter().all(|it| it == "0")
        });
    }
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_else(|| panic!("{value} is no text"))
}

#[track_caller]
fn succeeded(reply: &Value) -> &str {
    assert_eq!(reply["status"], "SUCCEEDED", "{reply:#}");
    text(&reply["message"])
}

#[track_caller]
fn partial(reply: &Value, line: &str) {
    assert!(reply["status"] == "PARTIAL" && text(&reply["message"]).contains(line), "{reply:#}");
}
