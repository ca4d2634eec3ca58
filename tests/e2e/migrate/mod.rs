//! `tiercel migrate falcon`, adopted instances and report-only retention.

mod adoption;
mod agent;
mod apply;
mod marshalled;
mod report;
mod retention;
mod settings;
mod views;

use std::fs;
use std::os::unix::fs::PermissionsExt;

use serde_json::Value;

use crate::support::{Finished, Sandbox, Tree};
use crate::tables::database::Database;

const STORE: &str = "falcon/data/falcon-store";
const CONFIG: &str = "new/tiercel.toml";
/// The 1st to the 3rd of January are before it, and have expired. The 4th and 5th have not.
const FROM: &str = "2020-01-04T00:00Z";
const VALIDITY: &str = r#"<validity start="2020-01-01T00:00Z" end="2020-01-06T00:00Z"/>"#;

/// A Falcon server's home. `clicks` is replicated from `main` to `backup`, exported, evicted and
/// read by `count`; `orders` is imported. Falcon has copied the first two of its five days.
struct Falcon {
    sandbox: Sandbox,
    database: Database,
}

impl Falcon {
    fn new() -> Self {
        let tables = "create table sent (day integer); create table orders (id integer); \
                      insert into orders values (7)";
        let falcon = Self { sandbox: Sandbox::new(), database: Database::sqlite(tables) };
        for name in ["main", "backup"] {
            falcon.cluster(name, &format!("file://{}", falcon.sandbox.path(name).display()));
        }
        falcon.datasource_and_feeds();
        falcon.process();
        falcon.sandbox.write(&format!("{STORE}/FEED/.clicks.xml.crc"), b"crc\0\0\0\x02\0");
        falcon.sandbox.write(&format!("{STORE}/archive/FEED/clicks.1577836800000"), "<feed");
        falcon.sandbox.write("falcon/conf/log4j.xml", "<log4j/>");
        falcon.properties("*.domain=${falcon.app.type}\n", "");
        (1..=5).for_each(|day| falcon.produce("main", day));
        (1..=2).for_each(|day| falcon.produce("backup", day));
        falcon
    }

    /// As Falcon's marshaller writes it.
    fn entity(&self, kind: &str, name: &str, attributes: &str, body: &str) {
        let xml = format!(
            r#"<?xml version="1.0" encoding="UTF-8" standalone="yes"?>
<{kind} name="{name}" {attributes} version="0" xmlns="uri:falcon:{kind}:0.1">
    {body}
    <ACL owner="etl" group="etl" permission="*"/>
</{kind}>
"#
        );
        self.sandbox.write(&format!("{STORE}/{}/{name}.xml", kind.to_uppercase()), xml);
    }

    fn cluster(&self, name: &str, endpoint: &str) {
        let body =
            format!(r#"<interfaces><interface type="write" endpoint="{endpoint}"/></interfaces>"#);
        self.entity("cluster", name, &format!(r#"colo="{name}-colo""#), &body);
    }

    fn datasource_and_feeds(&self) {
        let url = &self.database.url;
        let shop =
            format!(r#"<interfaces><interface type="write" endpoint="jdbc:{url}"/></interfaces>"#);
        self.entity("datasource", "shop", r#"colo="x" type="sqlite""#, &shop);
        let feed = |name: &str, on_main: &str, others: &str| {
            let body = format!(
                r#"<availabilityFlag>_SUCCESS</availabilityFlag>
    <frequency>days(1)</frequency>
    <clusters><cluster name="main" type="source">{VALIDITY}{on_main}</cluster>{others}</clusters>
    <locations><location type="data" path="/{name}/${{YEAR}}-${{MONTH}}-${{DAY}}"/></locations>"#
            );
            self.entity("feed", name, "", &body);
        };
        feed(
            "clicks",
            r#"<export><target name="shop" tableName="sent"/></export>
            <retention limit="days(2)" action="delete"/>"#,
            &format!(r#"<cluster name="backup" type="target">{VALIDITY}</cluster>"#),
        );
        feed("orders", r#"<import><source name="shop" tableName="orders"/></import>"#, "");
    }

    /// With no output, nothing but adoption tells that it has run.
    fn process(&self) {
        let (script, log) = (self.sandbox.path("count.sh"), self.sandbox.path("runs"));
        fs::write(&script, format!("#!/bin/sh\necho \"$nominalTime\" >> {}\n", log.display()))
            .unwrap();
        fs::set_permissions(&script, fs::Permissions::from_mode(0o755)).unwrap();
        let body = format!(
            r#"<clusters><cluster name="main">{VALIDITY}</cluster></clusters>
    <frequency>days(1)</frequency>
    <inputs><input name="views" feed="clicks" start="today(0,0)" end="today(0,0)"/></inputs>
    <workflow engine="command" path="file://{}"/>"#,
            script.display()
        );
        self.entity("process", "count", "", &body);
    }

    fn properties(&self, startup: &str, runtime: &str) {
        self.sandbox.write("falcon/conf/startup.properties", startup);
        self.sandbox.write("falcon/conf/runtime.properties", runtime);
    }

    fn produce(&self, cluster: &str, day: u8) {
        let instance = format!("{cluster}/clicks/2020-01-{day:02}");
        self.sandbox.write(&format!("{instance}/part-m-00000"), format!("{day}\n"));
        self.sandbox.write(&format!("{instance}/_SUCCESS"), "");
    }

    fn migrate(&self, more: &[&str]) -> Finished {
        self.sandbox.tiercel(&[&["migrate", "falcon", "falcon", "--out", "new"], more].concat())
    }

    fn apply(&self, more: &[&str]) -> Finished {
        self.migrate(&[&["--apply", "--from", FROM, "--json"], more].concat())
    }

    fn applied() -> Self {
        let falcon = Self::new();
        falcon.apply(&[]).exits(0);
        falcon
    }

    /// A command with the written configuration.
    fn tiercel(&self, arguments: &[&str]) -> Finished {
        self.sandbox.tiercel(&[arguments, &["--config", CONFIG]].concat())
    }

    #[track_caller]
    fn run(&self, more: &[&str]) -> Value {
        self.tiercel(&[&["run", "--json"], more].concat()).exits(0).json()
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.sandbox.path(name)).unwrap_or_default()
    }

    fn edit(&self, name: &str, old: &str, new: &str) {
        let text = self.read(name);
        assert!(text.contains(old), "{text}");
        self.sandbox.write(name, text.replacen(old, new, 1));
    }

    /// As an old deployment script would.
    fn restore_originals(&self) {
        for (kind, name) in [("feed", "clicks"), ("process", "count")] {
            let original = self.read(&format!("{STORE}/{}/{name}.xml", kind.to_uppercase()));
            self.sandbox.write(&format!("new/entities/{kind}/{name}.xml"), original);
        }
    }

    fn everything(&self) -> Tree {
        Tree::load(&self.sandbox.path(""))
    }

    /// The days of January whose flags a feed's folder has.
    fn days(&self, folder: &str) -> Vec<u8> {
        let has =
            |day: &u8| self.sandbox.path(&format!("{folder}/2020-01-{day:02}/_SUCCESS")).exists();
        (1..=5).filter(has).collect()
    }

    /// The days that have been imported, exported and run, once for each time.
    fn done(&self) -> [Vec<u8>; 3] {
        let sent = self.database.texts("select day || '' from sent order by day");
        let mut runs: Vec<u8> =
            self.read("runs").lines().map(|it| it[8..10].parse().unwrap()).collect();
        runs.sort();
        [self.days("main/orders"), sent.iter().map(|it| it.parse().unwrap()).collect(), runs]
    }
}

/// The one item of a list whose field has this value.
#[track_caller]
fn item<'a>(list: &'a Value, field: &str, value: &str) -> &'a Value {
    let found = Vec::from_iter(list.as_array().unwrap().iter().filter(|it| it[field] == value));
    assert_eq!(found.len(), 1, "{field} = {value} in {list:#}");
    found[0]
}
