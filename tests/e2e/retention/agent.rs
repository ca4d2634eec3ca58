//! Retention beside a running agent, and for entities that came over its API.

use super::*;
use crate::support::{Agent, wait_until};

fn start(estate: &Estate, sites: &[&Site]) -> Agent {
    let allowed = Vec::from_iter(sites.iter().map(|site| &site.url));
    estate.sandbox.configure(&format!("[api]\nallow = {allowed:?}"), &[]);
    estate.sandbox.agent(&["--entities", "entities", "--state", "state", "--cluster", "main"])
}

/// Takes a file out of the entities folder.
fn take(estate: &Estate, name: &str) -> String {
    let path = estate.sandbox.path(&format!("entities/{name}.xml"));
    let xml = std::fs::read_to_string(&path).unwrap();
    std::fs::remove_file(path).unwrap();
    xml
}

fn submit(agent: &Agent, xml: &str) {
    agent
        .request("POST", "/api/v1/entities")
        .token(&agent.token)
        .body(xml.to_owned())
        .send()
        .is(200);
}

#[test]
fn a_submitted_feed_is_pinned_listed_and_restored_with_or_without_a_folder() {
    let (estate, main, backup) = local_pair();
    estate.run_at("backup", NOW);
    let entities = ["cluster-main", "cluster-backup", "feed-clicks"].map(|it| take(&estate, it));
    let agent = start(&estate, &[&main, &backup]);
    entities.iter().for_each(|xml| submit(&agent, xml));
    submit(
        &agent,
        r#"<process name="report"><frequency>months(1200)</frequency><workflow path="/w"/>
        <clusters><cluster name="main"><validity start="2020-01-02" end="2099-01-01"/></cluster></clusters>
        <inputs><input name="in" feed="clicks" start="now(0,0)" end="now(0,0)"/></inputs></process>"#,
    );
    agent.stop().exits(0);

    let pin = ["hold", "add", "clicks", "--instance", "2020-01-01", "--reason", "case 12"];
    assert_eq!(command(&estate, "main", &pin).exits(0).stderr, "");
    let list = ["hold", "list", "--state", "state", "--cluster", "main", "--json"];
    let listed = estate.sandbox.tiercel(&list).exits(0).json();
    assert_eq!(listed["pins"][0]["reason"], "case 12");
    assert_eq!(listed["held"][1]["reason"], "process `report` reads it", "{listed:#}");

    main.remove("clicks/2020/01/02");
    let span = ["--start", "2020-01-02", "--end", "2020-01-02"];
    let restore = [&["restore", "clicks", "--from", "backup"][..], &span].concat();
    command(&estate, "main", &restore).exits(0);
    assert_eq!(data(&main), names(&days(&[1, 2, 3])));
}

#[test]
fn the_agent_warns_of_a_first_limit_and_announces_a_failure_once() {
    let (estate, site) = alone(&Feed::daily([On::source("main")]), &days(&[1, 2]));
    start(&estate, &[&site]).stop().exits(0);
    let capped = Feed::daily([MAIN]).with("tiercel.retention.maxInstances", 1);
    estate.feed(&capped.with("tiercel.retry.attempts", 0));
    let agent = start(&estate, &[&site]);
    agent.process.wait_for_stderr("shrunk from for ever to days(2)");
    wait_until("the job has failed", || agent.process.stderr().contains("the cap is 1"));
    agent.stop().exits(0);
    assert_eq!(events(&estate.sandbox, "retention.failed").len(), 1);
}
