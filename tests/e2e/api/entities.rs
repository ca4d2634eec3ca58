//! Entities and instances over `/api/v1`.

use super::*;

const ORDERS: &str = "/api/v1/entities/feed/orders";

#[test]
fn an_entity_is_submitted_run_updated_and_deleted() {
    let scene = Scene::new();
    let (first, second) = (feed("orders", ""), feed("orders", "<tags>tier=gold</tags>"));
    scene.send("POST", "/api/v1/validate", &first).is(200);
    scene.agent.get(ORDERS).is(404);
    scene.send("POST", ENTITIES, format!("\u{feff}{first}")).is(200).says("SUBMITTED");
    scene.send("POST", ENTITIES, &first).is(200);
    scene.send("POST", ENTITIES, &second).is(409);
    scene.send("POST", &format!("{ORDERS}/schedule"), "").is(200).says("RUNNING");
    scene.produce("orders", 1);
    scene.trigger("orders", DAY_1, &["--wait"]).exits(0);

    scene.send("PUT", "/api/v1/entities/feed/clicks", &second).is(400).says("orders");
    scene.send("PUT", &format!("{ORDERS}?effective_from={DAY_2}"), &second).is(200);
    let versions = scene.agent.get(ORDERS).json()["versions"].clone();
    assert_eq!(versions[1]["effective_from"], DAY_2);
    scene.agent.get(&format!("{ORDERS}/definition")).says("gold");
    let old = scene.agent.get(&format!("{ORDERS}/definition?version={}", versions[0]["number"]));
    assert!(!old.is(200).body.contains("gold"));

    scene.send("DELETE", "/api/v1/entities/cluster/backup", "").is(409);
    scene.send("DELETE", ORDERS, "").is(204);
    let feeds = scene.agent.get(&format!("{ENTITIES}?kind=feed")).json();
    assert_eq!(feeds["entities"].as_array().unwrap().len(), 2);
    assert!(scene.has_copy("orders", 1));
}

#[test]
fn a_broken_entity_is_refused_with_its_line() {
    let scene = Scene::new();
    let refused = scene.send("POST", ENTITIES, feed("orders", "<tgas/>")).is(400).json();
    let finding = &refused["findings"][0];
    assert_eq!(finding["line"], 5, "{refused:#}");
    assert!(text(finding, "fix").contains("tags"), "{refused:#}");
    scene.send("POST", ENTITIES, "").is(400);
}

#[test]
fn instances_are_filtered_paged_and_counted() {
    let scene = Scene::new();
    (1..=3).for_each(|day| scene.replicate(day));
    let list = |query: &str| scene.agent.get(&format!("/api/v1/feeds/clicks/instances?{query}"));
    let page = list("status=succeeded&lifecycle=replication&offset=1&limit=1").is(200).json();
    assert_eq!(page["instances"].as_array().unwrap().len(), 1);
    assert_eq!(page["instances"][0]["instance"], DAY_2);
    for query in ["limit=0", "status=fine", "start=soon", "stauts=FAILED"] {
        assert_eq!(list(query).is(400).json()["error"], "invalid");
    }
    let summary = scene.agent.get(&format!("/api/v1/feeds/clicks/summary?start={DAY_2}")).json();
    assert_eq!(summary["clusters"]["backup"]["SUCCEEDED"], 2);
    scene.agent.get("/api/v1/feeds/clocks/instances").is(404);
}
