//! A real broker, and an ordinary JMS consumer.

use std::path::Path;
use std::process::Command;

use serde_json::Value;

use super::scene::lines;
use crate::support::{Running, service, wait_until};

pub const PASSWORD: &str = "dummy-broker-password";

/// A connector of the broker that the tests share, or another of its variables.
pub fn shared(name: &str) -> String {
    service(&format!("TIERCEL_TEST_ACTIVEMQ_{name}"))
}

fn java(arguments: &[&str]) -> Running {
    let mut command = Command::new(shared("JAVA"));
    command.args(["-Xmx256m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1"]);
    command.args(["-cp", &shared("CLASSPATH")]).args(arguments);
    Running::start(command)
}

/// A broker of the test's own, to be killed.
pub struct Broker {
    pub url: String,
    pub process: Running,
}

impl Broker {
    pub fn start(data: &Path) -> Self {
        let process = java(&["Broker", data.to_str().unwrap(), "tcp://127.0.0.1:0"]);
        wait_until("the broker listens", || process.stdout().ends_with('\n'));
        let port = process.stdout().trim().strip_prefix("ports ").unwrap().to_owned();
        Self { url: format!("tcp://127.0.0.1:{port}"), process }
    }
}

/// Its subscription outlasts it.
pub struct Subscriber(Running);

impl Subscriber {
    pub fn to(topic: &str) -> Self {
        Self::at(&shared("TCP"), topic)
    }

    pub fn at(url: &str, topic: &str) -> Self {
        let process = java(&["Subscriber", url, topic]);
        process.wait_for_stderr("subscribed");
        Self(process)
    }

    /// Waits for this many messages, and gives all so far.
    #[track_caller]
    pub fn wait_for(&self, count: usize) -> Vec<Value> {
        wait_until("the messages arrive", || lines(&self.0.stdout()).len() >= count);
        lines(&self.0.stdout())
    }
}
