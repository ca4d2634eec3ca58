//! Agents that are all well.

use super::*;
use crate::support::{Exchange, Fault};

#[test]
#[ignore = "needs the test servers"]
fn each_instance_is_copied_once_and_announced_in_order() {
    let (mut scene, receiver) = (Scene::on_disk(&database().url, 20), Receiver::new());
    scene.tables = format!("[[webhook]]\nurl = '{}'", receiver.url);
    let _agents = ["a", "b", "c"].map(|machine| scene.agent(machine));
    scene.produce(1..=20);
    scene.successes(20);
    let stored = scene.events();
    let sent = receiver.wait_for(stored.len()).into_iter().map(|post| post.json());
    assert_eq!(Vec::from_iter(sent), stored);
    assert!((1..=20).all(|day| scene.has_copy(day)));
}

#[test]
#[ignore = "needs the test servers"]
fn what_one_agent_is_told_all_know_and_act_on() {
    let (mut scene, receiver) = (Scene::on_disk(&database().url, 2), Receiver::new());
    scene.estate.feed(&scene.feed.clone().with("tiercel.start", "trigger"));
    scene.tables = format!("[api]\nallow = ['{}']", receiver.url);
    let a = scene.agent("a");
    scene.keys = "";
    let b = scene.agent("b");

    a.post("/api/v1/entities/feed/clicks/suspend", json!({})).is(200);
    b.get("/api/v1/entities/feed/clicks").is(200).says("SUSPENDED");
    b.post("/api/v1/entities/feed/clicks/resume", json!({})).is(200);

    let token = scene.tiercel(&["token", "add", "ops", "--role", "read-only"]).exits(0).stdout;
    let status = |on: &Agent| on.request("GET", "/api/v1/status").token(token.trim()).send().status;
    assert_eq!((status(&a), status(&b)), (200, 200));
    assert!(scene.tiercel(&["token", "list"]).exits(0).stdout.starts_with("ops"));
    scene.tiercel(&["token", "remove", "ops"]).exits(0);
    eventually("the token is void", || (status(&a), status(&b)) == (401, 401));

    let request = json!({ "feed": "clicks", "instance": time(1), "callback_url": receiver.url });
    let id = a.post("/api/v1/runs", request).json()["id"].as_str().unwrap().to_owned();
    a.stop().exits(0);
    scene.produce([1]);
    assert_eq!(b.get(&format!("/api/v1/runs/{id}?wait=60")).is(200).json()["status"], "SUCCEEDED");
    assert_eq!(receiver.wait_for(1)[0].json()["id"], id);
    for path in ["/metrics", "/api/v1/overview", "/api/v1/sla", "/api/v1/lineage?data=clicks"] {
        b.get(path).is(200);
    }
}

#[test]
#[ignore = "needs the test servers"]
fn parallel_counts_all_agents_and_a_kill_reaches_the_one_at_work() {
    let scene = Scene::between(Site::proxied(Kind::S3), Site::new(Kind::Local), &database().url, 2);
    scene.estate.feed(&scene.feed.clone().with("parallel", 1));
    scene.produce([1, 2]);
    scene.source.proxy().inject(Fault::Hold, 1..=1, Exchange::is_download);
    let a = scene.agent("a");
    scene.source.proxy().wait_until_holding(1);
    let b = scene.agent("b");
    eventually("the second day is ready", || {
        b.get("/api/v1/feeds/clicks/instances?status=READY").is(200).body.contains("2020-01-02")
    });
    assert!(!scene.has_copy(2));

    let window = json!({ "start": time(1), "end": time(2), "lifecycle": "replication" });
    b.post("/api/v1/feeds/clicks/instances/kill", window).is(200).says("KILLED");
    scene.successes(1);
    eventually("the job has stopped", || a.get("/api/v1/status").json()["running_jobs"] == 0);
    assert!(scene.has_copy(2) && !scene.has_copy(1));
}

#[test]
#[ignore = "needs the test servers"]
fn agents_may_share_a_machine_and_commands_find_the_survivor() {
    let scene = Scene::on_disk(&database().url, 1);
    let (_first, second) = (scene.agent("desk"), scene.agent("desk"));
    second.process.kill();
    scene.produce([1]);
    eventually("a trigger is answered", || {
        scene.tiercel(&["trigger", "clicks", "--instance", &time(1), "--wait"]).code == Some(0)
    });
}

#[test]
#[ignore = "needs the test servers"]
fn a_workflows_output_outlasts_its_machine() {
    let mut scene = Scene::on_disk(&database().url, 1);
    scene.tables = "[process]\nengines = ['command']".to_owned();
    let (start, end, sandbox) = (time(1), time(2), &scene.estate.sandbox);
    let process = format!(
        r#"<process name="greet"><frequency>days(1)</frequency>
        <clusters><cluster name="backup"><validity start="{start}" end="{end}"/></cluster></clusters>
        <workflow engine="command" path="../greet"/></process>"#
    );
    sandbox.write("entities/greet.xml", process);
    sandbox.write("greet", "#!/bin/sh\necho hello from afar\n");
    let a = scene.agent("a");
    a.process.wait_for_stderr("execution of greet on backup at 2020-01-01T00:00Z succeeded");
    a.process.kill();
    let route = format!("/api/v1/processes/greet/logs?instance={start}");
    scene.agent("b").get(&route).is(200).says("hello from afar");
}
