use std::process::Command;

use serde_json::{Value, json};

use super::activemq::shared;
use super::scene::{Scene, first_instance};
use crate::support::{Answer, Post, Receiver};

/// By Python's `hmac`.
pub fn signature(secret: &str, post: &Post) -> String {
    let script = "import hmac, sys; key, body = (it.encode() for it in sys.argv[1:]); \
                  print(end='sha256=' + hmac.new(key, body, 'sha256').hexdigest())";
    let output = Command::new("python3").args(["-c", script, secret, &post.body]).output();
    String::from_utf8(output.unwrap().stdout).unwrap()
}

fn bodies(posts: &[Post]) -> Vec<Value> {
    posts.iter().map(Post::json).collect()
}

#[test]
fn a_webhook_gets_a_signed_cloud_event() {
    let (scene, receiver) = (Scene::new(), Receiver::new());
    scene.estate.sandbox.write("key", "\u{feff}hunter2\r\n");
    scene.configure(&format!(
        "[[webhook]]\nurl = '{}/hook?a=b'\nsecret = 'file:key'\nheaders = {{ X-Token = 'abc' }}",
        receiver.url
    ));
    assert_eq!(scene.replicate(1).stderr, "");

    let [post] = &receiver.posts()[..] else { panic!("{:?}", receiver.posts()) };
    assert!(post.head.starts_with("POST /hook?a=b HTTP/1.1"));
    assert_eq!(post.header("content-type"), Some("application/cloudevents+json"));
    assert_eq!(post.header("x-token"), Some("abc"));
    assert_eq!(post.header("x-tiercel-signature"), Some(&*signature("hunter2", post)));
    let event = post.json();
    assert_eq!(event, scene.events(&[])[0]);
    assert_eq!(
        json!([event["specversion"], event["type"], event["subject"]]),
        json!(["1.0", "tiercel.replication.succeeded", scene.feed.name])
    );
    let data = &event["data"];
    assert_eq!(json!([data["status"], data["files"], data["bytes"]]), json!(["SUCCEEDED", 1, 5]));
    assert!(data["duration"].is_number() && data["rows"] == 0);
    event["time"].as_str().unwrap().parse::<jiff::Timestamp>().unwrap();
}

#[test]
fn a_refused_event_is_not_overtaken() {
    let (scene, receiver) = (Scene::new(), Receiver::new());
    receiver.answer_by(|before| Answer::Status([500, 200, 404, 429, 200][before % 5]));
    scene.configure(&format!("[[webhook]]\nurl = '{}'", receiver.url));
    assert_eq!(scene.replicate(4).stderr, "");
    let (events, mut posted) = (scene.events(&[]), bodies(&receiver.posts()));
    posted.dedup();
    assert_eq!((bodies(&receiver.accepted()), posted), (events.clone(), events));
}

#[test]
fn a_redirect_is_not_followed_and_no_secret_is_shown_or_stored() {
    let (scene, elsewhere) = (Scene::new(), Receiver::new());
    let receiver = Receiver::answering(Answer::Redirect(elsewhere.url.clone()));
    let url = receiver.url.replace("://", "://me:hunter2@");
    scene.configure(&format!("[[webhook]]\nurl = '{url}/hunter2?t=hunter2'\nsecret = 'hunter2'"));
    scene.produce([1]);
    let run = scene.estate.tiercel_run("backup", &["-v", "--now", "2020-01-01T12:00Z"]).exits(0);
    assert!(!run.complains_of("no redirect is followed").stderr.contains("hunter2"));
    assert!(elsewhere.posts().is_empty());
    assert_eq!(receiver.posts()[0].header("authorization"), Some("Basic bWU6aHVudGVyMg=="));
    let stored = std::fs::read(scene.estate.sandbox.path("state/state.db")).unwrap();
    let stored = String::from_utf8_lossy(&stored);
    assert!(stored.contains("no redirect") && !stored.contains("hunter2"));
}

#[test]
fn a_new_webhook_starts_now_and_a_named_one_keeps_its_place() {
    let (scene, old, new) =
        (Scene::new(), Receiver::answering(Answer::Status(410)), Receiver::new());
    scene.replicate(1);
    scene.configure(&format!("[[webhook]]\nname = 'ops'\nurl = '{}'", old.url));
    scene.replicate(2).complains_of("1 event is kept for webhook:ops").complains_of("410 Gone");
    scene.configure("[[webhook]]\nname = 'ops'\nurl = 'env:HOOK'");
    scene.replicate(3).complains_of("webhook:ops cannot be used: the secret env:HOOK is not set");
    scene.configure(&format!("[[webhook]]\nname = 'ops'\nurl = '{}'", new.url));
    scene.run(3);
    assert_eq!(bodies(&new.posts()), scene.events(&[])[1..]);
}

#[test]
fn evict_delivers_too() {
    let (scene, receiver) = (Scene::new(), Receiver::new());
    scene.configure(&format!("[[webhook]]\nurl = '{}'", receiver.url));
    scene.produce(1..=4);
    let template = scene.source.at("clicks/${YEAR}/${MONTH}/${DAY}");
    let arguments = ["evict", &template, "--keep", "days(3)", "--now", "2020-01-04T12:00Z"];
    scene.estate.sandbox.tiercel(&arguments).exits(0);
    let [event] = &bodies(&receiver.posts())[..] else { panic!("{:?}", receiver.posts()) };
    assert_eq!(event["type"], "tiercel.retention.succeeded");
    assert_eq!(event["data"]["feedInstancePaths"], first_instance(&scene.source));
}

#[test]
#[ignore = "needs ActiveMQ's certificates"]
fn https_is_verified() {
    let folder = shared("CERTIFICATES");
    let (scene, receiver) = (Scene::new(), Receiver::secure(folder.as_ref()));
    let table = format!("[[webhook]]\nurl = '{}'\n", receiver.url);
    scene.configure(&table);
    scene.replicate(1).complains_of("certificate");
    assert!(receiver.posts().is_empty());
    scene.configure(&format!("{table}ca_bundle = '{folder}/ca.pem'"));
    assert_eq!(scene.run(1).stderr, "");
    assert_eq!(receiver.posts().len(), 1);
}

#[test]
fn a_mistake_in_a_table_is_named_with_its_line() {
    let scene = Scene::new();
    let twice = "[[webhook]]\nurl = 'env:A'\n[[webhook]]\nurl = 'env:A'";
    for (text, complaint) in [
        ("[[webhook]]\nurl = 'hook.invalid/hunter2'", ":2: write the URL like https://host/path"),
        (
            "[[webhook]]\nurl = 'env:A'\nsecert = 'hunter2'",
            ":3: unknown key `secert`; did you mean `secret`?",
        ),
        ("[[webhook]]\nurl = 'env:A'\nheaders = { 'a: hunter2' = '' }", ":3: a header's name"),
        ("[[webhook]]\nurl = 'env:A'\nheaders = 'hunter2'", ":3: expected a map"),
        ("[[webhook]]\nurl = 'env:A'\ntimeout = 0", ":3: expected a whole number from 1"),
        ("[[webhook]]\nsecret = 'hunter2'", ":1: missing field `url`"),
        ("[webhook]\nurl = 'env:A'", ":1: write [[webhook]] on a line of its own"),
        ("[[broker]]\nurl = 'amqp://me:hunter2@mq.invalid'", ":2: its scheme is not supported"),
        (twice, "number 2 repeats an earlier one"),
    ] {
        scene.configure(text);
        let run = scene.start(1).finish().exits(2).complains_of(complaint);
        assert!(!run.stderr.contains("hunter2"), "{}", run.stderr);
    }
}
