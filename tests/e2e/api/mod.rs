//! `tiercel agent` over HTTP: `/api/v1`, `trigger`, `token`, and who may do what.

mod access;
mod allow;
mod browsing;
mod entities;
mod events;
mod limits;
mod openapi;
mod process;
mod runs;
mod simple;
pub mod tls;

use std::io::{BufRead, BufReader, Write};
use std::net::TcpStream;
use std::time::Duration;

use serde_json::{Value, json};

use crate::support::{Agent, Finished, Reply, Sandbox};

const DAY_1: &str = "2020-01-01T00:00Z";
const DAY_2: &str = "2020-01-02T00:00Z";
const RUNS: &str = "/api/v1/runs";
const ENTITIES: &str = "/api/v1/entities";

/// An agent for the cluster `backup`, which replicates `clicks` and `views` when it is triggered.
/// The API may reach the folder `data`.
struct Scene {
    agent: Agent,
    sandbox: Sandbox,
}

impl Scene {
    fn new() -> Self {
        Self::with("")
    }

    /// With more keys in `[api]`.
    fn with(keys: &str) -> Self {
        Self::start(prepare(keys, &[]))
    }

    fn start(sandbox: Sandbox) -> Self {
        Self { agent: sandbox.agent(&[]), sandbox }
    }

    /// Stops the agent, and starts it with what `change` leaves.
    fn restart(self, change: impl FnOnce(&Sandbox)) -> Self {
        self.agent.stop().exits(0);
        change(&self.sandbox);
        Self::start(self.sandbox)
    }

    /// Makes the source's instance of a day in January 2020 available.
    fn produce(&self, feed: &str, day: u8) {
        self.sandbox.write(&format!("data/primary/{feed}/2020/01/{day:02}/part"), "rows");
        self.sandbox.write(&format!("data/primary/{feed}/2020/01/{day:02}/_SUCCESS"), "");
    }

    fn has_copy(&self, feed: &str, day: u8) -> bool {
        self.sandbox.path(&format!("data/backup/{feed}/2020/01/{day:02}/_SUCCESS")).exists()
    }

    fn trigger(&self, feed: &str, instance: &str, more: &[&str]) -> Finished {
        self.sandbox.tiercel(&[&["trigger", feed, "--instance", instance], more].concat())
    }

    #[track_caller]
    fn replicate(&self, day: u8) {
        self.produce("clicks", day);
        self.trigger("clicks", &format!("2020-01-{day:02}"), &["--wait"]).exits(0);
    }

    #[track_caller]
    fn token(&self, name: &str, role: &[&str]) -> String {
        let added = self.sandbox.tiercel(&[&["token", "add", name, "--role"], role].concat());
        added.exits(0).stdout.trim().to_owned()
    }

    fn call(&self, token: &str, method: &str, path: &str, body: impl ToString) -> Reply {
        self.agent.request(method, path).token(token).body(body.to_string()).send()
    }

    /// With the first token.
    fn send(&self, method: &str, path: &str, body: impl ToString) -> Reply {
        self.call(&self.agent.token, method, path, body)
    }

    fn audit(&self) -> Vec<Value> {
        self.agent.get("/api/v1/audit").is(200).json()["records"].as_array().unwrap().clone()
    }

    /// A connection on which `text` has been sent.
    fn connect(&self, text: &str) -> Connection {
        let mut socket = TcpStream::connect(self.agent.url.trim_start_matches("http://")).unwrap();
        socket.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
        // The agent may refuse it, and hang up, before all is sent.
        let _ = socket.write_all(text.as_bytes());
        Connection(BufReader::new(socket))
    }

    /// The head of a request with the first token. Each of `headers` ends in CRLF.
    fn head(&self, method: &str, path: &str, headers: &str) -> String {
        let token = format!("Authorization: Bearer {}", self.agent.token);
        format!("{method} {path} HTTP/1.1\r\nHost: localhost\r\n{token}\r\n{headers}\r\n")
    }
}

struct Connection(BufReader<TcpStream>);

impl Connection {
    /// The rest of the next line that starts so, or `None` once the agent has hung up.
    fn line_after(&mut self, start: &str) -> Option<String> {
        let mut lines = (&mut self.0).lines().map(Result::unwrap);
        lines.find_map(|line| Some(line.strip_prefix(start)?.trim().to_owned()))
    }

    fn status(&mut self) -> Option<u16> {
        self.line_after("HTTP/1.1 ").map(|line| line[..3].parse().unwrap())
    }
}

fn prepare(keys: &str, allowed: &[&str]) -> Sandbox {
    let sandbox = Sandbox::new();
    for name in ["primary", "backup"] {
        sandbox.write(&format!("data/{name}/.keep"), "");
        let folder = sandbox.path(&format!("data/{name}"));
        sandbox.write(&format!("entities/{name}.xml"), cluster(name, folder.to_str().unwrap(), ""));
    }
    for name in ["clicks", "views"] {
        sandbox.write(&format!("entities/{name}.xml"), feed(name, ""));
    }
    configure(&sandbox, keys, &[&[sandbox.path("data").to_str().unwrap()], allowed].concat());
    sandbox
}

fn configure(sandbox: &Sandbox, keys: &str, allowed: &[&str]) {
    let top = "cluster = 'backup'\nentities = 'entities'";
    sandbox.configure(&format!("{top}\n[api]\nallow = {allowed:?}\n{keys}"), &[]);
}

fn cluster(name: &str, endpoint: &str, interfaces: &str) -> String {
    format!(
        "<cluster name='{name}'><interfaces><interface type='write' endpoint='{endpoint}'/>
         {interfaces}</interfaces></cluster>"
    )
}

fn feed(name: &str, more: &str) -> String {
    let validity = "<validity start='2020-01-01T00:00Z' end='2099-01-01T00:00Z'/>";
    format!(
        "<feed name='{name}'><frequency>days(1)</frequency>
         <availabilityFlag>_SUCCESS</availabilityFlag><clusters>
         <cluster name='primary' type='source'>{validity}</cluster>
         <cluster name='backup' type='target'>{validity}</cluster></clusters><locations>
         <location type='data' path='/{name}/${{YEAR}}/${{MONTH}}/${{DAY}}'/></locations>{more}
         <properties><property name='tiercel.start' value='trigger'/></properties></feed>"
    )
}

fn run_of(feed: &str, instance: &str) -> Value {
    json!({"feed": feed, "instance": instance})
}

fn text<'a>(value: &'a Value, key: &str) -> &'a str {
    value[key].as_str().unwrap_or_else(|| panic!("no text at {key} in {value:#}"))
}
