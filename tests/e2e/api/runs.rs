//! Triggers, their callbacks and notification URLs.

use super::*;
use crate::support::{Answer, Receiver, wait_until};

#[test]
fn a_repeat_gives_the_same_run_unless_it_is_forced() {
    let scene = Scene::new();
    let started = scene.agent.post(RUNS, run_of("clicks", DAY_1)).is(202);
    let id = started.json()["id"].clone();
    assert_eq!(scene.agent.post(RUNS, run_of("clicks", "2020-01-01")).is(202).json()["id"], id);

    scene.produce("clicks", 1);
    let ended = scene.agent.get(&format!("{}?wait=60", started.header("location"))).json();
    assert_eq!(ended["status"], "SUCCEEDED");
    assert!(scene.has_copy("clicks", 1));
    assert_eq!(scene.agent.post(RUNS, run_of("clicks", DAY_1)).is(200).json(), ended);
    assert_eq!(scene.trigger("clicks", DAY_1, &["--wait", "--json"]).exits(0).json(), ended);
    let forced = scene.trigger("clicks", DAY_1, &["--wait", "--json", "--force"]).exits(0).json();
    assert_ne!(forced["id"], id);
}

#[test]
fn a_bad_trigger_says_what_is_wrong() {
    let scene = Scene::new();
    let off_grid = scene.agent.post(RUNS, run_of("clicks", "2020-01-01T23:00Z")).is(400);
    assert_eq!(off_grid.json()["nearest"], DAY_2);
    scene.trigger("clicks", "2020-01-01T23:00Z", &[]).exits(2).complains_of(DAY_2);
    scene.trigger("clocks", DAY_1, &[]).exits(2).complains_of("clocks");
    scene.trigger("clicks", DAY_1, &["--lifecycle", "copy"]).exits(2).complains_of("replication");
    scene.agent.post(RUNS, json!({"feed": "clicks"})).is(400).says("instance");
    let misspelt = json!({"feed": "clicks", "instance": DAY_1, "callback": ""});
    scene.agent.post(RUNS, misspelt).is(400).says("callback_url");
    scene.send("POST", RUNS, "[".repeat(100_000)).is(400);
    scene.agent.get("/api/v1/runs/none").is(404);
    scene.agent.get(RUNS).is(405).json();
}

#[test]
fn waiting_exits_with_0_only_on_success() {
    let scene = Scene::new();
    assert!(scene.trigger("clicks", DAY_1, &[]).exits(0).stdout.contains("clicks replication"));
    wait_until("the agent answers within the second", || {
        let gave_up = scene.trigger("clicks", DAY_1, &["--wait", "--timeout", "1"]).exits(1);
        gave_up.stderr.contains("goes on")
    });
    let window = json!({"start": DAY_1, "end": DAY_2});
    scene.agent.post("/api/v1/feeds/clicks/instances/kill", window).is(200).says("KILLED");
    scene.trigger("clicks", DAY_1, &["--wait"]).exits(1).complains_of("KILLED");
    scene.produce("clicks", 1);
    scene.trigger("clicks", DAY_1, &["--wait"]).exits(1).complains_of("--retry");
    scene.trigger("clicks", DAY_1, &["--wait", "--retry"]).exits(0);
}

#[test]
fn waiting_outlasts_a_restart() {
    let scene = Scene::new();
    let waiting = scene.sandbox.start(&["-v", "trigger", "clicks", "--instance", DAY_1, "--wait"]);
    waiting.wait_for_stderr("waiting for run");
    let scene = scene.restart(|_| {});
    scene.produce("clicks", 1);
    assert!(waiting.finish().exits(0).stdout.starts_with("SUCCEEDED"));
}

#[test]
fn another_machine_needs_the_url_and_a_token() {
    let (scene, elsewhere) = (Scene::new(), Sandbox::new());
    let trigger = |more: &[&str]| {
        elsewhere.tiercel(&[&["trigger", "clicks", "--instance", DAY_1], more].concat())
    };
    trigger(&[]).exits(1).complains_of("no agent is running");
    trigger(&["--url", &scene.agent.url]).exits(1).complains_of("--token-file");
    let token = scene.token("cron", &["trigger", "--feed", "clicks"]);
    elsewhere.write("token", format!("\u{feff}{token}\r\n"));
    trigger(&["--url", &format!("{}/", scene.agent.url), "--token-file", "token"]).exits(0);
}

#[test]
fn the_local_token_goes_to_no_other_url() {
    let (scene, other) = (Scene::new(), Receiver::new());
    scene.trigger("clicks", DAY_1, &["--url", &other.url]).exits(1).complains_of("not as an agent");
    assert_eq!(other.posts()[0].header("authorization"), None);
}

#[test]
fn a_callback_gets_the_run_as_its_route_gives_it() {
    let receiver = Receiver::new();
    receiver.answer_by(|earlier| Answer::Status(if earlier == 0 { 503 } else { 200 }));
    let scene = Scene::start(prepare("", &[&receiver.url]));
    scene.produce("clicks", 1);
    let arguments = ["--wait", "--json", "--callback-url", &format!("{}/done", receiver.url)];
    let run = scene.trigger("clicks", DAY_1, &arguments).exits(0).json();
    assert_eq!(receiver.wait_for(1)[0].json(), run);
}

#[test]
fn a_notification_url_takes_a_trigger_token_and_acts_only_on_success() {
    let scene = Scene::new();
    scene.produce("clicks", 1);
    let oozie = scene.token("oozie", &["trigger", "--feed", "clicks"]);
    let notify = |status: &str, token: &str| {
        let path = format!("/api/v1/notify/clicks?instance={DAY_1}&status={status}&token={token}");
        scene.agent.request("GET", &path).send()
    };
    notify("SUCCEEDED", &scene.agent.token).is(403);
    assert_eq!(notify("RUNNING", &oozie).is(200).json()["run"], Value::Null);
    assert_eq!(notify("SUCCEEDED", &oozie).is(200).json()["run"]["user"], "oozie");
    wait_until("the instance is copied", || scene.has_copy("clicks", 1));
}
