//! Ways into the test cluster: our clients with chosen settings, and Hadoop's own.

use std::process::Command;

use tiercel_core::RetryPolicy;
use tiercel_storage::{Location, StoreSettings, Stores};

use crate::fixture::{Fixture, service};

/// One of the two protocols.
#[derive(Clone, Copy)]
pub struct Way {
    pub scheme: &'static str,
    variable: &'static str,
    pub address_property: &'static str,
}

pub const NATIVE: Way = Way {
    scheme: "hdfs",
    variable: "TIERCEL_TEST_HDFS",
    address_property: "dfs.namenode.rpc-address",
};
pub const WEB: Way = Way {
    scheme: "webhdfs",
    variable: "TIERCEL_TEST_WEBHDFS",
    address_property: "dfs.namenode.http-address",
};

impl Way {
    pub fn url(self) -> String {
        service(self.variable)
    }

    pub fn address(self) -> String {
        self.url().split_once("://").unwrap().1.to_owned()
    }

    pub fn fixture(self) -> Fixture {
        Fixture::under(&self.url(), Vec::new())
    }

    /// With Hadoop properties, and blocks of 1 MiB.
    pub fn with_small_blocks(self, properties: &[(&str, &str)]) -> Fixture {
        let properties = [properties, &[("dfs.blocksize", "1m")]].concat();
        through(self.fixture(), &self.url(), StoreSettings::default(), &properties)
    }
}

/// The same directory, by way of the store at `url`.
pub fn through(
    mut at: Fixture,
    url: &str,
    settings: StoreSettings,
    properties: &[(&str, &str)],
) -> Fixture {
    at.root.store = locate(url, settings, properties).store;
    at
}

/// A client that gives up soon, for tests of failures.
pub fn locate(url: &str, settings: StoreSettings, properties: &[(&str, &str)]) -> Location {
    let settings = StoreSettings { url: url.to_owned(), ..settings };
    let properties: Vec<_> =
        properties.iter().map(|&(name, value)| (name.into(), value.into())).collect();
    let retry = RetryPolicy { attempts: 3, ..RetryPolicy::default() };
    Stores::new(vec![settings], retry).unwrap().locate_with(url, &properties).unwrap()
}

pub fn java() -> Command {
    let mut java = Command::new("java");
    java.args(["-XX:TieredStopAtLevel=1", "-cp", &service("TIERCEL_TEST_HADOOP_CLASSPATH")]);
    java
}

/// What `hdfs dfs` prints.
pub fn fs_shell(arguments: &[&str]) -> Vec<u8> {
    let output = java().arg("org.apache.hadoop.fs.FsShell").args(arguments).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    output.stdout
}

pub fn absolute(at: &Fixture, name: &str) -> String {
    format!("/{}", at.path(name))
}
