//! The daily feed `sales` on the cluster `lake`, with the datasource `shop`.

use serde_json::Value;

use super::database::{Database, lines_in};
use crate::support::{Finished, Running, Sandbox, Tree};

pub struct Lake {
    pub database: Database,
    pub sandbox: Sandbox,
}

/// The parts of the feed that tests change, as XML.
#[derive(Default, Clone, Copy)]
pub struct Feed<'a> {
    /// Inside its `<cluster>`.
    pub on_cluster: &'a str,
    pub flag: Option<&'a str>,
    pub property: Option<(&'a str, &'a str)>,
    pub path: Option<&'a str>,
    /// A failure is tried again each second, for longer than any test lasts.
    pub retries: bool,
}

const RETRIES: &str = r#"<property name="tiercel.retry.policy" value="periodic"/>
    <property name="tiercel.retry.delay" value="seconds(1)"/>
    <property name="tiercel.retry.attempts" value="1000"/>"#;

impl Lake {
    pub fn new(database: Database, feed: Feed) -> Self {
        let lake = Self { database, sandbox: Sandbox::new() };
        let root = lake.sandbox.path("lake");
        lake.sandbox.write(
            "entities/lake.xml",
            format!(
                r#"<cluster name="lake" colo="x"><interfaces>
                <interface type="write" endpoint="file://{}"/></interfaces></cluster>"#,
                root.display()
            ),
        );
        lake.datasource(&lake.database.url, "");
        lake.define(feed);
        lake
    }

    pub fn datasource(&self, url: &str, credential: &str) {
        let kind = if url.contains("sqlite") { "sqlite" } else { "postgres" };
        let xml = format!(
            r#"<datasource name="shop" colo="x" type="{kind}"><interfaces>
            <interface type="write" endpoint="jdbc:{url}"/>{credential}</interfaces>
            <driver><clazz>x.Driver</clazz><jar>/long/gone.jar</jar></driver></datasource>"#
        );
        self.sandbox.write("entities/shop.xml", xml);
    }

    pub fn define(&self, Feed { on_cluster, flag, property, path, retries }: Feed) {
        let flag = flag.map(|it| format!("<availabilityFlag>{it}</availabilityFlag>"));
        let property = property.map(|(k, v)| format!(r#"<property name="{k}" value="{v}"/>"#));
        let xml = format!(
            r#"<feed name="sales"><frequency>days(1)</frequency>{}<clusters>
            <cluster name="lake" type="source">
            <validity start="2020-01-01T00:00Z" end="2099-01-01T00:00Z"/>{on_cluster}</cluster>
            </clusters><locations><location type="data" path="{}"/></locations>
            <properties>{}</properties></feed>"#,
            flag.unwrap_or_default(),
            path.unwrap_or("/sales/${YEAR}-${MONTH}-${DAY}"),
            property.unwrap_or_default() + if retries { RETRIES } else { "" },
        );
        self.sandbox.write("entities/sales.xml", xml);
    }

    /// `tiercel run` at noon on a day of January 2020.
    pub fn start(&self, day: u8) -> Running {
        let now = format!("2020-01-{day:02}T12:00Z");
        let place = ["--entities", "entities", "--state", "state", "--cluster", "lake"];
        self.sandbox.start(&[&["run", "--json", "--now", &now], &place[..]].concat())
    }

    pub fn try_run(&self, day: u8) -> Finished {
        self.start(day).finish()
    }

    #[track_caller]
    pub fn run(&self, day: u8) -> Value {
        self.try_run(day).exits(0).json()
    }

    /// The `data` of every event.
    pub fn events(&self) -> Vec<Value> {
        let printed = self.sandbox.tiercel(&["events", "--state", "state"]).exits(0).stdout;
        printed
            .lines()
            .map(|it| serde_json::from_str::<Value>(it).unwrap()["data"].take())
            .collect()
    }

    pub fn lose_state(&self) {
        std::fs::remove_dir_all(self.sandbox.path("state")).unwrap();
    }

    pub fn write(&self, day: u8, name: &str, content: &str) {
        self.sandbox.write(&format!("{}/{name}", directory(day)), content);
    }

    pub fn remove(&self, day: u8) {
        std::fs::remove_dir_all(self.sandbox.path(&directory(day))).unwrap();
    }

    pub fn instance(&self, day: u8) -> Tree {
        Tree::load(&self.sandbox.path(&directory(day)))
    }

    pub fn lines(&self, day: u8) -> Vec<String> {
        lines_in(&self.instance(day))
    }
}

fn directory(day: u8) -> String {
    format!("lake/sales/2020-01-{day:02}")
}

pub fn on_cluster(xml: &str) -> Feed<'_> {
    Feed { on_cluster: xml, ..Feed::default() }
}

/// An `<import>` of the table `t`, with `xml` inside its `<source>`.
pub fn import(xml: &str) -> String {
    format!(r#"<import><source name="shop" tableName="t">{xml}</source></import>"#)
}

pub fn incremental(column: &str, policy: &str) -> String {
    import(&format!(
        r#"<extract type="incremental"><deltacolumn>{column}</deltacolumn>
        <mergepolicy>{policy}</mergepolicy></extract>"#
    ))
}

pub fn keeping(days: u8, xml: &str) -> String {
    format!(r#"<retention limit="days({days})" action="delete"/>{xml}"#)
}

#[track_caller]
pub fn expect_mention(run: &Value, text: &str) {
    assert!(run.to_string().contains(text), "no {text:?} in {run:#}");
}
