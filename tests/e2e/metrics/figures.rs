//! Each figure against what the agent really did.

use jiff::Timestamp;
use rustix::process::Signal;

use super::*;
use crate::support::{Answer, Receiver};
use crate::tables::agent::{self as lake, end_after_a_day};
use crate::tables::database::Database;
use crate::tables::feeds::{self, Lake};

#[test]
fn counters_start_at_zero_and_more_instances_make_no_more_series() {
    let scene = Scene::new();
    let agent = scene.agent();
    let idle = Scrape::of(&agent);
    for name in ["bytes_total", "files_total", "successes_total", "failures_total"] {
        assert_eq!(idle.value(name, CLICKS), 0.0, "{name}");
    }
    assert_eq!(idle.find("last_success_age_seconds", CLICKS), None);

    scene.replicate(1);
    let first = Scrape::of(&agent);
    (2..=4).for_each(|day| scene.replicate(day));
    // It is done already, so it is no attempt.
    scene
        .estate
        .sandbox
        .tiercel(&["trigger", "clicks", "--instance", "2020-01-04", "--wait"])
        .exits(0);
    let last = Scrape::of(&agent);
    assert!(first.samples().map(|it| it.0).eq(last.samples().map(|it| it.0)));
    assert_eq!(last.0.matches("/2020").count() + last.0.matches("2020-").count(), 0);
    for (name, value) in [
        ("bytes_total", 28.0),
        ("files_total", 8.0),
        ("successes_total", 4.0),
        ("failures_total", 0.0),
        ("retries_total", 0.0),
        ("running_jobs", 0.0),
        ("attempt_duration_seconds_count", 4.0),
        ("period_seconds", 86400.0),
    ] {
        assert_eq!(last.value(name, CLICKS), value, "{name}");
    }
    let within_two_hours = CLICKS.replace('}', r#",le="7200"}"#);
    assert_eq!(last.value("attempt_duration_seconds_bucket", &within_two_hours), 4.0);
    assert!(last.value("attempt_duration_seconds_sum", CLICKS) > 0.0);
}

#[test]
fn a_retried_import_and_its_export_count_their_rows() {
    let xml = feeds::import("") + r#"<export><target name="shop" tableName="u"/></export>"#;
    let property = Some(("tiercel.retry.delay", "seconds(1)"));
    let feed = feeds::Feed { property, ..feeds::on_cluster(&xml) };
    let lake = Lake::new(Database::sqlite("create table u (id integer)"), feed);
    end_after_a_day(&lake);
    let labels = |lifecycle| format!(r#"{{feed="sales",lifecycle="{lifecycle}",cluster="lake"}}"#);
    let (import, export, agent) = (labels("import"), labels("export"), lake::agent(&lake));
    agent.process.wait_for_stderr("failed, and is tried again");
    lake.database
        .run("begin; create table t (id integer); insert into t values (1), (2), (3); commit");

    let scrape = Scrape::once(&agent, "successes_total", &export, 1.0);
    let failures = scrape.value("failures_total", &import);
    assert!(failures >= 1.0);
    assert_eq!(scrape.value("retries_total", &import), failures);
    for labels in [&import, &export] {
        assert_eq!(scrape.value("rows_total", labels), 3.0, "{labels}");
        assert_eq!(scrape.value("bytes_total", labels), "1\n2\n3\n".len() as f64, "{labels}");
        assert_eq!(scrape.find("period_seconds", labels), None, "its validity is over");
    }
}

#[test]
fn the_last_success_outlives_the_process_that_had_it() {
    let scene = Scene::new();
    let (agent, before) = (scene.agent(), Timestamp::now().as_second() as f64);
    scene.replicate(1);
    let time = Scrape::of(&agent).value("last_success_timestamp_seconds", CLICKS);
    assert!((before..=Timestamp::now().as_second() as f64).contains(&time));
    agent.process.kill();

    let agent = scene.agent();
    wait_until("it is two seconds old", || Timestamp::now().as_second() as f64 >= time + 2.0);
    let scrape = Scrape::of(&agent);
    assert_eq!(scrape.value("successes_total", CLICKS), 0.0);
    assert_eq!(scrape.value("last_success_timestamp_seconds", CLICKS), time);
    let most = Timestamp::now().as_second() as f64 - time;
    assert!((1.0..=most).contains(&scrape.value("last_success_age_seconds", CLICKS)));
}

#[test]
fn a_suspended_feed_is_expected_no_success_and_a_deleted_one_has_no_series() {
    let scene = Scene::new();
    scene.estate.feed(&replicated("views"));
    let agent = scene.agent();
    scene.replicate(1);
    agent.post("/api/v1/entities/feed/clicks/suspend", serde_json::json!({})).is(200);
    let suspended = Scrape::of(&agent);
    assert_eq!(suspended.find("period_seconds", CLICKS), None);
    assert_eq!(suspended.value("bytes_total", CLICKS), 7.0);

    agent.post("/api/v1/entities/feed/clicks/resume", serde_json::json!({})).is(200);
    std::fs::remove_file(scene.estate.sandbox.path("entities/feed-clicks.xml")).unwrap();
    agent.process.signal(Signal::HUP);
    wait_until("its series go", || !Scrape::of(&agent).0.contains("clicks"));
    assert!(Scrape::of(&agent).0.contains(r#"feed="views""#));

    scene.estate.feed(&replicated("clicks"));
    agent.process.signal(Signal::HUP);
    Scrape::once(&agent, "bytes_total", CLICKS, 0.0);
}

#[test]
fn the_backlog_is_of_the_sinks_that_are_configured() {
    const OPS: &str = r#"{sink="webhook:ops"}"#;
    let (scene, receiver) = (Scene::new(), Receiver::answering(Answer::Status(500)));
    scene.configure(&format!("[[webhook]]\nname = 'ops'\nurl = '{}'", receiver.url));
    let agent = scene.agent();
    (1..=2).for_each(|day| scene.replicate(day));
    assert_eq!(Scrape::once(&agent, "outbox_failing", OPS, 1.0).value("outbox_backlog", OPS), 2.0);
    receiver.answer(Answer::Status(200));
    assert_eq!(Scrape::once(&agent, "outbox_backlog", OPS, 0.0).value("outbox_failing", OPS), 0.0);
    agent.process.kill();

    scene.configure("");
    let agent = scene.agent();
    scene.replicate(3);
    assert_eq!(Scrape::of(&agent).find("outbox_backlog", OPS), None);
}

#[test]
fn safe_mode_and_broken_files_show() {
    let scene = Scene::new();
    scene.estate.sandbox.write("entities/broken.xml", "<feed name='broken'");
    let agent = scene.agent();
    assert_eq!(Scrape::of(&agent).value("safe_mode", ""), 0.0);
    let request = agent.request("PUT", "/api/v1/safe-mode").token(&agent.token);
    request.body(r#"{"on": true}"#).send().is(200);
    let scrape = Scrape::of(&agent);
    assert_eq!(["safe_mode", "broken_entity_files"].map(|name| scrape.value(name, "")), [1.0, 1.0]);
}

#[test]
fn a_family_that_is_sent_in_parts_has_one_heading_and_every_series() {
    let scene = Scene::new();
    (0..130).for_each(|number| scene.estate.feed(&replicated(format!("feed-{number}").leak())));
    let scrape = Scrape::of(&scene.agent());
    let lines = Vec::from_iter(scrape.0.lines().filter(|it| it.contains("tiercel_files_total")));
    assert!(lines[0].starts_with("# HELP") && lines[1].starts_with("# TYPE"), "{lines:#?}");
    assert!(scrape.0.contains(&lines.join("\n")));
    assert_eq!((lines.len(), std::collections::HashSet::<_>::from_iter(&lines).len()), (133, 133));
}
