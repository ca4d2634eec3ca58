//! `[api] allow`. Every place that is refused here is the test's own.

use std::net::TcpListener;

use super::*;

#[test]
fn a_sent_entity_reaches_only_allowed_places() {
    let scene = Scene::new();
    let path = |name| scene.sandbox.path(name).to_str().unwrap().to_owned();
    let submit = |xml| scene.send("POST", ENTITIES, xml);
    submit(cluster("third", &path("private"), "")).is(403).says("[api] allow");
    submit(cluster("third", &path("data/../private"), "")).is(403);
    let escaping = feed("orders", "").replace("/orders/", &format!("file://{}/", path("private")));
    scene.send("POST", "/api/v1/validate", &escaping).is(403);
    submit(escaping).is(403);

    let broker = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = broker.local_addr().unwrap();
    let messaging = format!("<interface type='messaging' endpoint='failover:(tcp://{address})'/>");
    submit(cluster("third", &path("data/third"), &messaging)).is(403).says("messaging");

    submit(cluster("third", &path("data/third"), "")).is(200);
    let moved = cluster("third", &path("private"), "");
    scene.send("PUT", "/api/v1/entities/cluster/third", moved).is(403);
}

#[test]
fn the_agents_own_files_are_closed_even_inside_an_allowed_folder() {
    let sandbox = prepare("", &[]);
    configure(&sandbox, "", &[sandbox.path("").to_str().unwrap()]);
    let scene = Scene::start(sandbox);
    for own in ["home/.local/state/tiercel", "entities"] {
        let xml = cluster("third", scene.sandbox.path(own).to_str().unwrap(), "");
        scene.send("POST", ENTITIES, xml).is(403).says("the agent's own");
    }
}

#[test]
fn a_narrowed_list_stops_sent_feeds_and_not_the_folders() {
    let scene = Scene::new();
    scene.send("POST", &format!("{ENTITIES}?schedule=true"), feed("orders", "")).is(200);
    let scene = scene.restart(|sandbox| configure(sandbox, "", &[]));
    scene.produce("orders", 1);
    scene.trigger("orders", DAY_1, &["--wait"]).exits(1).complains_of("[api] allow");
    assert!(!scene.has_copy("orders", 1));
    scene.replicate(1);
}

#[test]
fn a_callback_that_is_not_allowed_starts_no_run() {
    let scene = Scene::new();
    let receiver = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}/hook?key=hunter2", receiver.local_addr().unwrap());
    let refused = scene.trigger("clicks", DAY_1, &["--callback-url", &url]).exits(1);
    assert!(!refused.complains_of("[api] allow").stderr.contains("hunter2"));
    assert!(!json!(scene.audit()).to_string().contains("hunter2"));
    let instances = scene.agent.get("/api/v1/feeds/clicks/instances?status=SUCCEEDED,RUNNING");
    assert_eq!(instances.json()["instances"], json!([]));
}
