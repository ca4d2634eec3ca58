//! Several agents on one state in PostgreSQL, and `tiercel state`.

mod cable;
mod outages;
mod partners;
mod state_command;
mod takeover;

use serde_json::{Value, json};

use crate::replication::estate::{Estate, Feed, On};
use crate::support::{Agent, Finished, Kind, Receiver, Site, wait_until};
use crate::tables::database::Database;

/// The daily feed `clicks` from the first days of 2020, from `primary` to `backup`.
struct Scene {
    estate: Estate,
    feed: Feed,
    source: Site,
    target: Site,
    /// The configuration's `state`.
    state: String,
    /// More top-level keys, and more tables.
    keys: &'static str,
    tables: String,
    /// The machines that lose their leases soon. The others' outlast a stall of the test's own.
    brief: &'static [&'static str],
}

impl Scene {
    fn on_disk(state: &str, days: u8) -> Self {
        Self::between(Site::new(Kind::Local), Site::new(Kind::Local), state, days)
    }

    fn between(source: Site, target: Site, state: &str, days: u8) -> Self {
        let end = &*time(days + 1).leak();
        let feed =
            Feed::daily([On::source("primary"), On::target("backup")].map(|on| On { end, ..on }));
        let estate = Estate::of(&[("primary", &source), ("backup", &target)]);
        estate.feed(&feed);
        let (state, tables) = (state.to_owned(), String::new());
        Self {
            estate,
            feed,
            source,
            target,
            state,
            keys: "entities = 'entities'",
            tables,
            brief: &[],
        }
    }

    /// Writes the configuration of one machine, and gives its name.
    fn configure(&self, machine: &str) -> String {
        let Self { state, keys, tables, source, target, .. } = self;
        let lease = if self.brief.contains(&machine) { 6 } else { 45 };
        let text = format!(
            "cluster = 'backup'\nstate = '{state}'\nstate_folder = '{machine}'\n{keys}\n\
             [scheduler]\npoll = '1s'\nrevisit = '1s'\nlease = '{lease}s'\n{tables}\n{}{}",
            source.table, target.table
        );
        self.estate.sandbox.write(&format!("{machine}.toml"), text);
        format!("{machine}.toml")
    }

    fn agent(&self, machine: &str) -> Agent {
        let (sandbox, config) = (&self.estate.sandbox, self.configure(machine));
        let command = sandbox.command(&["agent", "--listen", "127.0.0.1:0", "--config", &config]);
        let folder = if self.state.contains("://") { machine } else { &self.state };
        Agent::start(command, &sandbox.path(folder))
    }

    fn tiercel(&self, arguments: &[&str]) -> Finished {
        self.estate.sandbox.tiercel(&[arguments, &["--config", &self.configure("desk")]].concat())
    }

    fn produce(&self, days: impl IntoIterator<Item = u8>) {
        for day in days {
            self.source.put(&file(day, "part"), "rows");
            self.source.put(&file(day, "_SUCCESS"), "");
        }
    }

    fn has_copy(&self, day: u8) -> bool {
        self.target.stat(&file(day, "_SUCCESS")).is_some()
    }

    fn events(&self) -> Vec<Value> {
        let printed = self.tiercel(&["events"]).exits(0).stdout;
        printed.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    /// Waits for that many successes, and gives the events. None may tell of a failure.
    #[track_caller]
    fn successes(&self, count: usize) -> Vec<Value> {
        let mut events = Vec::new();
        eventually("the copies succeed", || {
            events = self.events();
            assert!(
                !events.iter().any(|it| it["type"] == "tiercel.replication.failed"),
                "{events:?}"
            );
            events.retain(|it| it["type"] == "tiercel.replication.succeeded");
            events.len() >= count
        });
        assert_eq!(events.len(), count, "{events:#?}");
        events
    }
}

fn database() -> Database {
    Database::postgres("select 1")
}

fn time(day: u8) -> String {
    format!("2020-01-{day:02}T00:00Z")
}

fn file(day: u8, name: &str) -> String {
    format!("clicks/2020/01/{day:02}/{name}")
}

/// For a look that costs a request or a process.
#[track_caller]
fn eventually(what: &str, mut has_happened: impl FnMut() -> bool) {
    wait_until(what, || {
        std::thread::sleep(std::time::Duration::from_millis(200));
        has_happened()
    });
}
