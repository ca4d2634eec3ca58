//! Clusters and feeds as XML, and `tiercel run` over them.

use serde_json::Value;

use crate::support::{Finished, Running, Sandbox, Site};

/// An entity folder, a state folder and the configuration that reaches some sites.
pub struct Estate {
    pub sandbox: Sandbox,
}

impl Estate {
    /// One cluster for each site, whose colo is its name.
    pub fn of(clusters: &[(&str, &Site)]) -> Self {
        let sites: Vec<_> = clusters.iter().map(|(_, site)| *site).collect();
        let estate = Self { sandbox: Sandbox::reaching(&sites) };
        for (name, site) in clusters {
            estate.cluster(name, name, &[("write", &site.url)]);
        }
        estate
    }

    /// Defines or replaces a cluster, from its interfaces' types and endpoints.
    pub fn cluster(&self, name: &str, colo: &str, interfaces: &[(&str, &str)]) {
        let interfaces: String = interfaces
            .iter()
            .map(|(kind, url)| format!(r#"<interface type="{kind}" endpoint="{url}"/>"#))
            .collect();
        let xml = format!(
            r#"<cluster name="{name}" colo="{colo}"><interfaces>{interfaces}</interfaces></cluster>"#
        );
        self.sandbox.write(&format!("entities/cluster-{name}.xml"), xml);
    }

    /// Defines or replaces a feed.
    pub fn feed(&self, feed: &Feed) {
        self.sandbox.write(&format!("entities/feed-{}.xml", feed.name), feed.xml());
    }

    /// Starts `tiercel run` for a cluster, with more arguments.
    pub fn start(&self, cluster: &str, arguments: &[&str]) -> Running {
        let fixed = ["run", "--entities", "entities", "--state", "state", "--cluster", cluster];
        self.sandbox.start(&[&fixed, arguments].concat())
    }

    pub fn tiercel_run(&self, cluster: &str, arguments: &[&str]) -> Finished {
        self.start(cluster, arguments).finish()
    }

    /// The JSON of a run as at `now`, which must succeed.
    #[track_caller]
    pub fn run_at(&self, cluster: &str, now: &str) -> Value {
        self.tiercel_run(cluster, &["--json", "--now", now]).exits(0).json()
    }

    pub fn lose_state(&self) {
        std::fs::remove_dir_all(self.sandbox.path("state")).unwrap();
    }
}

/// A feed's definition. Change what a test is about: `Feed { flag: None, ..Feed::daily(..) }`.
#[derive(Clone)]
pub struct Feed {
    pub name: &'static str,
    pub frequency: &'static str,
    pub path: &'static str,
    pub flag: Option<&'static str>,
    pub clusters: Vec<On>,
    pub properties: Vec<(&'static str, String)>,
    /// More elements, as XML.
    pub more: &'static str,
}

impl Feed {
    /// `clicks`, at `/clicks/2020/01/31`, flagged by `_SUCCESS`.
    pub fn daily(clusters: impl Into<Vec<On>>) -> Self {
        Self {
            name: "clicks",
            frequency: "days(1)",
            path: "/clicks/${YEAR}/${MONTH}/${DAY}",
            flag: Some("_SUCCESS"),
            clusters: clusters.into(),
            properties: Vec::new(),
            more: "",
        }
    }

    pub fn with(mut self, property: &'static str, value: impl ToString) -> Self {
        self.properties.push((property, value.to_string()));
        self
    }

    fn xml(&self) -> String {
        let Self { name, frequency, path, more, .. } = self;
        let flag = or_nothing(self.flag, |it| format!("<availabilityFlag>{it}</availabilityFlag>"));
        let clusters: String = self.clusters.iter().map(On::xml).collect();
        let properties: String = self
            .properties
            .iter()
            .map(|(name, value)| format!(r#"<property name="{name}" value="{value}"/>"#))
            .collect();
        format!(
            r#"<feed name="{name}"><frequency>{frequency}</frequency>{flag}{more}
<clusters>{clusters}</clusters>{}<properties>{properties}</properties></feed>"#,
            locations(path)
        )
    }
}

/// A feed's place on one cluster. It is valid from 2020 on, and keeps everything.
#[derive(Clone, Copy)]
pub struct On {
    pub cluster: &'static str,
    pub role: &'static str,
    pub start: &'static str,
    pub end: &'static str,
    pub limit: Option<&'static str>,
    pub action: &'static str,
    pub delay: Option<&'static str>,
    pub partition: Option<&'static str>,
    pub path: Option<&'static str>,
}

impl On {
    pub const fn source(cluster: &'static str) -> Self {
        Self {
            cluster,
            role: "source",
            start: "2020-01-01T00:00Z",
            end: "2099-01-01T00:00Z",
            limit: None,
            action: "delete",
            delay: None,
            partition: None,
            path: None,
        }
    }

    pub const fn target(cluster: &'static str) -> Self {
        Self { role: "target", ..Self::source(cluster) }
    }

    fn xml(&self) -> String {
        let Self { cluster, role, start, end, action, .. } = self;
        let delay = or_nothing(self.delay, |it| format!(r#" delay="{it}""#));
        let partition = or_nothing(self.partition, |it| format!(r#" partition="{it}""#));
        let retention =
            or_nothing(self.limit, |it| format!(r#"<retention limit="{it}" action="{action}"/>"#));
        format!(
            r#"<cluster name="{cluster}" type="{role}"{delay}{partition}>
<validity start="{start}" end="{end}"/>{retention}{}</cluster>"#,
            or_nothing(self.path, locations)
        )
    }
}

fn locations(path: &str) -> String {
    if path.starts_with("catalog:") {
        return format!(r#"<table uri="{path}"/>"#);
    }
    format!(r#"<locations><location type="data" path="{path}"/></locations>"#)
}

fn or_nothing(value: Option<&str>, xml: impl FnOnce(&str) -> String) -> String {
    value.map(xml).unwrap_or_default()
}
