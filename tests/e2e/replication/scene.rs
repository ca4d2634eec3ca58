//! The usual setting: the daily feed `clicks`, from the cluster `primary` to `backup`.

use serde_json::Value;

use super::estate::{Estate, Feed, On};
use crate::support::{Exchange, Finished, Kind, Running, Site, Tree};

pub const SOURCE: On = On::source("primary");
pub const TARGET: On = On::target("backup");
pub const FLAG: &str = "_SUCCESS";
/// When only the first instance is due.
pub const DAY_1: &str = "2020-01-01T12:00Z";
pub const DAY_3: &str = "2020-01-03T12:00Z";
/// The first instance's receipt.
pub const RECEIPT: &str = "clicks/.tiercel/receipts/clicks/primary/2020-01-01.jsonl";

pub struct Scene {
    pub source: Site,
    pub target: Site,
    pub estate: Estate,
}

impl Scene {
    pub fn new(source: Site, target: Site, feed: &Feed) -> Self {
        let estate = Estate::of(&[("primary", &source), ("backup", &target)]);
        estate.feed(feed);
        Self { source, target, estate }
    }

    pub fn local(feed: &Feed) -> Self {
        Self::new(Site::new(Kind::Local), Site::new(Kind::Local), feed)
    }

    /// From local disk to S3, through the proxy.
    pub fn to_s3(feed: &Feed) -> Self {
        Self::new(Site::new(Kind::Local), Site::proxied(Kind::S3), feed)
    }

    /// Adds files and the flag to the source's instance of a day in January 2020.
    pub fn produce(&self, number: u8, files: &Tree) {
        self.source.write(&under(&day(number), &flagged(files)));
    }

    /// Gives the days `1..=last` a file each.
    pub fn produce_days(&self, last: u8) {
        (1..=last).for_each(|number| self.produce(number, &Tree::of(&["part"])));
    }

    /// The target's instance of that day.
    pub fn copy_of(&self, number: u8) -> Tree {
        inside(&day(number), &self.target.read())
    }

    pub fn start(&self, now: &str, arguments: &[&str]) -> Running {
        self.estate.start("backup", &[&["--json", "--now", now], arguments].concat())
    }

    pub fn try_run(&self, now: &str, arguments: &[&str]) -> Finished {
        self.start(now, arguments).finish()
    }

    #[track_caller]
    pub fn run(&self, now: &str) -> Value {
        self.estate.run_at("backup", now)
    }

    #[track_caller]
    pub fn recheck(&self, now: &str) -> Value {
        self.try_run(now, &["--recheck"]).exits(0).json()
    }
}

pub fn clicks() -> Feed {
    Feed::daily([SOURCE, TARGET])
}

pub fn day(number: u8) -> String {
    format!("clicks/2020/01/{number:02}")
}

pub fn flagged(files: &Tree) -> Tree {
    files.clone().with(FLAG, "")
}

pub fn under(directory: &str, files: &Tree) -> Tree {
    Tree(files.0.iter().map(|(name, data)| (format!("{directory}/{name}"), data.clone())).collect())
}

pub fn inside(directory: &str, files: &Tree) -> Tree {
    let relative = |name: &str| Some(name.strip_prefix(directory)?.strip_prefix('/')?.to_owned());
    Tree(files.0.iter().filter_map(|(name, data)| Some((relative(name)?, data.clone()))).collect())
}

/// The names at a site, less our own files.
pub fn data_names(site: &Site) -> Vec<String> {
    site.names().into_iter().filter(|name| !name.contains(".tiercel/")).collect()
}

pub fn has_staging(site: &Site) -> bool {
    site.names().iter().any(|name| name.contains("/staging/") && name.contains("2020-"))
}

/// A run's totals that are not zero, such as `copied 2, waiting 1`.
pub fn totals(run: &Value) -> String {
    let names = ["copied", "unchanged", "waiting", "skipped", "running", "failed"];
    let counted = names.into_iter().filter(|name| run[name] != 0);
    counted.map(|name| format!("{name} {}", run[name])).collect::<Vec<_>>().join(", ")
}

/// A run's only result with this status.
#[track_caller]
pub fn result<'a>(run: &'a Value, status: &str) -> &'a Value {
    let all = run["instances"].as_array().unwrap().iter();
    let found: Vec<_> = all.filter(|result| result["status"] == status).collect();
    assert_eq!(found.len(), 1, "{run:#}");
    found[0]
}

pub fn request_line(request: &Exchange) -> &str {
    request.head.lines().next().unwrap()
}

pub fn is_write(request: &Exchange) -> bool {
    !request.is("GET", "") && !request.is("HEAD", "")
}

/// Whether it sends a file whose name begins with `part`.
pub fn sends_data(request: &Exchange) -> bool {
    request.is("PUT", "") && request_line(request).contains("/part")
}
