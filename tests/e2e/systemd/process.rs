use std::os::unix::net::UnixDatagram;
use std::time::Duration;

use rustix::process::Signal;

use crate::support::Kind::{Local, S3};
use crate::support::{Agent, Exchange, Fault, MIB, Sandbox, Site, noise, wait_until};

const AGENT: [&str; 7] =
    ["agent", "--listen", "127.0.0.1:0", "--state", "state", "--entities", "e"];
const TAIL: usize = 1000;
const FILE: &str = "clicks/2020/01/01/large";
const FLAG: &str = "clicks/2020/01/01/_SUCCESS";
const FEED: &str = r#"<feed name="clicks">
<frequency>days(1)</frequency><availabilityFlag>_SUCCESS</availabilityFlag><clusters>
<cluster name="from" type="source"><validity start="2020-01-01" end="2020-01-02"/></cluster>
<cluster name="to" type="target"><validity start="2020-01-01" end="2020-01-02"/></cluster>
</clusters><locations><location type="data" path="/clicks/${YEAR}/${MONTH}/${DAY}"/></locations>
</feed>"#;

/// The service manager's end of the notify socket, and an agent's files.
struct Manager {
    socket: UnixDatagram,
    sandbox: Sandbox,
    from: Site,
    to: Site,
}

impl Manager {
    fn new(from: Site, keys: &str) -> Self {
        let (sandbox, to) = (Sandbox::new(), Site::new(Local));
        sandbox.configure(&format!("cluster = 'to'\n{keys}"), &[&from]);
        for (name, site) in [("from", &from), ("to", &to)] {
            let interface = format!(r#"<interface type="write" endpoint="{}"/>"#, site.url);
            let xml =
                format!(r#"<cluster name="{name}"><interfaces>{interface}</interfaces></cluster>"#);
            sandbox.write(&format!("e/{name}.xml"), xml);
        }
        let socket = UnixDatagram::bind(sandbox.path("notify")).unwrap();
        socket.set_read_timeout(Some(Duration::from_secs(120))).unwrap();
        Self { socket, sandbox, from, to }
    }

    fn command(&self) -> std::process::Command {
        let mut command = self.sandbox.command(&AGENT);
        command.env("NOTIFY_SOCKET", self.sandbox.path("notify"));
        command
    }

    fn start(&self) -> Agent {
        Agent::start(self.command(), &self.sandbox.path("state"))
    }

    /// The next message that has `line`. None before it may have `never`.
    #[track_caller]
    fn hear(&self, line: &str, never: &str) -> String {
        let mut buffer = [0; 4096];
        loop {
            let length = self.socket.recv(&mut buffer).expect(line);
            let message = String::from_utf8_lossy(&buffer[..length]).into_owned();
            if message.lines().any(|it| it == line) {
                return message;
            }
            assert!(!message.contains(never), "{message:?} came before {line}");
        }
    }

    /// An agent that has journalled the first part of a file, and whose next request is held.
    fn in_mid_copy(keys: &str) -> (Self, Agent) {
        let manager = Self::new(Site::proxied(S3), &format!("concurrency = 1\n{keys}"));
        manager.from.put(FILE, noise(1, 8 * MIB + TAIL));
        manager.from.put(FLAG, "");
        manager.sandbox.write("e/clicks.xml", FEED);
        manager.from.proxy().inject(Fault::Hold, 2..=2, is_of_the_file);
        let agent = manager.start();
        manager.from.proxy().wait_until_holding(1);
        (manager, agent)
    }

    #[track_caller]
    fn assert_replicated(&self) {
        assert!(self.to.stat(FLAG).is_some());
        assert!(std::fs::read(self.to.path(FILE)).unwrap() == noise(1, 8 * MIB + TAIL));
    }
}

fn is_of_the_file(exchange: &Exchange) -> bool {
    exchange.is_download() && exchange.head.contains(FILE)
}

#[test]
fn it_serves_once_it_says_ready_and_says_when_it_stops() {
    let manager = Manager::new(Site::new(Local), "");
    let process = crate::support::Running::start(manager.command());
    assert!(manager.hear("READY=1", "STOPPING").contains("STATUS="));
    manager.sandbox.tiercel(&["admin", "-status", "--state", "state"]).exits(0);
    process.signal(Signal::TERM);
    manager.hear("STOPPING=1", "WATCHDOG");
    process.finish().exits(0);
}

#[test]
fn a_reload_ends_once_the_new_entities_are_in_even_with_a_broken_file() {
    let manager = Manager::new(Site::new(Local), "");
    let agent = manager.start();
    manager.hear("READY=1", "RELOADING");
    agent.get("/api/entities/status/feed/clicks").is(400);
    for definition in [FEED, "<feed name='clicks'"] {
        manager.sandbox.write("e/clicks.xml", definition);
        agent.process.signal(Signal::HUP);
        assert!(manager.hear("RELOADING=1", "READY").contains("MONOTONIC_USEC="));
        manager.hear("READY=1", "STOPPING");
        agent.get("/api/entities/definition/feed/clicks").is(200).says("days(1)");
    }
    agent.process.wait_for_stderr("clicks.xml");
}

#[test]
fn it_feeds_the_watchdog_when_there_is_one() {
    let manager = Manager::new(Site::new(Local), "");
    // systemd names the process that it watches, which only a shell can know beforehand.
    let usual = manager.command();
    let mut command = std::process::Command::new("/bin/sh");
    command.args(["-c", r#"WATCHDOG_PID=$$ exec "$0" "$@""#]).arg(usual.get_program()).args(AGENT);
    command.env_clear().envs(usual.get_envs().filter_map(|(name, value)| Some((name, value?))));
    command.env("WATCHDOG_USEC", "100000").current_dir(manager.sandbox.path(""));
    let _agent = Agent::start(command, &manager.sandbox.path("state"));
    for _ in 0..5 {
        manager.hear("WATCHDOG=1", "STOPPING");
    }
}

#[test]
fn a_second_agent_is_refused_but_run_shares_the_state_and_a_crash_frees_it() {
    let manager = Manager::new(Site::new(Local), "");
    let first = manager.start();
    manager.sandbox.tiercel(&AGENT).exits(1).complains_of("another agent");
    manager.sandbox.tiercel(&["admin", "-status", "--state", "state"]).exits(0);
    manager.sandbox.tiercel(&["run", "--state", "state", "--entities", "e"]).exits(0);
    first.process.kill();
    manager.start().get("/readyz").is(200);
}

#[test]
fn a_bad_configuration_exits_with_the_code_that_the_unit_does_not_restart() {
    let manager = Manager::new(Site::new(Local), "drain_timout = 1");
    manager.sandbox.tiercel(&AGENT).exits(2).complains_of("drain_timeout");
}

#[test]
#[ignore = "needs the test servers"]
fn sigterm_lets_a_running_copy_finish() {
    let (manager, agent) = Manager::in_mid_copy("drain_timeout = 100");
    agent.process.signal(Signal::TERM);
    manager.hear("STOPPING=1", "RELOADING");
    manager.from.proxy().release();
    agent.process.finish().exits(0);
    manager.assert_replicated();
}

#[test]
#[ignore = "needs the test servers"]
fn a_copy_cut_off_at_the_deadline_resumes_with_its_missing_part() {
    let (manager, agent) = Manager::in_mid_copy("drain_timeout = 1");
    agent.stop().exits(0);
    assert!(manager.to.stat(FILE).is_none() && manager.to.stat(FLAG).is_none());
    manager.from.proxy().heal();
    manager.from.proxy().take_log();

    let agent = manager.start();
    wait_until("the instance has succeeded", || {
        agent.get("/api/instance/status/feed/clicks").json()["instances"][0]["status"]
            == "SUCCEEDED"
    });
    manager.assert_replicated();
    let log = manager.from.proxy().take_log();
    let fetched: usize = log.iter().filter(|it| is_of_the_file(it)).map(|it| it.received).sum();
    assert!((TAIL..MIB).contains(&fetched), "{fetched} bytes were fetched");
}
