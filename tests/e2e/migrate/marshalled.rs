//! A store that Falcon's own marshaller wrote.

use std::process::Command;

use super::*;
use crate::support::{Running, service};

const SOURCE: &str =
    concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/e2e/migrate/FalconStore.java");

const FEED: &str = r#"<feed name="clicks" xmlns="uri:falcon:feed:0.1">
  <frequency>days(1)</frequency>
  <clusters><cluster name="main" type="source">VALIDITY
    <retention limit="days(2)" action="delete"/></cluster></clusters>
  <locations><location type="data" path="/clicks/${YEAR}-${MONTH}-${DAY}"/></locations>
  <ACL owner="etl" group="etl"/>
  <schema location="/none" provider="none"/>
  <lifecycle><retention-stage><properties>
    <property name="retention.policy.agebaseddelete.limit" value="days(3)"/>
  </properties></retention-stage></lifecycle>
</feed>"#;

const PROCESS: &str = r#"<process name="count" xmlns="uri:falcon:process:0.1">
  <clusters><cluster name="main">VALIDITY</cluster></clusters>
  <parallel>1</parallel><order>FIFO</order><frequency>days(1)</frequency>
  <inputs><input name="views" feed="clicks" start="today(0,0)" end="today(0,0)"/></inputs>
  <workflow engine="pig" path="/count.pig"/>
</process>"#;

/// Stores the files `KIND/NAME.xml` of `from`, which Falcon's schemas must accept.
fn store(sandbox: &Sandbox, from: &str, to: &str) {
    let mut java = Command::new(service("TIERCEL_TEST_FALCON_JAVA"));
    java.args(["-XX:TieredStopAtLevel=1", "-cp"]);
    java.args([&format!("{}/*", service("TIERCEL_TEST_FALCON_JARS")), SOURCE, to]);
    for (kind, name) in [("cluster", "main"), ("feed", "clicks"), ("process", "count")] {
        java.arg(kind).arg(format!("{from}/{kind}/{name}.xml"));
    }
    java.current_dir(sandbox.path(""));
    Running::start(java).finish().exits(0);
}

#[test]
#[ignore = "needs Falcon's client"]
fn what_falcon_stored_is_taken_over_and_falcon_could_take_it_back() {
    let sandbox = Sandbox::new();
    let root = format!("file://{}", sandbox.path("main").display());
    let interface = |kind| format!(r#"<interface type="{kind}" endpoint="{root}" version="2"/>"#);
    let interfaces = ["readonly", "write", "execute"].map(interface).concat();
    let cluster = format!(
        r#"<cluster name="main" colo="west" xmlns="uri:falcon:cluster:0.1">
        <interfaces>{interfaces}</interfaces>
        <locations><location name="staging" path="/staging"/></locations></cluster>"#
    );
    sandbox.write("sent/cluster/main.xml", cluster);
    sandbox.write("sent/feed/clicks.xml", FEED.replace("VALIDITY", VALIDITY));
    sandbox.write("sent/process/count.xml", PROCESS.replace("VALIDITY", VALIDITY));
    sandbox.write("main/clicks/2020-01-01/part-0", "1\n");
    store(&sandbox, "sent", STORE);

    let migrate = ["migrate", "falcon", "falcon", "--apply", "--from", "2020-01-06"];
    sandbox.tiercel(&migrate).exits(0);
    let run = sandbox.tiercel(&["run", "--config", "tiercel.toml", "--json"]).exits(0).json();
    assert_eq!([&run["unchanged"], &run["report_only"], &run["evicted"]], [5, 1, 0], "{run:#}");

    store(&sandbox, "entities", "again");
    let again = fs::read_to_string(sandbox.path("again/FEED/clicks.xml")).unwrap();
    assert!(again.contains("tiercel.retention.reportOnly"), "{again}");
}
