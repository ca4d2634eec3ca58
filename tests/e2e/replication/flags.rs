//! When a source is ready, and what the target's flag vouches for.

use super::estate::Feed;
use super::scene::*;
use crate::support::{Fault, Tree};

#[test]
fn an_instance_waits_for_its_flag() {
    let scene = Scene::local(&clicks());
    scene.source.write(&under(&day(1), &Tree::of(&["part", "nested/_SUCCESS"])));
    let reason = result(&scene.run(DAY_1), "waiting")["reason"].to_string();
    assert!(reason.contains("2020/01/01/_SUCCESS does not exist yet"), "{reason}");
    assert!(scene.target.names().is_empty());
    scene.produce_days(1);
    assert_eq!(totals(&scene.run(DAY_1)), "copied 1");
}

#[test]
fn a_custom_flag_is_written_empty_and_nested_ones_are_not_copied() {
    let scene = Scene::local(&Feed { flag: Some("_READY"), ..clicks() });
    scene.produce_days(1);
    assert_eq!(totals(&scene.run(DAY_1)), "waiting 1");
    scene.source.write(&under(&day(1), &Tree::of(&["_READY", "a/_READY", "a/NOT_READY"])));
    scene.run(DAY_1);
    assert_eq!(scene.copy_of(1), flagged(&Tree::of(&["part", "a/NOT_READY"])).with("_READY", ""));
}

#[test]
fn with_no_flag_a_directory_is_ready_and_the_target_gets_the_usual_one() {
    let scene = Scene::local(&Feed { flag: None, ..clicks() });
    scene.source.write(&under(&day(1), &Tree::of(&["part", "a/_SUCCESS", "a/part"])));
    assert_eq!(totals(&scene.run(DAY_3)), "copied 1, waiting 2");
    assert_eq!(scene.copy_of(1), flagged(&Tree::of(&["part", "a/part"])));
}

#[test]
fn an_empty_instance_is_flagged() {
    let scene = Scene::local(&clicks());
    scene.produce(1, &Tree::default());
    assert_eq!(totals(&scene.run(DAY_1)), "copied 1");
    assert_eq!(scene.copy_of(1), flagged(&Tree::default()));
}

#[test]
fn half_a_copy_is_neither_flagged_nor_deleted_when_the_source_has_been_emptied() {
    let (scene, half) = (Scene::local(&clicks()), Tree::of(&["part"]));
    scene.target.write(&under(&day(1), &half));
    scene.produce(1, &Tree::default());
    assert_eq!(totals(&scene.run(DAY_1)), "waiting 1");
    assert_eq!(scene.copy_of(1), half);
}

#[test]
#[ignore = "needs MinIO"]
fn the_flag_is_written_after_all_the_data_and_the_receipt() {
    let scene = Scene::to_s3(&clicks());
    scene.produce(1, &Tree::of(&["part-0", "part-1", "z/part-2"]));
    let proxy = scene.target.proxy();
    proxy.inject(Fault::Hold, 3..=3, sends_data);
    let running = scene.start(DAY_1, &[]);
    proxy.wait_until_holding(1);
    assert!(!scene.copy_of(1).0.contains_key(FLAG));
    proxy.release();
    running.finish().exits(0);

    let writes: Vec<_> = proxy.take_log().into_iter().filter(is_write).collect();
    assert!(writes[..3].iter().all(sends_data) && writes.len() == 5, "{writes:#?}");
    assert!(writes[3].is("PUT", RECEIPT) && writes[4].is("PUT", FLAG), "{writes:#?}");
}

/// Runs the first instance, and calls `change` while its files are on their way.
fn run_around(scene: &Scene, change: impl FnOnce()) -> String {
    scene.target.proxy().inject(Fault::HoldReply, .., sends_data);
    let running = scene.start(DAY_1, &[]);
    scene.target.proxy().wait_until_holding(2);
    change();
    scene.target.proxy().release();
    totals(&running.finish().exits(0).json())
}

#[test]
#[ignore = "needs MinIO"]
fn a_source_that_changes_during_the_copy_is_published_as_it_ends_up() {
    for feed in [clicks(), Feed { flag: None, ..clicks() }, clicks().with("skipChecksum", true)] {
        let scene = Scene::to_s3(&feed);
        scene.produce(1, &Tree::of(&["part-gone"]).with("part-0", "old"));
        let last = Tree::of(&["part-late"]).with("part-0", "new");
        let totals = run_around(&scene, || {
            scene.source.remove(&format!("{}/part-gone", day(1)));
            scene.source.write(&under(&day(1), &last));
        });
        assert_eq!((totals.as_str(), scene.copy_of(1)), ("copied 1", flagged(&last)));
    }
}

#[test]
#[ignore = "needs MinIO"]
fn a_source_that_loses_its_flag_during_the_copy_is_not_published() {
    let scene = Scene::to_s3(&clicks());
    scene.produce(1, &Tree::of(&["part-0", "part-1"]));
    let totals = run_around(&scene, || scene.source.remove(&format!("{}/{FLAG}", day(1))));
    assert_eq!(totals, "waiting 1");
    assert!(scene.target.names().iter().all(|name| name.contains("/part-")));
}
