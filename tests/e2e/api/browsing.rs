//! The routes that pages are made from: who calls, the graph, and counts by the day.

use super::*;

#[test]
fn every_role_learns_who_it_is() {
    let scene = Scene::new();
    for role in [&["read-only"][..], &["trigger", "--feed", "clicks"], &["admin"]] {
        let token = scene.token(role[0], &[role, &["--user", "ops"]].concat());
        let caller = scene.call(&token, "GET", "/api/v1/whoami", "").is(200).json();
        assert_eq!(caller, json!({"user": "ops", "role": role[0]}));
        let graph = scene.call(&token, "GET", "/api/v1/graph", "");
        graph.is(if role[0] == "trigger" { 403 } else { 200 });
    }
}

#[test]
fn the_graph_has_tags_and_roles() {
    let sandbox = prepare("", &[]);
    sandbox.write("entities/clicks.xml", feed("clicks", "<tags>team=web,pii=no</tags>"));
    let graph = Scene::start(sandbox).agent.get("/api/v1/graph").is(200).json();
    let cluster = |name, role| json!({"name": name, "role": role, "delay_seconds": 0});
    let clicks = json!({
        "kind": "feed", "name": "clicks", "description": null, "tags": ["team=web", "pii=no"],
        "frequency": "days(1)",
        "clusters": [cluster("primary", "source"), cluster("backup", "target")],
    });
    assert_eq!((&graph["nodes"][0], &graph["edges"]), (&clicks, &json!([])));
}

#[test]
fn a_calendar_counts_each_day_of_a_bounded_period() {
    let scene = Scene::new();
    scene.replicate(2);
    let calendar = |query: &str| scene.agent.get(&format!("/api/v1/feeds/clicks/calendar?{query}"));
    let days = json!({DAY_1: {"WAITING": 1}, DAY_2: {"SUCCEEDED": 1}});
    let counted = calendar("start=2019-12-31&end=2020-01-03").is(200).json();
    assert_eq!(counted, json!({"clusters": {"backup": days}}));
    for query in ["", "start=2020-01-01", "start=2020-01-01&end=2020-03-04"] {
        calendar(query).is(400).says("at most 62 days apart");
    }
    scene.agent.get("/api/v1/feeds/other/calendar?start=2020-01-01&end=2020-01-02").is(404);
}
