//! A snapshottable directory, which a test changes through WebHDFS by calls of its own.

use serde_json::Value;

use super::cluster;
use crate::support::{Kind, Request, Site, login_name};

pub struct Side {
    pub site: Site,
    /// The host and port of WebHDFS.
    web: String,
}

impl Side {
    pub fn new(kind: Kind) -> Self {
        let side = Self { site: Site::new(kind), web: kind.web_endpoint().replace("http://", "") };
        side.site.make_directory("");
        side.call("PUT", "", "ALLOWSNAPSHOT");
        side
    }

    pub fn path(&self, name: &str) -> String {
        self.site.path(name).to_str().unwrap().to_owned()
    }

    #[track_caller]
    pub fn call(&self, method: &str, name: &str, operation: &str) -> Value {
        let (web, path, user) = (&self.web, self.path(name), login_name());
        let url = format!("http://{web}/webhdfs/v1{path}?op={operation}&user.name={user}");
        let reply = serde_json::from_str(&Request::new(method, &url).send().is(200).body);
        let reply: Value = reply.unwrap_or_default();
        assert_ne!(reply["boolean"], false, "{url}");
        reply
    }

    #[track_caller]
    pub fn rename(&self, from: &str, to: &str) {
        self.call("PUT", from, &format!("RENAME&destination={}", self.path(to)));
    }

    pub fn delete(&self, name: &str) {
        self.call("DELETE", name, "DELETE&recursive=true");
    }

    pub fn snapshot(&self, name: &str) {
        self.call("PUT", "", &format!("CREATESNAPSHOT&snapshotname={name}"));
    }

    pub fn status(&self, name: &str, field: &str) -> Value {
        self.call("GET", name, "GETFILESTATUS")["FileStatus"][field].take()
    }

    pub fn list(&self, name: &str) -> Vec<String> {
        let listed = self.call("GET", name, "LISTSTATUS");
        let entries = listed["FileStatuses"]["FileStatus"].as_array().unwrap().iter();
        entries.map(|it| it["pathSuffix"].as_str().unwrap().to_owned()).collect()
    }

    pub fn snapshots(&self) -> Vec<String> {
        self.list(".snapshot")
    }

    pub fn put_all(&self, names: &[&str]) {
        names.iter().for_each(|name| self.site.put(name, name));
    }

    pub fn cluster(&self, name: &str) -> String {
        self.cluster_through(name, &self.web)
    }

    /// With another host and port for WebHDFS.
    pub fn cluster_through(&self, name: &str, web: &str) -> String {
        let property = format!(r#"<property name="dfs.namenode.http-address" value="{web}"/>"#);
        cluster(name, &self.site.url, &format!("<properties>{property}</properties>"))
    }
}
