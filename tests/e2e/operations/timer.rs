use super::*;
use crate::support::{Answer, Receiver};

#[test]
fn it_waits_for_the_flag_and_then_follows_late_data() {
    let scene = Scene::of_hours(1);
    let late = r#"<late-arrival cut-off="hours(6)"/>"#;
    scene.estate.feed(&Feed { more: late, ..scene.feed.clone() });
    scene.source.put(&scene.file(0, "part"), "rows");
    let agent = scene.agent();
    wait_until("it says why it waits", || {
        scene.wait_for(&agent, 0, "WAITING")["reason"].to_string().contains("_SUCCESS")
    });
    scene.source.put(&scene.file(0, "_SUCCESS"), "");
    scene.wait_for(&agent, 0, "SUCCEEDED");

    scene.source.put(&scene.file(0, "late"), "more");
    wait_until("the late file is announced", || scene.successes() == [0, 0]);
    assert!(scene.has_copy(0) && scene.target.path(&scene.file(0, "late")).exists());
}

#[test]
fn kills_and_a_run_beside_it_leave_one_success_for_each_instance() {
    const HOURS: i64 = 150;
    let scene = Scene::of_hours(HOURS);
    scene.produce(0..HOURS);
    let copies = || (0..HOURS).filter(|hour| scene.has_copy(*hour)).count();
    for enough in [1, 40] {
        let agent = scene.agent();
        wait_until("some are copied", || copies() >= enough);
        agent.process.kill();
    }
    let agent = scene.agent();
    scene.estate.sandbox.tiercel(&["run"]).exits(0);
    wait_until("all are announced", || scene.successes().len() >= HOURS as usize);
    agent.stop().exits(0);
    let mut successes = scene.successes();
    successes.sort_unstable();
    assert_eq!((successes, copies()), ((0..HOURS).collect(), HOURS as usize));
}

#[test]
fn a_backlog_goes_in_the_feeds_order() {
    for (order, expected) in
        [("FIFO", (0..12).collect()), ("LIFO", (0..12).rev().collect()), ("LAST_ONLY", vec![11])]
    {
        let scene = Scene::of_hours(12);
        scene.define(&[("parallel", "1"), ("order", order)]);
        scene.produce(0..12);
        let agent = scene.agent();
        scene.wait_for(&agent, 0, if order == "LAST_ONLY" { "SKIPPED" } else { "SUCCEEDED" });
        scene.wait_for(&agent, 11, "SUCCEEDED");
        assert_eq!(scene.successes(), expected, "{order}");
    }
}

#[test]
fn a_failure_is_retried_after_a_restart() {
    let scene = Scene::of_hours(1);
    scene.define(&[("tiercel.retry.policy", "periodic"), ("tiercel.retry.delay", "seconds(1)")]);
    scene.produce([0]);
    scene.target.put("clicks", "a file where a folder must go");
    let agent = scene.agent();
    wait_until("it has failed twice", || scene.announced("replication.failed").len() >= 2);
    agent.stop().exits(0);

    std::fs::remove_file(scene.target.path("clicks")).unwrap();
    let instance = scene.wait_for(&scene.agent(), 0, "SUCCEEDED");
    assert_eq!(statuses(&instance)[..2], ["FAILED", "FAILED"]);
    assert!(scene.has_copy(0));
}

#[test]
fn a_hung_store_delays_no_other_feed() {
    let (scene, hung) = (Scene::of_hours(1), Receiver::answering(Answer::Never));
    scene.configure(&format!(
        "[[store]]\nurl = 's3://hung'\nendpoint = '{}'\nregion = 'us-east-1'\n\
         access_key_id = 'dummy'\nsecret_access_key = 'dummy'\nstall_timeout = 3600",
        hung.url
    ));
    scene.estate.cluster("hung", "hung", &[("write", "s3://hung")]);
    for number in 0..20 {
        let name = &*format!("stuck-{number}").leak();
        let path = &*format!("/{name}/${{YEAR}}/${{MONTH}}/${{DAY}}").leak();
        let clusters = [On::source("hung"), On::target("backup")];
        scene.estate.feed(&Feed { name, path, ..Feed::daily(clusters) });
    }
    let agent = scene.agent();
    wait_until("the store hangs", || hung.posts().len() >= 20);
    scene.produce([0]);
    scene.wait_for(&agent, 0, "SUCCEEDED");
}

#[test]
fn retention_runs_and_what_it_evicts_is_not_copied_again() {
    let mut scene = Scene::of_hours(60);
    scene.produce([0, 59]);
    let agent = scene.agent();
    wait_until("both are copied", || scene.successes().len() == 2);
    agent.stop().exits(0);

    scene.feed.clusters[1].limit = Some("hours(24)");
    scene.define(&[]);
    let agent = scene.agent();
    wait_until("the old one is evicted", || scene.announced("retention.succeeded") == [0]);
    scene.produce([50]);
    scene.wait_for(&agent, 50, "SUCCEEDED");
    assert_eq!([0, 50, 59].map(|hour| scene.has_copy(hour)), [false, true, true]);
}

#[test]
fn pruned_history_is_not_done_again() {
    let scene = Scene::of_hours(10);
    scene.configure("history = '2s'");
    scene.produce(0..9);
    let agent = scene.agent();
    (0..9).for_each(|hour| drop(scene.wait_for(&agent, hour, "SUCCEEDED")));
    wait_until("the events are pruned", || scene.successes().is_empty());
    agent.stop().exits(0);

    scene.configure("");
    scene.produce([9]);
    let agent = scene.agent();
    scene.wait_for(&agent, 9, "SUCCEEDED");
    assert_eq!(scene.instance(&agent, 0)["status"], "SUCCEEDED");
    agent.stop().exits(0);
    assert_eq!(scene.successes(), [9]);
}
