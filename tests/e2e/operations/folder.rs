//! Changes to the entities folder.

use rustix::process::Signal;

use super::*;

const FILE: &str = "entities/feed-clicks.xml";
const ENTITY: &str = "/api/v1/entities/feed/clicks";

#[test]
fn a_broken_file_leaves_its_last_good_version_running() {
    let scene = Scene::of_hours(2);
    let agent = scene.agent();
    scene.estate.sandbox.write(FILE, "<feed name='clicks'>\n<frequency>");
    agent.process.signal(Signal::HUP);
    agent.process.wait_for_stderr("feed-clicks.xml");
    agent.get("/api/v1/status").says("feed-clicks.xml");
    scene.produce([0]);
    scene.wait_for(&agent, 0, "SUCCEEDED");
    agent.process.kill();

    // As an editor or a full disk leaves it.
    scene.estate.sandbox.write(FILE, "");
    scene.produce([1]);
    scene.wait_for(&scene.agent(), 1, "SUCCEEDED");
}

#[test]
fn an_update_applies_from_its_stated_instance() {
    let mut scene = Scene::of_hours(3);
    let agent = scene.agent();
    scene.feed.clusters[1].path = Some("/new/clicks/${YEAR}-${MONTH}-${DAY}-${HOUR}");
    scene.define(&[("tiercel.effectiveFrom", &scene.time(2))]);
    agent.process.signal(Signal::HUP);
    let has_moved = || scene.instance(&agent, 2)["location"].to_string().contains("/new/");
    wait_until("it is reloaded", has_moved);
    agent.process.kill();

    scene.produce(0..3);
    let agent = scene.agent();
    (0..3).for_each(|hour| drop(scene.wait_for(&agent, hour, "SUCCEEDED")));
    let is_new = |hour| scene.target.path(&format!("new/{}", scene.file(hour, "part"))).exists();
    let places = [0, 1, 2].map(|hour| (scene.has_copy(hour), is_new(hour)));
    assert_eq!(places, [(true, false), (true, false), (false, true)]);
    let first = agent.get(&format!("{ENTITY}/definition?version=1")).is(200);
    assert!(!first.body.contains("/new/"));
}

#[test]
fn removing_a_file_leaves_the_data_and_putting_it_back_repeats_nothing() {
    let scene = Scene::of_hours(2);
    scene.produce([0]);
    let agent = scene.agent();
    scene.wait_for(&agent, 0, "SUCCEEDED");
    let copied = scene.target.names();
    std::fs::remove_file(scene.estate.sandbox.path(FILE)).unwrap();
    agent.process.signal(Signal::HUP);
    wait_until("the feed is gone", || agent.get(ENTITY).status == 404);
    assert_eq!(scene.target.names(), copied);

    scene.produce([1]);
    scene.define(&[]);
    agent.process.signal(Signal::HUP);
    wait_until("the next is copied", || scene.successes().contains(&1));
    scene.wait_for(&agent, 0, "SUCCEEDED");
    assert_eq!(scene.successes(), [0, 1]);
}
