//! A real broker, and an ordinary JMS consumer.

use std::path::PathBuf;
use std::process::Command;

use serde_json::Value;

use super::relay::Relay;
use super::scene::{Scene, lines};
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

/// A broker of the test's own, which can be killed and started again at one address.
pub struct Broker {
    pub relay: Relay,
    data: PathBuf,
    topic: String,
    /// With its own URL.
    running: Option<(Running, String)>,
}

impl Broker {
    /// Becomes the scene's broker, with a subscription that keeps every message.
    pub fn of(scene: &Scene) -> Self {
        let (relay, data) = (Relay::new(), scene.estate.sandbox.path("broker"));
        scene.set_broker(&relay.url);
        scene.be_patient_with(&relay.url);
        let mut broker = Self { relay, data, topic: scene.topic(), running: None };
        broker.start();
        drop(broker.subscriber());
        broker
    }

    pub fn start(&mut self) {
        let process = java(&["Broker", self.data.to_str().unwrap(), "tcp://127.0.0.1:0"]);
        wait_until("the broker listens", || process.stdout().ends_with('\n'));
        let port = process.stdout().trim().strip_prefix("ports ").unwrap().to_owned();
        let url = format!("tcp://127.0.0.1:{port}");
        self.relay.lead_to(Some(&url));
        self.running = Some((process, url));
    }

    pub fn kill(&mut self) {
        self.relay.lead_to(None);
        self.running.take().unwrap().0.kill();
    }

    pub fn subscriber(&self) -> Subscriber {
        Subscriber::at(&self.running.as_ref().unwrap().1, &self.topic)
    }
}

/// Its subscription outlasts it.
pub struct Subscriber(Running);

impl Subscriber {
    pub fn to(topic: &str) -> Self {
        Self::at(&shared("TCP"), topic)
    }

    fn at(url: &str, topic: &str) -> Self {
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
