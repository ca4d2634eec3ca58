use serde_json::json;

use super::{Server, column, message};
use crate::support::wait_until;

#[test]
fn instances_are_windowed_filtered_and_ordered_as_in_falcon() {
    let server = Server::new().replicating();
    let from_zero = format!("start={}", server.day(0));
    for (query, days) in [
        ("", &[4, 3, 2, 1, 0][..]),
        ("numResults=2", &[4, 3]),
        (&server.days(1, 3), &[1, 2]),
        (&format!("{from_zero}&offset=1&numResults=2"), &[1, 2]),
        (&format!("{from_zero}&sortOrder=asc&numResults=2"), &[4, 3]),
        ("orderBy=status", &[4, 3, 2, 1, 0]),
        ("orderBy=STATUS&sortOrder=asc", &[1, 0, 4, 3, 2]),
        ("filterBy=STATUS:succeeded,STATUS:FAILED,SOURCECLUSTER:Primary", &[1, 0]),
        (&format!("filterBy=STARTEDAFTER:{}", server.day(4)), &[1, 0]),
        ("filterBy=CLUSTER:primary", &[]),
        ("filterBy=CLUSTER:nowhere", &[]),
        ("filterBy=STATUS:UNDEFINED", &[]),
        ("lifecycle=IMPORT", &[]),
        ("lifecycle=IMPORT&lifecycle=REPLICATION&numResults=1", &[4]),
    ] {
        let reply = server.json(&format!("instance/list/feed/clicks?{query}"));
        let expected: Vec<_> = days.iter().map(|day| server.day(*day)).collect();
        assert_eq!(column(&reply["instances"], "instance"), expected, "{query}");
    }
    for (route, expected) in [
        ("feed/clicks?lifecycle=EXECUTION", "Incorrect lifecycle"),
        ("feed/clicks?start=yesterday", "not a valid UTC string"),
        (&format!("feed/clicks?{}", server.days(3, 1)), "Specified End date"),
        ("feed/clicks?filterBy=NAME:a", "Invalid filter key: NAME"),
        ("feed/views", "views (FEED) not found"),
        ("cluster/backup", "don't apply to Cluster entities"),
    ] {
        let reply = server.get(&format!("instance/status/{route}")).is(400);
        assert!(message(&reply).contains(expected), "{route}: {}", reply.body);
    }
}

#[test]
fn an_instance_and_a_summary_have_falcons_fields() {
    let server = Server::new().replicating();
    let reply = server.json(&format!("instance/status/feed/clicks?{}", server.days(0, 1)));
    assert_eq!([&reply["status"], &reply["message"]], ["SUCCEEDED", "default/STATUS\n"]);
    let row = &reply["instances"][0];
    assert_eq!([&row["cluster"], &row["sourceCluster"]], ["backup", "primary"]);
    assert_eq!(row["runId"], 0);
    let [start, end] = ["startTime", "endTime"].map(|key| row[key].as_str().unwrap());
    assert!(start <= end && start.len() == "2024-01-31T00:00:00Z".len(), "{row}");

    let summary = server.json(&format!("instance/summary/feed/clicks?{}", server.days(1, 7)));
    let entry = |key, value| json!({ "key": key, "value": value });
    let entries = [entry("WAITING", 3), entry("SUCCEEDED", 1), entry("UNSCHEDULED", 2)];
    let expected = json!([{ "cluster": "backup", "map": { "entry": entries } }]);
    assert_eq!(summary["instancesSummary"], expected);

    let params = server.get(&format!("instance/params/feed/clicks?start={}", server.day(1)));
    assert_eq!(column(&params.json()["instances"], "instance"), [server.day(1)]);
    params.says(&server.folder("backup", 1));
    let found = server.json("instance/search/?nameseq=clk&instanceStatus=SUCCEEDED&numResults=1");
    assert_eq!(column(&found["instances"], "instance"), [format!("clicks/{}", server.day(1))]);
    wait_until("an eviction shows", || {
        server.json("instance/status/feed/clicks?lifecycle=EVICTION")["instances"].is_array()
    });
}

#[test]
fn instances_are_suspended_resumed_killed_and_rerun() {
    let server = Server::new().replicating();
    let change = |verb: &str, start, end, body| {
        let route = format!("instance/{verb}/feed/clicks?{}", server.days(start, end));
        column(&server.post(&route, body).is(200).json()["instances"], "status")
    };
    let open_ended = server.post(&format!("instance/kill/feed/clicks?start={}", server.day(0)), "");
    open_ended.is(400).says("Start and End dates cannot be empty");
    assert_eq!(
        change("kill", 0, 5, "\u{feff}falcon.instance.source.clusters = backup\r\n").len(),
        0
    );
    assert_eq!(change("suspend", 1, 3, ""), ["SUSPENDED", "SUCCEEDED"]);
    assert_eq!(
        change("kill", 3, 4, "falcon.instance.action.clusters=backup"),
        ["KILLED_OR_IGNORED"]
    );
    server.wait_for(&["SUCCEEDED", "SUCCEEDED", "SUSPENDED", "KILLED_OR_IGNORED", "WAITING"]);

    server.put(2, "_SUCCESS", "");
    server.put(3, "part-0", "late");
    server.put(3, "_SUCCESS", "");
    change("resume", 2, 3, "");
    change("rerun", 3, 4, "");
    server.wait_for(&["SUCCEEDED", "SUCCEEDED", "SUCCEEDED", "SUCCEEDED", "WAITING"]);
    assert!(server.sandbox.path(&server.folder("backup", 3)).join("_SUCCESS").exists());
}

#[test]
fn a_forced_rerun_is_another_attempt() {
    let server = Server::new().replicating();
    let rows = |verb: &str, more: &str| {
        let route = format!("instance/{verb}/feed/clicks?{}&{more}", server.days(0, 1));
        server.json(&route)["instances"].take()
    };
    server
        .post(&format!("instance/rerun/feed/clicks?{}&force=true", server.days(0, 1)), "")
        .is(200);
    wait_until("it has run again", || {
        column(&rows("status", "allAttempts=true"), "status") == ["SUCCEEDED"; 2]
    });
    assert_eq!(column(&rows("status", "allAttempts=true"), "runId"), ["0", "1"]);
    assert_eq!(column(&rows("status", ""), "runId"), ["1"]);
    assert_eq!(column(&rows("logs", "runid=0"), "runId"), ["0"]);
}

#[test]
fn a_copy_in_progress_is_running_until_it_is_killed() {
    let server = Server::new();
    server.put(0, "part-0", &"x".repeat(30 * crate::support::MIB));
    server.put(0, "_SUCCESS", "");
    let slow = r#"<properties><property name="maxMaps" value="1"/>
        <property name="mapBandwidth" value="1"/></properties></feed>"#;
    let feed = server.feed("clicks", "").replace("</feed>", slow);
    server.post("entities/submitAndSchedule/feed", &feed).is(200);
    wait_until("it runs", || {
        let running = server.json("instance/running/feed/clicks");
        column(&running["instances"], "instance") == [server.day(0)]
    });
    let killed = server.post(&format!("instance/kill/feed/clicks?{}", server.days(0, 1)), "");
    killed.is(200).says("KILLED_OR_IGNORED");
    server.wait_for(&["KILLED", "WAITING", "WAITING", "WAITING", "WAITING"]);
    assert!(!server.sandbox.path(&server.folder("backup", 0)).join("_SUCCESS").exists());
}
