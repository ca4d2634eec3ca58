//! The event stream.

use super::*;

const STREAM: &str = "/api/v1/events/stream";

fn next_event(stream: &mut Connection) -> Value {
    let id = stream.line_after("id:").unwrap();
    let event: Value = serde_json::from_str(&stream.line_after("data:").unwrap()).unwrap();
    assert_eq!(event["id"], id);
    event
}

#[test]
fn the_stream_starts_now_and_resumes_from_an_id_after_a_restart() {
    let scene = Scene::new();
    scene.replicate(1);
    let mut stream = scene.connect(&scene.head("GET", STREAM, ""));
    assert_eq!(stream.line_after("Content-Type:").unwrap(), "text/event-stream");
    scene.replicate(2);
    let second = next_event(&mut stream);
    scene.replicate(3);
    let third = next_event(&mut stream);

    let scene = scene.restart(|_| {});
    assert_eq!(stream.line_after("id:"), None);
    let last = format!("Last-Event-ID: {}\r\n", text(&second, "id"));
    assert_eq!(next_event(&mut scene.connect(&scene.head("GET", STREAM, &last))), third);

    let first = scene.agent.get("/api/v1/events?limit=1").json()["events"][0].clone();
    let rest = scene.agent.get(&format!("/api/v1/events?after={}", text(&first, "id")));
    assert_eq!(rest.json()["events"], json!([second, third]));
    scene.agent.get(&format!("{STREAM}?after=yesterday")).is(400);
}

#[test]
fn a_removed_token_gets_no_more_events() {
    let scene = Scene::new();
    let reader = scene.token("reader", &["read-only"]);
    let head = scene.head("GET", STREAM, "Connection: close\r\n");
    let mut stream = scene.connect(&head.replace(&scene.agent.token, &reader));
    assert_eq!(stream.status(), Some(200));
    scene.sandbox.tiercel(&["token", "remove", "reader"]).exits(0);
    scene.replicate(1);
    assert_eq!(stream.line_after("id:"), None);
}
