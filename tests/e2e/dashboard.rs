//! The dashboard: its files and its own routes over HTTP, and `tests/browser` in Chromium.

use std::path::Path;
use std::process::{Command, Output};

use crate::support::{Sandbox, service};

const CHECKOUT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../..");

#[track_caller]
fn run_in_chromium(suite: &str) {
    let mut node = Command::new(service("TIERCEL_TEST_NODE"));
    node.arg("--test-reporter=spec").arg(format!("{CHECKOUT}/tests/browser/{suite}.test.js"));
    node.env("TIERCEL_TEST_BINARY", env!("CARGO_BIN_EXE_tiercel"));
    // Each wait in a suite has its own deadline, so the whole needs none.
    let Output { status, stdout, stderr } = node.output().unwrap();
    let report = String::from_utf8_lossy(&[stdout, stderr].concat()).into_owned();
    assert!(status.success() && !report.contains("pass 0"), "{report}");
}

macro_rules! suites {
    ($($suite:ident),*) => {$(
        #[test]
        #[ignore = "needs Chromium"]
        fn $suite() {
            run_in_chromium(stringify!($suite));
        }
    )*};
}

suites!(login, pages, changes, peers, scale, algorithms);

#[test]
fn every_file_is_served_without_a_token_and_nothing_else_is() {
    let sandbox = Sandbox::new();
    sandbox.write("entities/.keep", "");
    let agent = sandbox.agent(&["--cluster", "lake", "--entities", "entities"]);
    let page = agent.request("GET", "/").send().is(200).says("data-auth=\"token\"");
    let policy = page.header("content-security-policy");
    assert!(policy.starts_with("default-src 'none';") && !policy.contains("unsafe"), "{policy}");

    let root = Path::new(CHECKOUT).join("agent/api/dashboard");
    for folder in ["lib", "styles", "views"] {
        for file in root.join(folder).read_dir().unwrap().map(Result::unwrap) {
            let path = format!("/assets/{folder}/{}", file.file_name().to_str().unwrap());
            let served = agent.request("GET", &path).send().is(200);
            assert_eq!(served.body, std::fs::read_to_string(file.path()).unwrap(), "{path}");
        }
    }
    for path in ["/assets/types.d.ts", "/assets/..%2Ftoken", "/api/v1/graph"] {
        agent.request("GET", path).send().is(401);
        agent.get(path).is(if path.starts_with("/api") { 200 } else { 404 });
    }
}
