//! Who may scrape.

use super::*;

const TRANSFERS: &str = "/api/v1/transfers";

#[test]
fn scraping_needs_a_token_that_may_read() {
    let scene = Scene::new();
    let agent = scene.agent();
    let (reader, trigger) =
        (scene.token(&["read-only"]), scene.token(&["trigger", "--feed", "clicks"]));
    for path in ["/metrics", TRANSFERS] {
        agent.request("GET", path).send().is(401);
        agent.request("GET", path).token(&trigger).send().is(403);
        agent.request("GET", path).token(&reader).send().is(200);
    }
    assert!(agent.get("/metrics").header("content-type").starts_with("text/plain; version=0.0.4"));
}

#[test]
fn public_metrics_open_nothing_else() {
    let scene = Scene::new();
    scene.configure("[api]\npublic_metrics = true");
    let agent = scene.agent();
    agent.request("GET", "/metrics").send().is(200).says(CLICKS);
    for path in [TRANSFERS, "/api/v1/status", "/api/v1/entities"] {
        agent.request("GET", path).send().is(401);
    }
}
