//! Late data, and what may be deleted from a published instance.

use super::estate::{Feed, On};
use super::scene::*;
use crate::support::Tree;

const CUT_OFF: &str = r#"<late-arrival cut-off="hours(6)"/>"#;

/// A scene whose first instance was published with the files `a` and `b`.
fn published(feed: &Feed) -> Scene {
    let scene = Scene::local(feed);
    scene.produce(1, &Tree::of(&["a", "b"]));
    scene.run("2020-01-01T00:00Z");
    scene
}

fn remove(scene: &Scene, name: &str) {
    scene.source.remove(format!("{}/{name}", day(1)).trim_end_matches('/'));
}

#[test]
fn late_data_is_copied_until_one_run_has_come_after_the_cut_off() {
    let scene = published(&Feed { more: CUT_OFF, ..clicks() });
    let rewritten = Tree::of(&["b"]).with("a", "A");
    scene.produce(1, &Tree::default().with("a", "A"));
    assert_eq!(scene.run("2020-01-01T05:00Z")["files_copied"], 1);
    assert_eq!(scene.copy_of(1), flagged(&rewritten));

    scene.produce(1, &Tree::of(&["in-time"]));
    assert_eq!(totals(&scene.run("2020-01-01T07:00Z")), "copied 1");
    scene.produce(1, &Tree::of(&["too-late"]));
    assert_eq!(totals(&scene.run("2020-01-01T08:00Z")), "unchanged 1");
    assert_eq!(scene.copy_of(1), flagged(&rewritten.with("in-time", "in-time")));
}

#[test]
fn a_run_that_finds_the_source_being_rewritten_is_not_the_last_look() {
    let scene = published(&Feed { more: CUT_OFF, ..clicks() });
    remove(&scene, FLAG);
    assert_eq!(totals(&scene.run("2020-01-01T07:00Z")), "unchanged 1");
    scene.produce(1, &Tree::of(&["late"]));
    assert_eq!(totals(&scene.run("2020-01-01T08:00Z")), "copied 1");
}

#[test]
fn without_a_cut_off_late_data_waits_for_a_recheck() {
    let scene = published(&clicks());
    scene.produce(1, &Tree::of(&["late"]));
    assert_eq!(totals(&scene.run(DAY_1)), "unchanged 1");
    assert_eq!(totals(&scene.recheck(DAY_1)), "copied 1");
    assert_eq!(scene.copy_of(1), flagged(&Tree::of(&["a", "b", "late"])));
}

#[test]
fn an_instance_is_compared_again_when_the_sources_limit_nears() {
    let source = On { limit: Some("days(10)"), end: "2020-01-02T00:00Z", ..SOURCE };
    let scene = published(&Feed::daily([source, TARGET]));
    scene.produce(1, &Tree::of(&["late"]));
    assert_eq!(totals(&scene.run("2020-01-09T23:59Z")), "unchanged 1");
    assert_eq!(totals(&scene.run("2020-01-10T00:00Z")), "copied 1");
    scene.produce(1, &Tree::of(&["held"]));
    assert_eq!(totals(&scene.run("2020-03-01T00:00Z")), "copied 1");
    scene.source.remove(&day(1));
    assert_eq!(totals(&scene.run("2020-03-02T00:00Z")), "unchanged 1");
    assert_eq!(scene.copy_of(1), flagged(&Tree::of(&["a", "b", "held", "late"])));
}

#[test]
fn a_recheck_mends_a_damaged_target() {
    let scene = published(&clicks());
    for lost in ["/a", "/_SUCCESS", ""] {
        scene.target.remove(&format!("{}{lost}", day(1)));
        let plan = scene.try_run(DAY_1, &["--recheck", "--dry-run"]).exits(0).json();
        assert_eq!(totals(&plan), "copied 1", "{lost}");
        assert_eq!(totals(&scene.recheck(DAY_1)), "copied 1", "{lost}");
        assert_eq!(scene.copy_of(1), flagged(&Tree::of(&["a", "b"])));
    }
}

#[test]
fn a_file_removed_from_the_source_goes_unless_the_feed_says_otherwise() {
    let keeping = clicks().with("removeDeletedFiles", false);
    for (feed, left) in [(clicks(), &["a"][..]), (keeping, &["a", "b"])] {
        let scene = published(&feed);
        remove(&scene, "b");
        scene.recheck(DAY_1);
        assert_eq!(scene.copy_of(1), flagged(&Tree::of(left)));
    }
}

#[test]
fn nothing_is_deleted_for_a_source_that_is_missing_unflagged_or_empty() {
    for flag in [Some(FLAG), None] {
        for removed in [&[""][..], &["a", "b"], &["a", "b", FLAG]] {
            let scene = published(&Feed { flag, ..clicks() });
            removed.iter().for_each(|name| remove(&scene, name));
            scene.recheck(DAY_1);
            assert_eq!(scene.copy_of(1), flagged(&Tree::of(&["a", "b"])), "{removed:?}");
        }
    }
}

#[test]
fn nothing_is_deleted_for_a_source_that_may_be_under_eviction() {
    let source = On { limit: Some("days(10)"), end: "2020-01-02T00:00Z", ..SOURCE };
    let (all, mirrored) = (&["a", "b"][..], &["a"][..]);
    for (flag, now, left) in [
        (Some(FLAG), "2020-02-01T00:00Z", all),
        (None, "2020-02-01T00:00Z", all),
        // By the real clock the limit has passed, and only a flag shows that nothing was evicted.
        (None, DAY_1, all),
        (Some(FLAG), DAY_1, mirrored),
    ] {
        let scene = published(&Feed { flag, ..Feed::daily([source, TARGET]) });
        remove(&scene, "b");
        scene.recheck(now);
        assert_eq!(scene.copy_of(1), flagged(&Tree::of(left)), "{flag:?} {now}");
    }
}

#[test]
fn a_file_and_a_directory_can_change_places() {
    let scene = published(&clicks());
    for files in [Tree::of(&["a/inner/x", "b"]), Tree::of(&["a", "b"])] {
        remove(&scene, "a");
        scene.produce(1, &files);
        scene.recheck(DAY_1);
        assert_eq!(scene.copy_of(1), flagged(&files));
    }
}

#[test]
fn a_file_that_is_in_the_way_and_must_stay_fails_the_change_with_the_flag_still_up() {
    let scene = published(&clicks().with("removeDeletedFiles", false));
    remove(&scene, "a");
    scene.produce(1, &Tree::of(&["a/inner/x"]));
    scene.try_run(DAY_1, &["--recheck"]).exits(1).complains_of("01/a is in the way");
    assert_eq!(scene.copy_of(1), flagged(&Tree::of(&["a", "b"])));
}

#[test]
fn a_file_can_become_an_empty_directory() {
    for late in [&[][..], &["c", "d"]] {
        let scene = published(&clicks());
        remove(&scene, "a");
        scene.source.make_directory(&format!("{}/a", day(1)));
        scene.produce(1, &Tree::of(late));
        let run = scene.recheck(DAY_1);
        assert!(totals(&run) == "copied 1" && run["files_copied"] == late.len(), "{run:#}");
        assert_eq!(scene.copy_of(1), flagged(&Tree::of(late).with("b", "b")));
        assert!(scene.target.path(&format!("{}/a", day(1))).is_dir());
    }
}

#[test]
fn files_that_were_spared_are_reported() {
    let scene = published(&clicks());
    ["a", "b"].iter().for_each(|name| remove(&scene, name));
    let run = scene.try_run(DAY_1, &["--recheck", "--verbose"]).exits(0).json();
    assert!(result(&run, "unchanged")["reason"].to_string().contains("keeps 2 file(s)"), "{run:#}");
}

#[test]
fn a_declined_instance_is_held_and_copied_once_the_order_has_changed() {
    let source = On { limit: Some("days(10)"), ..SOURCE };
    let feed = Feed::daily([source, On { end: "2020-01-03T00:00Z", ..TARGET }]);
    let (scene, later) =
        (Scene::local(&feed.clone().with("order", "LAST_ONLY")), "2020-01-11T06:00Z");
    scene.produce_days(2);
    assert_eq!(totals(&scene.run(DAY_3)), "copied 1, skipped 1");
    scene.estate.feed(&feed);
    assert_eq!(scene.estate.run_at("primary", later)["evicted"], 0);
    assert_eq!(scene.run(later)["copied"], 1);
    assert_eq!(scene.estate.run_at("primary", later)["evicted"], 1);
}

#[test]
fn checks_past_the_sources_limit_end_only_when_the_instance_is_surely_gone() {
    // The longer series is ruled out by listings, and the shorter one instance by instance.
    for end in ["2020-01-02T00:00Z", "2020-03-01T00:00Z"] {
        for (hidden, goes_on) in
            [("clicks/2020/01/01/_SUCCESS", true), ("clicks", true), ("clicks/2020/01/01", false)]
        {
            let source = On { limit: Some("days(10)"), end, ..SOURCE };
            let scene = published(&Feed::daily([source, TARGET]));
            scene.produce(1, &Tree::of(&["late"]));
            let (usual, away) = (scene.source.path(hidden), scene.source.path("away"));
            std::fs::rename(&usual, &away).unwrap();
            scene.run("2020-04-01");
            std::fs::rename(&away, &usual).unwrap();
            assert_eq!(scene.run("2020-04-02")["copied"] == 1, goes_on, "{end} {hidden}");
        }
    }
}
