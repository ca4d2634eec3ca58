//! The three mirroring extensions, from their properties files.

mod api;
mod directories;
mod hive;
mod recovery;
mod side;
mod snapshots;

use std::cell::Cell;

use serde_json::Value;

use crate::support::{Finished, Running, Sandbox, Site};

/// The hourly job `sales`, from `primary` to `backup`. It runs at this minute of each hour, so no
/// new run falls due during a test.
fn hourly_job() -> String {
    let start = jiff::Timestamp::now().strftime("2020-01-01T00:%MZ");
    format!(
        "jobName=sales\njobClusterName=backup\njobValidityStart={start}
jobValidityEnd=2099-01-01T00:00Z\njobFrequency=hours(1)\nsourceCluster=primary
targetCluster=backup\n"
    )
}

fn cluster(name: &str, endpoint: &str, more: &str) -> String {
    format!(
        r#"<cluster name="{name}"><interfaces><interface type="write" endpoint="{endpoint}"/>
           </interfaces>{more}</cluster>"#
    )
}

/// An entities folder that `tiercel run` serves, each time on a later day.
struct Job {
    sandbox: Sandbox,
    /// The properties that every definition starts with.
    usual: String,
    days: Cell<i64>,
}

impl Job {
    fn new(sites: &[&Site], [primary, backup]: [String; 2], properties: &str) -> Self {
        let job =
            Self { sandbox: Sandbox::reaching(sites), usual: hourly_job(), days: Cell::new(0) };
        job.sandbox.write("entities/primary.xml", primary);
        job.sandbox.write("entities/backup.xml", backup);
        job.define(properties);
        job
    }

    fn define(&self, properties: &str) {
        self.sandbox.write("entities/sales.properties", format!("{}{properties}", self.usual));
    }

    fn start(&self, flags: &[&str]) -> Running {
        self.days.set(self.days.get() + 1);
        let now = jiff::Timestamp::from_second(1_600_000_000 + 86_400 * self.days.get()).unwrap();
        let now = now.to_string();
        let usual =
            ["run", "--json", "--cluster", "backup", "--entities", "entities", "--now", &now];
        self.sandbox.start(&[&usual, flags].concat())
    }

    #[track_caller]
    fn run(&self) -> Value {
        self.start(&[]).finish().exits(0).json()
    }

    #[track_caller]
    fn fails(&self, why: &str) -> Finished {
        self.start(&[]).finish().exits(1).complains_of(why)
    }

    fn lose_state(&self) {
        std::fs::remove_dir_all(self.sandbox.path("home")).unwrap();
    }
}

/// Files copied and deleted.
fn moved(run: &Value) -> (u64, u64) {
    (run["files_copied"].as_u64().unwrap(), run["files_deleted"].as_u64().unwrap())
}

#[track_caller]
fn reason(run: &Value) -> &str {
    let mut results = run["instances"].as_array().unwrap().iter();
    let done = results.find(|it| it["status"] == "copied").unwrap_or_else(|| panic!("{run:#}"));
    done["reason"].as_str().unwrap()
}
