//! When a source is ready, and what the target's flag vouches for.

use super::estate::{Feed, On};
use super::scene::*;
use crate::support::{Fault, Kind, Site, Tree};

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
fn empty_flags_below_the_root_are_neither_copied_nor_deleted() {
    let scene = Scene::local(&Feed { flag: Some("_READY"), ..clicks() });
    scene.produce_days(1);
    assert_eq!(totals(&scene.run(DAY_1)), "waiting 1");
    scene.source.write(&under(
        &day(1),
        &Tree::of(&["a/NOT_READY"]).with("_READY", "").with("a/_READY", ""),
    ));
    scene.target.put(&format!("{}/b/_READY", day(1)), "");
    scene.run(DAY_1);
    let files = flagged(&Tree::of(&["part", "a/NOT_READY"]));
    assert_eq!(scene.copy_of(1), files.with("_READY", "").with("b/_READY", ""));
}

const MANIFEST: &str = "manifest.json";

#[test]
fn a_flag_with_content_is_carried_and_holds_the_source_until_it_is() {
    let source = On { limit: Some("days(10)"), ..SOURCE };
    let target = On { end: "2020-01-02T00:00Z", ..TARGET };
    let scene = Scene::local(&Feed { flag: Some(MANIFEST), ..Feed::daily([source, target]) });
    let (mut files, later) = (Tree::of(&["part", MANIFEST, "sub/manifest.json"]), "2020-02-01");
    let evicted = || scene.estate.run_at("primary", later)["evicted"].clone();
    scene.source.write(&under(&day(1), &files));
    scene.run(DAY_1);
    assert_eq!(scene.copy_of(1), files);

    for name in [MANIFEST, "sub/manifest.json"] {
        let path = format!("{}/{name}", day(1));
        files = files.with(name, name.to_uppercase());
        scene.source.put(&path, name.to_uppercase());
        for _rewritten_then_damaged in 0..2 {
            assert_eq!(evicted(), 0, "{name}");
            assert_eq!(totals(&scene.run(later)), "copied 1");
            assert_eq!(scene.copy_of(1), files);
            scene.target.put(&path, "");
        }
        scene.run(later);
    }
    assert_eq!(totals(&scene.run(later)), "unchanged 1");
    assert!(evicted() == 1 && !has_staging(&scene.target));
}

#[test]
#[ignore = "needs MinIO"]
fn a_flag_with_content_is_written_last_and_its_swap_needs_no_source() {
    let scene = Scene::new(
        Site::new(Kind::OtherS3),
        Site::proxied(Kind::S3),
        &Feed { flag: Some(MANIFEST), ..clicks() },
    );
    let (files, proxy) = (Tree::of(&[MANIFEST, "part", "a/manifest.json"]), scene.target.proxy());
    scene.source.write(&under(&day(1), &files));
    scene.run(DAY_1);
    let writes: Vec<_> = proxy.take_log().into_iter().filter(is_write).collect();
    let turn = |name| writes.iter().position(|it| it.is("PUT", name)).unwrap();
    assert!(turn("01/part") < turn("01/a/manifest.json"), "{writes:#?}");
    assert_eq!(turn("01/manifest.json"), writes.len() - 1, "{writes:#?}");

    scene.source.put(&format!("{}/{MANIFEST}", day(1)), "new");
    proxy.inject(Fault::Fail(403, "AccessDenied"), .., |it| it.is("PUT", "01/manifest.json"));
    scene.try_run(DAY_1, &["--recheck"]).exits(1);
    proxy.heal();
    scene.source.remove(&day(1));
    scene.run(DAY_1);
    assert_eq!(scene.copy_of(1), files.with(MANIFEST, "new"));
}

#[test]
fn an_instance_with_a_link_fails_and_gets_no_flag() {
    let scene = Scene::local(&clicks());
    scene.produce(1, &Tree::default());
    scene.source.put("elsewhere", "data");
    let link = scene.source.path(&format!("{}/part", day(1)));
    std::os::unix::fs::symlink(scene.source.path("elsewhere"), link).unwrap();
    scene.try_run(DAY_1, &[]).exits(1).complains_of("holds 1 link");
    assert_eq!(scene.target.read(), Tree::default());

    scene.estate.feed(&clicks().with("tiercel.skipLinks", true));
    assert_eq!(totals(&scene.run(DAY_1)), "copied 1");
    assert_eq!(scene.copy_of(1), flagged(&Tree::default()));
}

#[test]
fn with_no_flag_a_directory_is_ready_and_the_target_gets_the_usual_one() {
    let scene = Scene::local(&Feed { flag: None, ..clicks() });
    scene.source.write(&under(&day(1), &Tree::of(&["part", "a/part"]).with("a/_SUCCESS", "")));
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
