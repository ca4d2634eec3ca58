//! `tiercel validate`.

use std::net::TcpListener;
use std::os::unix::fs::symlink;

use serde_json::json;

use crate::support::Sandbox;

const FEED: &str = r#"<feed name="clicks">
  <availabilityFlag>_SUCCESS</availabilityFlag>
  <frequency>days(1)</frequency>
  <clusters>
    <cluster name="a" type="source"><validity start="2024-01-01" end="2030-01-01"/></cluster>
    <cluster name="b" type="target"><validity start="2024-01-01" end="2030-01-01"/></cluster>
  </clusters>
  <locations><location type="data" path="/data/${YEAR}/${MONTH}/${DAY}"/></locations>
</feed>"#;

fn estate(source: &str, target: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    for (file, name, endpoint) in [("e/a.xml", "a", source), ("e/more/b.XML", "b", target)] {
        let interface = format!(r#"<interface type="write" endpoint="{endpoint}"/>"#);
        sandbox.write(
            file,
            format!(r#"<cluster name="{name}"><interfaces>{interface}</interfaces></cluster>"#),
        );
    }
    sandbox.write("e/feed.xml", FEED);
    sandbox
}

#[test]
fn a_folder_is_searched_for_each_entity_once() {
    let sandbox = estate("./a", "./b");
    sandbox.write("e/.#feed.xml", "an editor's lock");
    sandbox.write("e/notes.txt", "not XML");
    symlink("..", sandbox.path("e/more/loop")).unwrap();
    let finished = sandbox.tiercel(&["validate", "e", "e/feed.xml", "e/more"]).exits(0);
    assert_eq!(finished.stdout, "3 of 3 files valid: 0 errors, 0 warnings\n");
    assert_eq!(finished.stderr, "");
}

#[test]
fn each_problem_has_its_place_a_caret_and_a_fix() {
    let sandbox = Sandbox::new();
    sandbox.write("feed.xml", FEED.replace("days(1)", "daily").replace("path=", "pth="));
    let stderr = sandbox.tiercel(&["validate", "feed.xml"]).exits(2).stderr;
    for part in [
        "error: `daily` is not a frequency",
        "[feed.xml:3:14]\n 3 |   <frequency>daily</frequency>\n   :              ^^^^^\n",
        "[feed.xml:8:36]",
        "help: did you mean `path`?",
    ] {
        assert!(stderr.contains(part), "no {part} in\n{stderr}");
    }
}

#[test]
fn warnings_leave_the_exit_code_at_zero() {
    let sandbox = Sandbox::new();
    sandbox.write("feed.xml", FEED.replace("_SUCCESS", ""));
    let finished = sandbox.tiercel(&["validate", "feed.xml"]).exits(0);
    assert!(finished.stderr.contains("warning: with no availabilityFlag"), "{finished:?}");
}

#[test]
fn one_file_alone_needs_no_other_entity() {
    let sandbox = estate("./a", "./b");
    sandbox.tiercel(&["validate", "e/feed.xml"]).exits(0);
    let report = sandbox.tiercel(&["validate", "--json", "e/feed.xml", "e/a.xml"]).exits(2).json();
    assert_eq!((&report["valid"], &report["errors"]), (&json!(false), &json!(1)));
    let problem = json!({
        "severity": "error", "line": 6, "column": 20,
        "message": "the cluster `b` is not defined", "fix": "add its file, or correct the name",
    });
    let expected = json!({
        "file": "e/feed.xml", "kind": "feed", "name": "clicks", "valid": false, "problems": [problem],
    });
    assert_eq!(report["files"][1], expected);
}

#[test]
fn a_relative_endpoint_starts_at_its_own_file() {
    let stderr = estate("./data", "../data").tiercel(&["validate", "e"]).exits(2).stderr;
    assert!(stderr.contains("resolve to the same directory"), "{stderr}");
}

#[test]
fn what_cannot_be_read_is_named() {
    let sandbox = Sandbox::new();
    sandbox.write("empty/notes.txt", "");
    std::fs::File::create(sandbox.path("huge.xml")).unwrap().set_len(1 << 36).unwrap();
    let stderr = sandbox.tiercel(&["validate", "empty", "huge.xml", "gone.xml"]).exits(2).stderr;
    for part in
        ["empty: the folder holds no", "huge.xml: the file is larger", "gone.xml: it cannot"]
    {
        assert!(stderr.contains(part), "no {part} in\n{stderr}");
    }
}

#[test]
fn a_password_is_never_printed() {
    let sandbox = Sandbox::new();
    let xml = r#"<datasource name="db" type="mysql"><interfaces>
        <credential type="plain"><userName>u</userName><passwordText>hunter2</passwordText></credential>
    </interfaces></datasource>"#;
    sandbox.write("e/wrong.xml", xml);
    sandbox.write("e/malformed.xml", xml.replace("hunter2", "a&hunter2;"));
    for arguments in [&["validate", "e"][..], &["validate", "e", "--json"]] {
        let output = format!("{:?}", sandbox.tiercel(arguments).exits(2));
        assert!(output.contains("malformed.xml") && !output.contains("hunter2"), "{output}");
    }
}

#[test]
fn no_host_is_contacted() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    listener.set_nonblocking(true).unwrap();
    let address = listener.local_addr().unwrap();
    let sandbox = estate(&format!("webhdfs://{address}/a"), &format!("hdfs://{address}/b"));
    sandbox.write("dtd.xml", format!("<!DOCTYPE feed SYSTEM \"http://{address}/x.dtd\">{FEED}"));
    sandbox.tiercel(&["validate", "e"]).exits(0);
    sandbox.tiercel(&["validate", "dtd.xml"]).exits(2);
    assert_eq!(listener.accept().unwrap_err().kind(), std::io::ErrorKind::WouldBlock);
}
