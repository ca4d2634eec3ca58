//! Who may have code run, and which.

use super::{HOURLY, Works};

#[test]
fn an_engine_is_off_until_the_configuration_names_it() {
    const OFF: &str = "the engine `command` is off; add it to [process] engines";
    let works = Works::new();
    works.process("sum", 99..100, "", "");
    works.configure("engines = ['spark']", "");
    works.run(&[]).exits(1).complains_of(OFF);
    works.configure("engines = ['sparks']", "");
    works.run(&[]).exits(2).complains_of("sites.toml:7: write a list such as");
    works.configure("engines = []", "");
    assert!(works.run(&[]).exits(0).stdout.contains(OFF));

    let agent = works.start();
    works.wait_for(&agent, "sum", &["FAILED"]);
    assert!(works.instances(&agent, "sum")[0]["reason"].as_str().unwrap().contains(OFF));
    agent.stop().exits(0);
    assert_eq!(works.runs("sum"), [0; 0]);
    works.configure("", "");
    works.wait_for(&works.start(), "sum", &["SUCCEEDED"]);

    // A success outlasts a time without the engine.
    for engines in ["engines = []", ""] {
        works.configure(engines, "");
        let agent = works.start();
        works.wait_for(&agent, "sum", &["SUCCEEDED"]);
        agent.stop().exits(0);
    }
    assert_eq!(works.runs("sum"), [99]);
}

fn sent(works: &Works, path: &str) -> String {
    works.process_xml(
        "sum",
        99..100,
        &format!(r#"<ACL owner="ann"/><workflow engine="command" path="{path}"/>"#),
    )
}

#[test]
fn only_an_admin_submits_or_updates_a_process() {
    let works = Works::new();
    let api = format!(
        "[api]\nauth = 'simple'\nsuperusers = ['boss']\nallow = [{:?}]",
        works.absolute("main")
    );
    works.configure("", &api);
    let agent = works.start();
    let token = |role| {
        let add = ["token", "add", role, "--role", role, "--user", "ann"];
        works.sandbox.tiercel(&add).exits(0).stdout.trim().to_owned()
    };
    let (reader, admin) = (token("read-only"), token("admin"));
    for route in ["submit/process", "update/process/sum"] {
        let request = |query: &str| {
            agent
                .request("POST", &format!("/api/entities/{route}{query}"))
                .body(sent(&works, "/apps/sum"))
        };
        request("?user.name=ann").send().is(403).says("a process runs code");
        request("").token(&reader).send().is(403);
        request("?user.name=boss").send().is(200);
        request("").token(&admin).send().is(200);
    }
}

#[test]
fn the_allow_list_binds_a_sent_process_and_guards_every_workflow() {
    let works = Works::new();
    works.configure("", &format!("[api]\nallow = [{:?}]", works.absolute("main")));
    works.script("sum", "");
    works.define(
        "own",
        &works.process_xml("own", 199..200, r#"<workflow engine="command" path="/apps/own/run"/>"#),
    );
    let agent = works.start();
    let submit = |xml: String| {
        agent.request("POST", "/api/v1/entities").token(&agent.token).body(xml).send()
    };
    let script = works.absolute("bin/sum");
    for outside in [format!("file://{script}"), script] {
        submit(sent(&works, &outside)).is(403).says("[api] allow");
    }
    let over_the_code =
        works.read("entities/sums.xml").replace(&format!("/sums/{HOURLY}"), "/apps");
    submit(over_the_code.replace("sums", "apps")).is(403).says("the workflow of own");
}

#[test]
fn only_an_admin_changes_the_clusters_and_feeds_of_a_workflow() {
    let works = Works::new();
    works.configure("", &format!("[api]\nauth = 'simple'\nallow = [{:?}]", works.absolute("main")));
    works.cluster("main", &works.absolute("main"), "");
    let [cluster, feed] = ["main", "raw"].map(|name| works.read(&format!("entities/{name}.xml")));
    for name in ["main", "raw", "sums"] {
        std::fs::remove_file(works.sandbox.path(&format!("entities/{name}.xml"))).unwrap();
    }
    let agent = works.start();
    let request = |route: &str, xml: &str| {
        agent.request("POST", &format!("/api/entities/{route}")).body(xml.to_owned())
    };
    request("submit/cluster?user.name=ann", &cluster).send().is(200);
    request("submit/feed?user.name=ann", &feed).send().is(200);
    let process = format!(r#"{}<workflow engine="command" path="/apps/sum"/>"#, super::READS);
    request("submit/process", &works.process_xml("sum", 99..100, &process))
        .token(&agent.token)
        .send()
        .is(200);
    for (route, xml) in [("update/cluster/main", cluster), ("update/feed/raw", feed)] {
        request(&format!("{route}?user.name=ann"), &xml).send().is(403).says("a process runs code");
        request(route, &xml).token(&agent.token).send().is(200);
    }
}

#[test]
fn no_parameter_replaces_a_variable_of_the_agents() {
    let works = Works::new();
    works.configure("environment = { MODE = 'ours' }", "");
    let theirs =
        ["PATH", "LD_LIBRARY_PATH", "TIERCEL_LIB", "MODE", "word"].map(|it| (it, "theirs"));
    works.process("sum", 99..100, &super::properties(&theirs), "env | grep theirs > seen");
    works.run(&[]).exits(0);
    assert_eq!(works.read("seen"), "word=theirs\n");
}
