//! Falcon's feed properties, but for `removeDeletedFiles`, which is among the changes.

use super::estate::Feed;
use super::scene::*;
use crate::support::{Exchange, Fault, MIB, Tree, noise, wait_until};

/// The day of each write into an instance, in the order of arrival.
fn days_written(scene: &Scene) -> Vec<u8> {
    let day = |request: &Exchange| {
        request_line(request).split_once("/2020/01/").and_then(|(_, rest)| rest[..2].parse().ok())
    };
    scene.target.proxy().take_log().iter().filter(|it| is_write(it)).filter_map(day).collect()
}

/// Adds `free`, which takes the same source with no limits, and so shows what could have been done.
fn add_free_feed(scene: &Scene) {
    let target = super::estate::On { path: Some("/free/${YEAR}${MONTH}${DAY}"), ..TARGET };
    scene.estate.feed(&Feed { name: "free", ..Feed::daily([SOURCE, target]) });
}

fn wait_for_free_feed(scene: &Scene) {
    wait_until("the free feed is done", || scene.target.stat("free/20200101/_SUCCESS").is_some());
}

fn sends_clicks(request: &Exchange) -> bool {
    sends_data(request) && request_line(request).contains("/clicks/")
}

/// How many files of `clicks` are sent at once.
fn files_at_once(scene: &Scene, at_least: usize) -> usize {
    let proxy = scene.target.proxy();
    add_free_feed(scene);
    proxy.inject(Fault::Hold, .., sends_clicks);
    let running = scene.start("2020-01-06T00:00Z", &[]);
    proxy.wait_until_holding(at_least);
    wait_for_free_feed(scene);
    let held = proxy.take_log().into_iter().filter(sends_clicks).count();
    proxy.release();
    running.finish().exits(0);
    held
}

#[test]
#[ignore = "needs MinIO"]
fn instances_run_side_by_side_unless_parallel_limits_them() {
    for (feed, expected) in [(clicks(), 6), (clicks().with("parallel", 2), 2)] {
        let scene = Scene::to_s3(&feed);
        scene.produce_days(6);
        assert_eq!(files_at_once(&scene, expected), expected);
    }
}

#[test]
#[ignore = "needs MinIO"]
fn files_go_side_by_side_unless_max_maps_limits_them() {
    for (feed, expected) in [(clicks(), 6), (clicks().with("maxMaps", 2), 2)] {
        let scene = Scene::to_s3(&feed);
        scene.produce(1, &Tree::of(&["part0", "part1", "part2", "part3", "part4", "part5"]));
        assert_eq!(files_at_once(&scene, expected), expected);
    }
}

#[test]
#[ignore = "needs MinIO"]
fn map_bandwidth_slows_its_own_feed_only() {
    let scene = Scene::to_s3(&clicks().with("mapBandwidth", 1));
    add_free_feed(&scene);
    scene.produce(1, &Tree::default().with("part", noise(1, 32 * MIB)));
    let running = scene.start(DAY_1, &[]);
    wait_for_free_feed(&scene);
    running.kill();
    let log = scene.target.proxy().take_log();
    assert!(log.iter().filter(|it| sends_clicks(it)).map(|it| it.sent).sum::<usize>() <= 16 * MIB);
}

#[test]
#[ignore = "needs MinIO"]
fn order_says_which_instance_goes_first() {
    for (order, expected) in [("FIFO", [1, 1, 2, 2, 3, 3]), ("LIFO", [3, 3, 2, 2, 1, 1])] {
        let scene = Scene::to_s3(&clicks().with("parallel", 1).with("order", order));
        scene.produce_days(3);
        scene.run(DAY_3);
        assert_eq!(days_written(&scene), expected);
    }
}

#[test]
fn last_only_declines_older_instances_with_a_receipt_until_the_order_changes() {
    let scene = Scene::local(&clicks().with("order", "LAST_ONLY"));
    scene.produce_days(2);
    assert_eq!(totals(&scene.run(DAY_3)), "copied 1, waiting 1, skipped 1");
    assert_eq!(scene.copy_of(1), Tree::default());
    let receipt: serde_json::Value =
        serde_json::from_slice(&scene.target.read().0[RECEIPT]).unwrap();
    assert_eq!(receipt["status"], "declined");
    assert_eq!(totals(&scene.run(DAY_3)), "unchanged 1, waiting 1, skipped 1");

    scene.estate.feed(&clicks());
    assert_eq!(totals(&scene.run(DAY_3)), "copied 1, unchanged 1, waiting 1");
}

#[test]
fn last_only_keeps_up_an_instance_that_it_has_copied_though_the_state_is_lost() {
    let scene = Scene::local(&clicks().with("order", "LAST_ONLY"));
    scene.produce_days(3);
    scene.run(DAY_1);
    scene.produce(1, &Tree::of(&["late"]));
    scene.estate.lose_state();
    assert_eq!(totals(&scene.run(DAY_3)), "copied 2, skipped 1");
    assert_eq!(scene.copy_of(1), flagged(&Tree::of(&["part", "late"])));
}

/// A target that another tool filled, where one file differs in content but not in size.
fn sent_over_an_earlier_copy(feed: &Feed) -> (Scene, usize) {
    let scene = Scene::to_s3(feed);
    scene.produce(1, &Tree::of(&["part-equal"]).with("part-other", "new"));
    let earlier = Tree::of(&["part-equal"]).with("part-other", "old");
    scene.target.write(&under(&day(1), &flagged(&earlier)));
    let sent = scene.run(DAY_1)["files_copied"].as_u64().unwrap();
    (scene, sent as usize)
}

#[test]
#[ignore = "needs MinIO"]
fn by_default_only_files_with_other_content_are_sent() {
    let (scene, sent) = sent_over_an_earlier_copy(&clicks());
    assert_eq!((sent, &scene.copy_of(1).0["part-other"][..]), (1, &b"new"[..]));
    assert!(!scene.target.proxy().take_log().iter().any(|it| it.is("PUT", "part-equal")));
}

#[test]
#[ignore = "needs MinIO"]
fn overwrite_sends_every_file_that_no_receipt_vouches_for() {
    let (scene, sent) = sent_over_an_earlier_copy(&clicks().with("overwrite", true));
    assert_eq!(sent, 2);
    assert!(scene.target.proxy().take_log().iter().any(|it| it.is("PUT", "part-equal")));
    scene.estate.lose_state();
    assert_eq!(totals(&scene.run(DAY_1)), "unchanged 1");
}

#[test]
#[ignore = "needs MinIO"]
fn skip_checksum_trusts_sizes_until_a_receipt_shows_a_change() {
    let (scene, sent) = sent_over_an_earlier_copy(&clicks().with("skipChecksum", true));
    assert_eq!(sent, 0);
    assert!(!scene.target.proxy().take_log().iter().any(|it| request_line(it).contains("/part")));
    scene.produce(1, &Tree::default().with("part-other", "3rd"));
    scene.recheck(DAY_1);
    assert_eq!(scene.copy_of(1).0["part-other"], b"3rd");
}

#[test]
#[ignore = "needs MinIO"]
fn ignore_errors_copies_the_other_files_but_the_instance_fails_unflagged() {
    let files = Tree::of(&["part0", "part1", "part2", "part3"]);
    for (feed, expected) in [(clicks(), 0), (clicks().with("ignoreErrors", true), 3)] {
        let scene = Scene::to_s3(&feed);
        scene.produce(1, &files);
        let refusal = Fault::Fail(403, "AccessDenied");
        scene.target.proxy().inject(refusal, .., |it| it.is("PUT", "part0"));
        scene.try_run(DAY_1, &["--concurrency", "1"]).exits(1).complains_of("part0");
        let names = scene.target.names();
        assert!(
            names.len() == expected && names.iter().all(|it| it.contains("/part")),
            "{names:?}"
        );
    }
}
