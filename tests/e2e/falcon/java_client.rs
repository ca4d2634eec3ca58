//! Falcon's own command line, unchanged, as a client of the agent and as the model for ours.

use std::process::Command;

use super::Server;
use crate::support::{Finished, Running, service};

fn java(server: &Server, line: &str) -> Finished {
    let mut command = Command::new(service("TIERCEL_TEST_FALCON_JAVA"));
    command.args(["-XX:TieredStopAtLevel=1", "-Duser.timezone=UTC", "-Duser.name=etl", "-cp"]);
    command.arg(format!("{}/*", service("TIERCEL_TEST_FALCON_JARS")));
    command.arg("org.apache.falcon.cli.FalconCLI").args(line.split(' '));
    command.env("FALCON_URL", &server.agent.url).current_dir(server.sandbox.path(""));
    Running::start(command).finish()
}

fn without_request_id(printed: &str) -> &str {
    printed.split("Request Id: ").next().unwrap()
}

#[test]
#[ignore = "needs Falcon's client"]
fn falcons_client_changes_entities_and_instances() {
    let server = Server::with_api("auth = 'simple'");
    server.sandbox.write("f.xml", server.feed("clicks", ""));
    let submitted = java(&server, "entity -submitAndSchedule -type feed -file f.xml").exits(0);
    assert!(submitted.stdout.contains("Submit successful (feed) clicks"), "{submitted:?}");
    server.wait_for(&["WAITING"; 5]);

    let window = format!("-start {} -end {} -clusters backup", server.day(0), server.day(1));
    java(&server, &format!("instance -kill -type feed -name clicks {window}")).exits(0);
    server.wait_for(&["KILLED_OR_IGNORED", "WAITING", "WAITING", "WAITING", "WAITING"]);
    let definition = java(&server, "entity -definition -type feed -name clicks").exits(0);
    assert!(definition.stdout.contains("<frequency>days(1)</frequency>"), "{definition:?}");
    let unknown = java(&server, "entity -delete -type feed -name views").exits(255);
    unknown.complains_of("ERROR: Bad Request;views (FEED) not found");
}

#[test]
#[ignore = "needs Falcon's client"]
fn falcons_client_and_ours_print_the_same() {
    let server = Server::with_api("auth = 'simple'").replicating();
    server.submit_process();
    let (start, end) = (server.day(1), server.day(3));
    let clicks = format!("-type feed -name clicks -start {start} -end {end}");
    for line in [
        "entity -list -type feed,process -fields status,tags,pipelines",
        "entity -dependency -type feed -name clicks",
        "entity -lookup -type feed -path /clicks/2024/01/31",
        &format!("entity -summary -type feed -cluster backup -start {start} -end {end}"),
        &format!("entity -slaAlert -type feed -start {start}"),
        &format!("instance -status {clicks}"),
        &format!("instance -logs {clicks}"),
        &format!("instance -params {clicks}"),
        &format!("instance -listing {clicks}"),
        &format!("instance -summary -type feed -name clicks -start {start} -end {}", server.day(2)),
        &format!("instance -dependency -type process -name sum -instanceTime {start}"),
        &format!("instance -triage -type feed -name totals -start {end}"),
        "metadata -lineage -pipeline daily",
        "admin -version",
    ] {
        let (theirs, ours) = (java(&server, line).exits(0), server.falcon(line).exits(0));
        assert_eq!(without_request_id(&ours.stdout), without_request_id(&theirs.stdout), "{line}");
    }
}
