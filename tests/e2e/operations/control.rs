//! What an operator stops stays stopped.

use super::*;

#[test]
fn killed_and_suspended_instances_wait_for_the_operator() {
    let scene = Scene::of_hours(3);
    let agent = scene.agent();
    assert_eq!(scene.act(&agent, "kill", 0), "KILLED");
    assert_eq!(scene.act(&agent, "suspend", 1), "SUSPENDED");
    agent.process.kill();

    scene.produce(0..3);
    let agent = scene.agent();
    scene.wait_for(&agent, 2, "SUCCEEDED");
    scene.estate.sandbox.tiercel(&["run"]).exits(0);
    assert_eq!((scene.successes(), scene.announced("replication.killed")), (vec![2], vec![0]));

    assert_eq!(scene.act(&agent, "resume", 0), "KILLED");
    assert_eq!(scene.act(&agent, "rerun", 1), "SUSPENDED");
    scene.act(&agent, "rerun", 0);
    scene.act(&agent, "resume", 1);
    (0..2).for_each(|hour| drop(scene.wait_for(&agent, hour, "SUCCEEDED")));
}

#[test]
fn a_rerun_mends_a_damaged_copy() {
    let scene = Scene::of_hours(1);
    scene.produce([0]);
    let agent = scene.agent();
    scene.wait_for(&agent, 0, "SUCCEEDED");
    let part = scene.target.path(&scene.file(0, "part"));
    std::fs::write(&part, "ruin").unwrap();
    scene.act(&agent, "rerun", 0);
    assert_eq!(statuses(&scene.wait_for(&agent, 0, "SUCCEEDED")), ["SUCCEEDED", "SUCCEEDED"]);
    assert_eq!(std::fs::read_to_string(part).unwrap(), "rows");
}

#[test]
fn safe_mode_outlasts_a_kill() {
    let scene = Scene::of_hours(1);
    let switch = |agent: &Agent, is_on: bool| {
        let request = agent.request("PUT", "/api/v1/safe-mode").token(&agent.token);
        request.body(json!({ "on": is_on }).to_string()).send().is(200);
    };
    let agent = scene.agent();
    switch(&agent, true);
    agent.process.kill();

    scene.produce([0]);
    let agent = scene.agent();
    let trigger = ["trigger", "clicks", "--instance", &scene.time(0)];
    scene.estate.sandbox.tiercel(&trigger).exits(1).complains_of("safe mode");
    scene.estate.sandbox.tiercel(&["run"]);
    assert!(!scene.has_copy(0));
    switch(&agent, false);
    scene.wait_for(&agent, 0, "SUCCEEDED");
}

#[test]
fn only_a_trigger_starts_a_job_outside_its_cron_window() {
    let scene = Scene::of_hours(2);
    let far_month = (Timestamp::now() + SignedDuration::from_hours(24 * 180)).strftime("%-m");
    scene.define(&[("tiercel.cron", &format!("* * * {far_month} *"))]);
    scene.produce(0..2);
    let agent = scene.agent();
    scene.wait_for(&agent, 0, "READY");
    let trigger = ["trigger", "clicks", "--instance", &scene.time(1), "--wait"];
    scene.estate.sandbox.tiercel(&trigger).exits(0);
    agent.stop().exits(0);
    assert_eq!(scene.successes(), [1]);
}
