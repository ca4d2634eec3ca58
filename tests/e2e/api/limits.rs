//! Oversized, slow and too many requests.

use super::*;

#[test]
fn an_oversized_request_is_refused_before_it_is_read() {
    let scene = Scene::new();
    let announced = scene.head("POST", ENTITIES, "Content-Length: 10000000000\r\n");
    assert_eq!(scene.connect(&announced).status(), Some(413));
    let chunk = format!("200000\r\n{}\r\n", "x".repeat(0x20_0000));
    let chunked = scene.head("POST", ENTITIES, "Transfer-Encoding: chunked\r\n") + &chunk;
    assert_eq!(scene.connect(&chunked).status(), Some(413));
    let long_head = scene.head("GET", ENTITIES, &format!("X: {}\r\n", "x".repeat(100_000)));
    assert_eq!(scene.connect(&long_head).status(), Some(431));
    scene.agent.get(ENTITIES).is(200);
}

#[test]
fn a_slow_request_is_cut_off() {
    let scene = Scene::with("request_timeout = 1");
    let mut half_a_head = scene.connect("GET /healthz HTTP/1.1\r\nHo");
    let mut half_a_body = scene.connect(&(scene.head("POST", RUNS, "Content-Length: 9\r\n") + "{"));
    assert_eq!(half_a_body.status(), Some(408));
    assert!(matches!(half_a_head.status(), None | Some(408)));
}

#[test]
fn idle_strangers_give_way_to_users() {
    let scene = Scene::with("max_connections = 4\nrequest_timeout = 600");
    let mut idle: Vec<_> = (0..20).map(|_| scene.connect("")).collect();
    scene.agent.get(ENTITIES).is(200);
    assert_eq!(idle[0].status(), None);
}

#[test]
fn a_flood_is_refused_and_slows_no_other_token() {
    let scene = Scene::with("requests_per_second = 2");
    let busy = scene.token("busy", &["read-only"]);
    for token in [busy.as_str(), "guess"] {
        let mut replies = (0..2000).map(|_| scene.call(token, "GET", ENTITIES, ""));
        let refused = replies.find(|reply| reply.status == 429).unwrap();
        assert_eq!(refused.header("retry-after"), "1");
    }
    scene.agent.get(ENTITIES).is(200);
}
