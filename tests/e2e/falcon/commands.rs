use super::Server;

#[test]
fn falcons_entity_lines_work_through_a_link() {
    let server = Server::new();
    server.sandbox.write("f.xml", server.feed("clicks", "<tags>a=b,c=d</tags>"));
    for (line, expected) in [
        ("-list -type feed", "No entity of type (feed) found.\n"),
        ("-submit -type feed -file f.xml", "falcon/default/Submit successful (feed) clicks\n\n\n"),
        ("-type feed -name clicks -schedule", "default/clicks(feed) scheduled successfully\n\n"),
        ("-type feed -name clicks -status -colo *", "default/RUNNING\n\n"),
        ("-list -type feed -fields status,tags", "1\n(FEED) clicks(RUNNING) - [a=b, c=d]\n\n"),
        ("-type cluster -name backup -dependency", "1\n(feed) clicks\n\n"),
    ] {
        assert_eq!(server.falcon(&format!("entity {line}")).exits(0).stdout, expected, "{line}");
    }
}

#[test]
fn an_error_exits_with_255_as_falcon_and_with_1_or_2_as_tiercel() {
    let server = Server::new();
    for (line, expected) in [
        ("entity -status -type feed -name a/b?c", "Bad Request;a/b?c (FEED) not found\n"),
        ("entity -submit -type feed", "Missing argument: file"),
        ("entity -submit -type feed -file none.xml", "cannot read none.xml"),
        ("entity -submit -delete -type feed", "cannot be used with"),
        ("entity -type feed", "give one of -submit, "),
        ("entity -shedule", "schedule"),
        ("instance -kill -type feed -name a -start 2024-01-01T00:00Z", "Missing argument: end"),
        ("instance -status -type feed -name a -force", "only with instance rerun"),
        ("instance -status -type feed -name a -clusters b", "Invalid argument: clusters"),
        ("extension -schedule", "Missing argument: jobName"),
    ] {
        let failed = server.falcon(line).exits(255).complains_of(expected);
        assert!(failed.stderr.starts_with("ERROR: ") && failed.stdout.is_empty(), "{failed:?}");
    }
    server.sandbox.tiercel(&["entity", "-status", "-type", "feed", "-name", "a"]).exits(2);
    let Server { agent, sandbox, .. } = server;
    let url = agent.url.clone();
    agent.stop();
    let status = sandbox.tiercel(&["admin", "-status", "-url", &url]);
    status.exits(1).complains_of("doesn't seem to be running");
}

#[test]
fn instances_print_as_a_table_or_as_json() {
    let server = Server::new().replicating();
    let (start, end) = (server.day(2), server.day(3));
    let suspend = |limit: &str| {
        let window = format!("-start {start} -end {end} -lifecycle replication,import {limit}");
        server
            .falcon(&format!("instance -type feed -name clicks -suspend {window}"))
            .exits(0)
            .stdout
    };
    assert!(!suspend("-sourceClusters backup").contains(&start));
    let table = suspend("-clusters backup");
    assert!(table.starts_with("Consolidated Status: SUCCEEDED\n\nInstances:\nInstance\t\tCluster"));
    assert!(table.contains(&format!("\n{start}\tbackup\tprimary\tSUSPENDED\t-\t-\t")), "{table}");

    let line = ["--json", "instance", "--status", "--type=feed", "--name", "clicks"];
    assert_eq!(
        server.sandbox.tiercel(&line).exits(0).json()["instances"][2]["status"],
        "SUSPENDED"
    );
}

#[test]
fn the_url_may_come_from_where_falcon_kept_it() {
    let server = Server::with_api("auth = 'simple'");
    let (url, elsewhere) = (server.agent.url.as_str(), ("HOME", "/nonexistent"));
    server.sandbox.write("old/conf/client.properties", format!("falcon.url = {url}/\r\n"));
    for place in [("FALCON_URL", url), ("FALCON_HOME", "old"), ("FALCON_CONF", "old/conf")] {
        let status = server.falcon_with("admin -status", &[elsewhere, place]).exits(0);
        assert_eq!(status.stdout, format!("Falcon server is running (on {url})\n"));
    }
    let set = server.falcon("admin -setsafemode true").exits(0);
    assert_eq!(set.stdout, "Falcon server safemode set to : true\n");
}
