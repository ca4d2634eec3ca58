//! A triggered run's result, on its way to the caller's URL.

use serde_json::{Value, json};

use super::scene::Scene;
use super::webhooks::signature;
use crate::support::{Agent, Answer, Receiver, wait_until};

fn allowing(receivers: &[&Receiver], callback_keys: &str) -> Scene {
    let (scene, urls) = (Scene::new(), receivers.iter().map(|it| &it.url).collect::<Vec<_>>());
    scene.configure(&format!("[api]\nallow = {urls:?}\n[callback]\n{callback_keys}"));
    scene
}

/// Gives the run's id.
fn ask(agent: &Agent, scene: &Scene, day: u8, url: &str) -> Value {
    let instance = format!("2020-01-{day:02}T00:00Z");
    let request = json!({ "feed": scene.feed.name, "instance": instance, "callback_url": url });
    let reply = agent.post("/api/v1/runs", request);
    assert!(reply.status < 300, "{reply:?}");
    reply.json()["id"].clone()
}

#[test]
fn it_outlasts_kills_before_and_after_the_run_ends() {
    let receiver = Receiver::answering(Answer::Status(503));
    let scene = allowing(&[&receiver], "secret = 'key'");
    let agent = scene.agent();
    let id = ask(&agent, &scene, 1, &format!("{}/done?token=hunter2", receiver.url));
    agent.process.kill();
    for file in ["state/state.db", "state/state.db-wal"] {
        let stored = std::fs::read(scene.estate.sandbox.path(file)).unwrap();
        assert!(!String::from_utf8_lossy(&stored).contains("hunter2"), "{file}");
    }

    scene.produce([1]);
    let agent = scene.agent();
    agent.process.wait_for_stderr("fails, and is kept");
    assert!(!agent.process.stderr().contains("hunter2"));
    agent.process.kill();

    receiver.answer(Answer::Status(200));
    let agent = scene.agent();
    let post = &receiver.wait_for(1)[0];
    assert!(post.head.starts_with("POST /done?token=hunter2 "));
    assert_eq!(json!([post.json()["id"], post.json()["status"]]), json!([id, "SUCCEEDED"]));
    assert_eq!(post.header("x-tiercel-signature"), Some(&*signature("key", post)));
    assert!(receiver.posts().iter().all(|earlier| earlier.body == post.body));

    agent.stop().exits(0);
    scene.agent().stop().exits(0);
    assert_eq!(receiver.accepted().len(), 1);
}

#[test]
fn a_repeated_request_is_answered_once_for_each_url() {
    let receiver = Receiver::new();
    let scene = allowing(&[&receiver], "");
    let agent = scene.agent();
    let ask_for = |path| ask(&agent, &scene, 1, &format!("{}/{path}", receiver.url));
    let ids = ["a", "a", "b"].map(ask_for);
    scene.produce([1]);
    receiver.wait_for(2);
    ask_for("late");
    receiver.wait_for(3);
    agent.stop().exits(0);

    let posts = receiver.posts();
    let mut paths: Vec<_> = posts.iter().map(|post| post.head.split(' ').nth(1).unwrap()).collect();
    paths.sort_unstable();
    assert_eq!(paths, ["/a", "/b", "/late"]);
    assert!(posts.iter().all(|post| post.json()["id"] == ids[0]));
}

#[test]
fn a_hung_or_redirecting_caller_affects_no_other() {
    let (hung, well) = (Receiver::answering(Answer::Never), Receiver::new());
    let not_allowed = Receiver::new();
    let redirecting = Receiver::answering(Answer::Redirect(not_allowed.url.clone()));
    let scene = allowing(&[&hung, &well, &redirecting], "timeout = 600");
    scene.produce(1..=2);
    let agent = scene.agent();
    for number in 0..8 {
        ask(&agent, &scene, 1, &format!("{}/{number}", hung.url));
    }
    ask(&agent, &scene, 1, &redirecting.url);
    wait_until("both are tried", || hung.posts().len() >= 4 && redirecting.posts().len() >= 2);
    let id = ask(&agent, &scene, 2, &well.url);
    assert_eq!(well.wait_for(1)[0].json()["id"], id);
    assert_eq!((hung.posts().len(), not_allowed.posts().len()), (4, 0));
}
