//! A running `tiercel agent` on a free loopback port.

use std::path::Path;
use std::process::Command;

use rustix::process::Signal;
use serde_json::Value;

use super::{Finished, Reply, Request, Running, Sandbox, wait_until};

/// Dropping it kills it.
pub struct Agent {
    pub url: String,
    /// The first token, a superuser's.
    pub token: String,
    pub process: Running,
}

impl Sandbox {
    /// Starts an agent on the state that `--state` names, or else on the sandbox's usual one.
    #[track_caller]
    pub fn agent(&self, arguments: &[&str]) -> Agent {
        let named = arguments.iter().skip_while(|it| **it != "--state").nth(1);
        let state = self.path(named.unwrap_or(&"home/.local/state/tiercel"));
        let arguments = [&["agent", "--listen", "127.0.0.1:0"], arguments].concat();
        Agent::start(self.command(&arguments), &state)
    }
}

impl Agent {
    /// Returns once it is ready.
    #[track_caller]
    pub fn start(command: Command, state: &Path) -> Self {
        let mut process = Running::start(command);
        wait_until("the agent listens", || {
            assert!(!process.has_ended(), "the agent ended:\n{}", process.stderr());
            process.stderr().contains("listening on http")
        });
        let read = |name| std::fs::read_to_string(state.join(name)).unwrap();
        let published: Value = serde_json::from_str(&read("agent.json")).unwrap();
        let url = published["url"].as_str().unwrap().to_owned();
        Self { url, token: read("token").trim().to_owned(), process }
    }

    /// With no token.
    pub fn request(&self, method: &str, path: &str) -> Request {
        Request::new(method, &format!("{}{path}", self.url))
    }

    pub fn get(&self, path: &str) -> Reply {
        self.request("GET", path).token(&self.token).send()
    }

    pub fn post(&self, path: &str, json: Value) -> Reply {
        let request = self.request("POST", path).header("Content-Type", "application/json");
        request.token(&self.token).body(json.to_string()).send()
    }

    #[track_caller]
    pub fn stop(self) -> Finished {
        self.process.signal(Signal::TERM);
        self.process.finish()
    }
}
