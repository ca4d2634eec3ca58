//! Table feeds in the agent, and over its API.

use super::*;
use crate::support::{Agent, wait_until};

fn start(scene: &Scene, configuration: &str) -> Agent {
    let top = "cluster = 'backup'\nentities = 'entities'\nretries = 2";
    scene.estate.sandbox.configure(&format!("{top}\n{configuration}"), &[]);
    scene.estate.sandbox.agent(&[])
}

#[test]
#[ignore = "needs the Metastores"]
fn the_agent_copies_a_partition_when_it_comes_and_announces_and_lists_it() {
    let until = |side: On| On { end: "2020-01-03T00:00Z", ..side };
    let scene = Scene::begun(&clicks([until(SOURCE), until(TARGET)]));
    let agent = start(&scene, "");
    let succeeded = || agent.get("/api/v1/events").body.contains("replication.succeeded");
    wait_until("the first day is copied", succeeded);
    let url = format!("{}/{}/clicks/{FIRST}", scene.target.uri, scene.target.database);
    agent.get("/api/v1/events").says(&url);

    let listing = "/api/instance/listing/feed/clicks?start=2020-01-01T00:00Z&end=2020-01-02T00:00Z";
    let listed =
        agent.request("GET", listing).token(&agent.token).header("Accept", "application/json");
    let rows = listed.send().is(200).json()["instances"].as_array().unwrap().clone();
    let statuses: Vec<_> = rows.iter().map(|row| row["status"].as_str().unwrap()).collect();
    assert_eq!(statuses, ["AVAILABLE", "MISSING", "AVAILABLE", "MISSING"]);

    produce(&scene.source, &scene.table, &[2]);
    let trigger = ["trigger", "clicks", "--instance", "2020-01-02", "--wait", "--retry"];
    scene.estate.sandbox.tiercel(&trigger).exits(0);
    scene.assert_same();
}

#[test]
#[ignore = "needs the Metastores"]
fn a_sent_feed_reaches_only_allowed_metastores_and_locations() {
    let scene = Scene::local(&["ds"], &clicks([SOURCE, TARGET]).with("tiercel.start", "trigger"));
    let Scene { source, target, table, estate } = &scene;
    produce(source, table, &[1]);
    source.add_partition_at(table, &[&day(2)], "private", &[("part", "secret")]);
    let file = estate.sandbox.path("entities/feed-clicks.xml");
    let xml = std::fs::read_to_string(&file).unwrap();
    std::fs::remove_file(file).unwrap();
    let submit = |agent: &Agent| {
        agent
            .request("POST", "/api/v1/entities?schedule=true")
            .token(&agent.token)
            .body(xml.clone())
            .send()
    };

    let allow =
        format!("[api]\nallow = {:?}", [&source.site.at("clicks"), &target.site.url, &source.uri]);
    let agent = start(&scene, &allow);
    submit(&agent).is(403).says(&target.uri);
    agent.stop().exits(0);

    let agent = start(&scene, &format!("{allow}\n[[catalog]]\nurl = '{}'", target.uri));
    submit(&agent).is(200);
    let trigger = |day| estate.sandbox.tiercel(&["trigger", "clicks", "--instance", day, "--wait"]);
    trigger("2020-01-01").exits(0);
    trigger("2020-01-02").exits(1).complains_of("/private, is not allowed over the API");
    assert_eq!(data(target), ["clicks/ds=2020-01-01/part"]);
}
