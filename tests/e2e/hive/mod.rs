//! Table feeds, between two real Metastores.

mod agent;
mod changes;
mod faults;
mod holds;
mod locations;
mod migration;
mod replication;
mod retention;
mod spark;
mod timelines;

use serde_json::Value;
use tiercel_catalog::{Column, Table};

use crate::replication::estate::{Estate, Feed, On};
use crate::replication::scene::{result, totals};
use crate::retention::{command, events, outcome, reasons};
use crate::support::{Finished, Hive, Kind, Sandbox, Site, Tree, Warehouse};

const SOURCE: On = On::source("primary");
const TARGET: On = On::target("backup");
const EXPIRING: On = On { limit: Some("days(2)"), ..SOURCE };
const DAY_1: &str = "2020-01-01T12:00Z";
const DAY_3: &str = "2020-01-03T12:00Z";
/// With a limit of two days, the 1st and 2nd have expired, and the 3rd holds the cut-off.
const NOW: &str = "2020-01-05T06:00Z";
const FIRST: &str = "ds=2020-01-01";

/// The daily feed `clicks`, over the table of that name in each cluster's own database.
fn clicks(clusters: impl Into<Vec<On>>) -> Feed {
    let path = "catalog:${cluster.db}:clicks#ds=${YEAR}-${MONTH}-${DAY}";
    Feed { path, flag: None, ..Feed::daily(clusters) }
}

fn day(number: u8) -> String {
    format!("2020-01-{number:02}")
}

/// Gives each of these days a partition with the file `part`, which holds the day.
fn produce(warehouse: &Warehouse, table: &Table, days: &[u8]) {
    for ds in days.iter().map(|it| day(*it)) {
        warehouse.add_partition(table, &[&ds], &[("part", &ds)]);
    }
}

fn define(estate: &Estate, name: &str, warehouse: &Warehouse, uris: &str) {
    let database = format!("<property name='db' value='{}'/>", warehouse.database);
    let xml = warehouse.cluster(name).replace(&warehouse.uri, uris);
    let xml = xml.replace("</cluster>", &format!("<properties>{database}</properties></cluster>"));
    estate.sandbox.write(&format!("entities/cluster-{name}.xml"), xml);
}

fn estate_of(clusters: &[(&str, &Warehouse)], feed: &Feed) -> Estate {
    let sites: Vec<_> = clusters.iter().map(|(_, it)| &it.site).collect();
    let estate = Estate { sandbox: Sandbox::reaching(&sites) };
    clusters.iter().for_each(|(name, it)| define(&estate, name, it, &it.uri));
    estate.feed(feed);
    estate
}

/// The files and empty directories, apart from our records.
fn data(warehouse: &Warehouse) -> Vec<String> {
    crate::replication::scene::data_names(&warehouse.site)
}

/// The cluster `primary` alone, with the table `clicks`.
fn alone(hive: Hive, keys: &[&str], feed: &Feed) -> (Estate, Warehouse, Table) {
    let warehouse = Warehouse::new(hive, Kind::Local);
    let table = warehouse.create_table("clicks", keys);
    (estate_of(&[("primary", &warehouse)], feed), warehouse, table)
}

/// `primary` with the table `clicks`, and `backup` with an empty database in the other Metastore.
struct Scene {
    source: Warehouse,
    target: Warehouse,
    table: Table,
    estate: Estate,
}

impl Scene {
    fn new(source: Warehouse, target: Warehouse, keys: &[&str], feed: &Feed) -> Self {
        let estate = estate_of(&[("primary", &source), ("backup", &target)], feed);
        Self { table: source.create_table("clicks", keys), source, target, estate }
    }

    fn local(keys: &[&str], feed: &Feed) -> Self {
        let [source, target] = [Hive::First, Hive::Other].map(|it| Warehouse::new(it, Kind::Local));
        Self::new(source, target, keys, feed)
    }

    /// With the first day's partition, of the files `a` and `b`, at the source.
    fn begun(feed: &Feed) -> Self {
        let scene = Self::local(&["ds"], feed);
        scene.source.add_partition(&scene.table, &[&day(1)], &[("a", "1"), ("b", "2")]);
        scene
    }

    fn try_run(&self, now: &str, more: &[&str]) -> Finished {
        self.estate.tiercel_run("backup", &[&["--json", "--recheck", "--now", now], more].concat())
    }

    /// It compares again what has been copied.
    #[track_caller]
    fn run(&self, now: &str) -> Value {
        self.try_run(now, &[]).exits(0).json()
    }

    #[track_caller]
    fn assert_same(&self) {
        assert_eq!(self.target.read("clicks"), self.source.read("clicks"));
    }

    /// Where the target's partition is, below its database.
    fn folder_of(&self, partition: &str) -> String {
        self.target.folder_of(&self.target.partitions("clicks")[partition].storage)
    }

    /// Makes it seem that the first day's folder of this version was replaced long ago.
    fn age_replacement(&self, partition: &str, version: u8) {
        let name = format!("clicks/.tiercel/retired/{partition}/v{version}.jsonl");
        let record = String::from_utf8(self.target.site.read().0[&name].clone()).unwrap();
        self.target.site.put(&name, record.replacen(r#""written":"2"#, r#""written":"1"#, 1));
    }
}
