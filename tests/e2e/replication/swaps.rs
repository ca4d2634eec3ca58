//! A change of a published instance, stopped at each of its steps.

use std::sync::Arc;

use tiercel_copy::{Context, read_range};
use tiercel_core::{Budget, Limits};

use super::estate::{Feed, On};
use super::scene::*;
use crate::support::{Exchange, Fault, Kind, Site, Tree};

const RECORD: &str = "clicks/.tiercel/staging/clicks/primary/2020-01-01/swap.jsonl";

/// Each generation keeps one file, rewrites one at the same size, adds one and removes one.
fn generation(number: usize) -> Tree {
    let changing = format!("{number:03}");
    Tree::of(&["kept"]).with("rewritten", &changing).with(&format!("new/{changing}"), "x")
}

fn advance(scene: &Scene, number: usize) {
    scene.source.remove(&format!("{}/new", day(1)));
    let mut files = generation(number);
    files.0.remove("kept");
    scene.produce(1, &files);
}

/// A scene at generation 1, and the requests of the swap that brought it there.
fn rehearsed() -> (Scene, Vec<Exchange>) {
    let scene = Scene::to_s3(&clicks());
    scene.produce(1, &generation(0));
    scene.run(DAY_1);
    advance(&scene, 1);
    scene.target.proxy().take_log();
    scene.recheck(DAY_1);
    let requests = scene.target.proxy().take_log();
    (scene, requests)
}

/// Kills a run once the server has carried out the `nth` request that matches.
fn kill_after(scene: &Scene, nth: usize, matches: fn(&Exchange) -> bool) {
    scene.target.proxy().inject(Fault::HoldReply, nth.., matches);
    let running = scene.start(DAY_1, &["--recheck"]);
    scene.target.proxy().wait_until_holding(1);
    running.kill();
    scene.target.proxy().heal();
}

/// As [`Site::read`], without starting rclone at each of a hundred stops.
fn read_quickly(site: &Site) -> Tree {
    let context = Context::unleased(Budget::new(Limits::default()), Arc::new(jiff::Timestamp::now));
    site.names().iter().fold(Tree::default(), |tree, name| {
        // A request of a killed run may still be removing it.
        let content = site.with_store(name, async |at| match at.stat().await.unwrap()? {
            file if file.size == 0 => Some(Vec::new()),
            file => read_range(&context, &at, &file, 0..file.size).await.ok(),
        });
        content.into_iter().fold(tree, |tree, content| tree.with(name, content))
    })
}

/// Checks that a flagged instance is wholly of this generation or the one before, and returns
/// whether the swap had been committed.
#[track_caller]
fn expect_no_flagged_mix(scene: &Scene, number: usize) -> bool {
    let all = read_quickly(&scene.target);
    let instance = inside(&day(1), &all);
    let is_old = instance == flagged(&generation(number - 1));
    let is_new = instance == flagged(&generation(number));
    assert!(is_old || is_new || !instance.0.contains_key(FLAG), "{number}: {instance:#?}");
    !is_old || all.0.contains_key(RECORD)
}

#[track_caller]
fn expect_settled(scene: &Scene, number: usize) {
    let all = read_quickly(&scene.target);
    assert_eq!(inside(&day(1), &all), flagged(&generation(number)));
    let ours: Vec<_> = all.0.keys().filter(|name| name.contains(".tiercel/")).collect();
    assert_eq!(ours, [RECEIPT], "{number}");
}

#[test]
#[ignore = "needs MinIO"]
fn a_failure_of_any_request_leaves_no_flagged_mix_and_the_next_run_finishes() {
    let (scene, requests) = rehearsed();
    let mut failures = 0;
    for nth in 1..=requests.len() {
        advance(&scene, nth + 1);
        scene.target.proxy().inject(Fault::Fail(400, "InvalidRequest"), nth..=nth, |_| true);
        let has_failed = scene.try_run(DAY_1, &["--recheck"]).code != Some(0);
        scene.target.proxy().heal();
        if has_failed {
            failures += 1;
            expect_no_flagged_mix(&scene, nth + 1);
            scene.recheck(DAY_1);
        }
        expect_settled(&scene, nth + 1);
    }
    assert!(failures > requests.len() / 2, "{failures}");
}

#[test]
#[ignore = "needs MinIO"]
fn a_kill_after_any_write_leaves_no_flagged_mix_and_a_plain_run_finishes() {
    let (scene, requests) = rehearsed();
    for nth in 1..=requests.into_iter().filter(is_write).count() {
        advance(&scene, nth + 1);
        kill_after(&scene, nth, is_write);
        expect_no_flagged_mix(&scene, nth + 1);
        scene.run(DAY_1);
        expect_settled(&scene, nth + 1);
    }
}

#[test]
#[ignore = "needs MinIO"]
fn a_committed_swap_rolls_forward_with_the_source_gone_and_the_state_lost() {
    let (scene, requests) = rehearsed();
    let (source, hidden) = (scene.source.path("clicks"), scene.source.path("hidden"));
    for nth in 1..=requests.into_iter().filter(is_write).count() {
        advance(&scene, nth + 1);
        kill_after(&scene, nth, is_write);
        let is_committed = expect_no_flagged_mix(&scene, nth + 1);
        std::fs::rename(&source, &hidden).unwrap();
        scene.estate.lose_state();
        scene.run(DAY_1);
        expect_settled(&scene, nth + usize::from(is_committed));
        std::fs::rename(&hidden, &source).unwrap();
        if !is_committed {
            scene.run(DAY_1);
        }
    }
}

/// The first deletion of a swap is that of the flag.
fn deletes(request: &Exchange) -> bool {
    request.is("DELETE", "") || request.is("POST", "?delete")
}

#[test]
#[ignore = "needs MinIO"]
fn a_swap_rolls_forward_while_the_source_does_not_answer() {
    let scene = Scene::new(Site::proxied(Kind::OtherS3), Site::proxied(Kind::S3), &clicks());
    scene.produce(1, &generation(0));
    scene.run(DAY_1);
    advance(&scene, 1);
    kill_after(&scene, 1, deletes);
    scene.source.proxy().inject(Fault::Cut, .., |_| true);
    assert_eq!(totals(&scene.run(DAY_1)), "copied 1");
    expect_settled(&scene, 1);
}

#[test]
#[ignore = "needs MinIO"]
fn a_swap_into_an_empty_instance_rolls_forward_though_nothing_of_it_is_left() {
    let scene = Scene::to_s3(&clicks());
    scene.produce(1, &Tree::default());
    scene.run(DAY_1);
    scene.produce(1, &generation(1));
    kill_after(&scene, 1, deletes);
    scene.source.remove(&day(1));
    assert_eq!(totals(&scene.try_run(DAY_1, &["--dry-run"]).exits(0).json()), "copied 1");
    scene.run(DAY_1);
    expect_settled(&scene, 1);
}

#[test]
#[ignore = "needs MinIO"]
fn a_swap_does_not_bring_back_half_of_an_instance_that_was_removed() {
    let (scene, _) = rehearsed();
    advance(&scene, 2);
    kill_after(&scene, 1, deletes);
    scene.source.remove(&day(1));
    scene.target.remove(&day(1));
    scene.run(DAY_1);
    assert_eq!(scene.target.names(), [RECEIPT]);
}

#[test]
#[ignore = "needs MinIO"]
fn a_swap_whose_staged_files_were_lost_is_done_afresh() {
    let (scene, _) = rehearsed();
    scene.estate.feed(&clicks().with("skipChecksum", true));
    advance(&scene, 2);
    kill_after(&scene, 1, deletes);
    scene.target.remove(&RECORD.replace("swap.jsonl", "files/rewritten"));
    scene.try_run(DAY_1, &[]).exits(0).complains_of("written afresh");
    expect_settled(&scene, 2);
}

#[test]
#[ignore = "needs MinIO"]
fn a_swap_of_the_first_format_rolls_forward_from_after_its_last_move() {
    let scene = Scene::to_s3(&clicks());
    // `b` was overwritten with the content that it had, and so kept its version.
    scene.target.write(&under(&day(1), &Tree::of(&["a", "b", "gone"])));
    scene
        .target
        .put(RECORD, include_str!("swap-1.jsonl").replace("s3://target", &scene.target.url));
    assert_eq!(totals(&scene.run(DAY_1)), "copied 1");
    assert_eq!(scene.copy_of(1), flagged(&Tree::of(&["a", "b"])));
}

#[test]
#[ignore = "needs MinIO"]
fn a_copy_that_was_killed_after_its_flag_is_announced_though_its_source_is_gone() {
    let scene = Scene::to_s3(&Feed::daily([On { limit: Some("days(1)"), ..SOURCE }, TARGET]));
    scene.produce(1, &generation(0));
    kill_after(&scene, 1, |request| request.is("PUT", FLAG));
    scene.source.remove(&day(1));
    assert_eq!(scene.run(DAY_3)["unchanged"], 1);
    let events = scene.estate.sandbox.tiercel(&["events", "--state", "state"]).exits(0).json();
    assert_eq!(events["type"], "tiercel.replication.succeeded");
    assert_eq!(events["data"]["files"], 3);
}
