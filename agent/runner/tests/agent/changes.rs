//! What a changed, removed or returning definition does to instances that have ended.

use std::fs;

use tiercel_entities::Kind;
use tiercel_runner::*;

use crate::rig::*;

fn keeping(limit: &str, properties: &[(&str, &str)]) -> String {
    with_target_limit(&feed("a", 0, properties), limit)
}

#[tokio::test(start_paused = true)]
async fn a_suspended_feed_evicts_nothing_when_its_file_goes_and_comes_back() {
    let mut rig = Rig::new(&[keeping("days(9)", &[])]);
    rig.produce("a", [1], 1);
    rig.start().await;
    rig.agent().suspend(Kind::Feed, "a").await.unwrap();
    rig.files[0].1 = keeping("hours(2)", &[]);
    let files = std::mem::take(&mut rig.files);
    rig.reload().await;
    rig.restart().await;
    rig.files = files;
    assert!(rig.reload().await.is_empty());
    rig.pass("7h").await;
    assert!(rig.has_copy("a", 1));

    rig.files.remove(0);
    rig.reload().await;
    rig.agent().delete(Kind::Feed, "a").await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_shorter_limit_waits_for_its_version_in_a_run_too() {
    let mut rig = Rig::new(&[keeping("days(9)", &[])]);
    rig.produce("a", [1], 1);
    rig.start().await;
    rig.files[0].1 = keeping("hours(2)", &[("tiercel.effectiveFrom", "2024-03-10T15:00Z")]);
    rig.reload().await;
    rig.run_once().await;
    assert!(rig.has_copy("a", 1));
    rig.pass("3h").await;
    rig.run_once().await;
    assert!(!rig.has_copy("a", 1));
}

#[tokio::test(start_paused = true)]
async fn a_run_evicts_nothing_that_belongs_to_a_submitted_feed() {
    let mut rig = Rig::new(&[keeping("hours(2)", &[])]);
    rig.produce("a", [12], 1);
    rig.start().await;
    let inside = feed("b", 0, &[]).replace("/b/", "/a/").replace("${HOUR}", "${HOUR}/b");
    rig.agent().submit(sent(&rig, &inside)).await.unwrap();
    let theirs = rig.path("west", "a", 12).join("b");
    fs::create_dir(&theirs).unwrap();
    fs::write(theirs.join("data"), "b").unwrap();
    rig.pass("4h").await;
    rig.run_once().await;
    assert!(theirs.join("data").exists());
    rig.agent().delete(Kind::Feed, "b").await.unwrap();
    rig.run_once().await;
    assert!(!theirs.exists());
}

#[tokio::test(start_paused = true)]
async fn a_feed_that_is_submitted_again_copies_what_its_target_lacks() {
    let mut rig = Rig::new(&[]);
    rig.produce("a", 1..=12, 1);
    rig.start().await;
    let mut runs = Vec::new();
    for _ in 0..2 {
        rig.agent().submit(sent(&rig, &feed("a", 1, &[]))).await.unwrap();
        rig.agent().schedule(Kind::Feed, "a").await.unwrap();
        rig.pass("5s").await;
        assert!((1..=12).all(|at| rig.has_copy("a", at)));
        let (feed, author) = ("a".into(), "ann".into());
        let asked = Trigger {
            feed,
            instance: hour(1),
            lifecycle: None,
            force: false,
            retry: false,
            author,
        };
        runs.push(rig.agent().trigger(asked).await.unwrap().run.id);
        rig.agent().delete(Kind::Feed, "a").await.unwrap();
        rig.pass("1s").await;
        fs::remove_dir_all(format!("{}/west/a", rig.folder())).unwrap();
    }
    assert_ne!(runs[0], runs[1]);
}

#[tokio::test(start_paused = true)]
async fn a_longer_limit_brings_back_what_was_skipped() {
    let mut rig = Rig::new(&[keeping("hours(2)", &[])]);
    rig.start().await;
    rig.pass("3h").await;
    assert_eq!(rig.statuses("a", 12..=12).await, "SKIPPED");
    rig.produce("a", [12], 1);
    rig.files[0].1 = keeping("days(9)", &[]);
    rig.reload().await;
    rig.pass("5s").await;
    assert!(rig.has_copy("a", 12));
}

#[tokio::test(start_paused = true)]
async fn a_new_cut_off_or_source_limit_counts_for_what_is_copied_already() {
    let late = ("<clusters>", r#"<late-arrival cut-off="hours(6)"/><clusters>"#);
    let limit = (r#""source">"#, r#""source"><retention limit="hours(2)" action="delete"/>"#);
    for (old, new) in [late, limit] {
        let mut rig = Rig::new(&[feed("a", 9, &[])]);
        rig.produce("a", [9], 1);
        rig.start().await;
        fs::write(rig.path("east", "a", 9).join("late"), "").unwrap();
        rig.files[0].1 = feed("a", 9, &[("parallel", "2")]);
        rig.reload().await;
        rig.pass("5s").await;
        assert!(!rig.path("west", "a", 9).join("late").exists());
        rig.files[0].1 = feed("a", 9, &[]).replace(old, new);
        rig.reload().await;
        rig.pass("5s").await;
        assert!(rig.path("west", "a", 9).join("late").exists(), "{new}");
    }
}
