//! The report, with and without a look at the clusters.

use std::net::TcpListener;

use serde_json::json;

use super::*;

const CORPUS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../../shared/falcon/corpus");

fn first_run<'a>(report: &'a Value, lifecycle: &str) -> &'a Value {
    item(&report["first_run"], "lifecycle", lifecycle)
}

fn topics(report: &Value, name: &str) -> Vec<String> {
    let differences = item(&report["entities"], "name", name)["differences"].as_array().unwrap();
    differences.iter().map(|it| it["topic"].as_str().unwrap().to_owned()).collect()
}

#[test]
fn it_says_what_the_first_run_then_does_and_changes_nothing() {
    let falcon = Falcon::new();
    falcon.edit(&format!("{STORE}/FEED/clicks.xml"), "<ACL", HOLDS_OFF);
    let before = falcon.everything();
    let report = falcon.migrate(&["--from", FROM, "--json"]).exits(0).json();
    assert_eq!((falcon.everything(), falcon.database.count("sqlite_master")), (before, 2));

    let found = |lifecycle| &first_run(&report, lifecycle)["found"];
    let copies = found("replication");
    assert_eq!([&copies["instances"], &copies["bytes"], &copies["unchanged"]], [3, 6, 2]);
    for lifecycle in ["import", "export", "execution"] {
        let adopted = &first_run(&report, lifecycle)["adopted"];
        let counts = [&found(lifecycle)["instances"], &found(lifecycle)["unchanged"], adopted];
        assert_eq!(counts, [2, 0, 3], "{report:#}");
    }
    assert_eq!([&found("retention")["instances"], &found("retention")["files"]], [3, 6]);

    falcon.apply(&[]).exits(0);
    let run = falcon.run(&[]);
    assert_eq!(run["report_only"], 3);
    assert_eq!(falcon.done(), [[4, 5], [4, 5], [4, 5]]);
}

const HOLDS_OFF: &str =
    r#"<properties><property name="tiercel.retention.hold" value="false"/></properties><ACL"#;

#[test]
fn offline_it_counts_by_the_calendars_and_contacts_nobody() {
    let (falcon, listener) = (Falcon::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    listener.set_nonblocking(true).unwrap();
    falcon.cluster("backup", &format!("webhdfs://{}", listener.local_addr().unwrap()));
    let target = format!(r#"type="target">{VALIDITY}"#);
    let limited = format!(r#"{target}<retention limit="days(3)" action="delete"/>"#);
    falcon.edit(&format!("{STORE}/FEED/clicks.xml"), &target, &limited);
    let shown = falcon.migrate(&["--offline", "--now", "2020-01-04T12:00Z"]).exits(0).stdout;
    for line in [
        "6 of 6 entities load",
        "copy    clicks (main -> backup): up to 3 instances, 2020-01-02T00:00Z to 2020-01-04T00:00Z; 1 past the limit",
        "export  clicks on main: up to 4 instances, 2020-01-01T00:00Z to 2020-01-04T00:00Z\n",
        "evict   clicks on main: up to 2 instances, 2020-01-01T00:00Z to 2020-01-02T00:00Z; days(2), cut-off 2020-01-02T12:00Z",
        "Without --from",
    ] {
        assert!(shown.contains(line), "no {line} in\n{shown}");
    }
    let report = falcon.apply(&[]).exits(0).json();
    assert_eq!(listener.accept().unwrap_err().kind(), std::io::ErrorKind::WouldBlock);
    assert_eq!(topics(&report, "orders"), ["import"]);
    let expected = ["receipts", "back-fill", "limits", "deletions", "eviction", "holds", "export"];
    assert_eq!(topics(&report, "clicks"), expected);
}

#[test]
fn a_silent_cluster_leaves_the_rest_of_the_report_whole() {
    let (falcon, silent) = (Falcon::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    falcon.cluster("backup", &format!("webhdfs://{}", silent.local_addr().unwrap()));
    let mut report = Value::Null;
    crate::support::wait_until("the other cluster answers within the second", || {
        report = falcon.migrate(&["--from", FROM, "--timeout", "1s", "--json"]).exits(0).json();
        report["unreachable"]["main"].is_null()
    });
    assert!(report["unreachable"]["backup"].to_string().contains("no answer"), "{report:#}");
    let copies = first_run(&report, "replication");
    assert_eq!([&copies["due"], &copies["found"]], [&json!(5), &Value::Null]);
    assert!(first_run(&report, "import")["found"].is_object(), "{report:#}");
}

#[test]
fn a_store_that_is_elsewhere_is_named_with_the_way_to_fetch_it() {
    let falcon = Falcon::new();
    fs::remove_dir_all(falcon.sandbox.path(STORE)).unwrap();
    falcon.sandbox.write("falcon/bin/falcon", "");
    falcon.sandbox.write("falcon/examples/feed.xml", "<feed/>");
    falcon.properties("*.config.store.uri=hdfs://127.0.0.1:1/apps/store", "");
    let fix = "tiercel copy hdfs://127.0.0.1:1/apps/store";
    falcon.migrate(&["--offline"]).exits(2).complains_of(fix);
}

#[test]
#[ignore = "needs ../shared/falcon/corpus"]
fn the_corpus_pipelines_are_reported_and_written_offline() {
    for family in ["filesystem--", "hcat--hcat-"] {
        let sandbox = Sandbox::new();
        for (kind, names) in [
            ("CLUSTER", &["standalone-cluster", "standalone-target-cluster"][..]),
            ("FEED", &["in-feed", "out-feed", "replication-feed"]),
            ("PROCESS", &["pig-process"]),
        ] {
            for name in names {
                let xml = fs::read(format!("{CORPUS}/examples-{family}{name}.xml")).unwrap();
                sandbox.write(&format!("store/{kind}/{name}.xml"), xml);
            }
        }
        let migrate = ["migrate", "falcon", "store", "--offline", "--json", "--from", "2020-01-01"];
        let report = sandbox.tiercel(&[&migrate[..], &["--apply"]].concat()).exits(0).json();
        let runs = first_run(&report, "execution");
        assert!(runs["due"] == 0 && runs["adopted"].as_u64() > Some(0), "{report:#}");
        let written = sandbox.tiercel(&["retention", "list", "--config", "tiercel.toml"]).exits(0);
        let modes = Vec::from_iter(written.stdout.lines().map(|it| it.starts_with("report-only")));
        assert_eq!(modes, [true; 4]);
    }
}
