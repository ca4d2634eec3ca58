//! Which instances are due, and where they go.

use super::estate::{Feed, On};
use super::scene::*;
use crate::support::{Kind, Site, Tree};

const BY_MINUTE: &str = "/clicks/${YEAR}-${MONTH}-${DAY}/${HOUR}${MINUTE}";
const BY_HOUR: &str = "/clicks/${YEAR}-${MONTH}-${DAY}/${HOUR}";

/// Each instance gets one file, which holds the name of its directory.
fn produce(scene: &Scene, directories: &[&str]) {
    for directory in directories {
        let files = flagged(&Tree::default().with("part", directory));
        scene.source.write(&under(&format!("clicks/{directory}"), &files));
    }
}

/// The target's flagged directories.
fn published(scene: &Scene) -> Vec<String> {
    let directory = |name: &String| {
        Some(name.strip_prefix("clicks/")?.strip_suffix(&format!("/{FLAG}"))?.to_owned())
    };
    scene.target.names().iter().filter_map(directory).collect()
}

#[test]
fn past_instances_are_back_filled_inside_both_validities() {
    let source = On { end: "2020-01-06T00:00Z", ..SOURCE };
    let scene = Scene::local(&Feed::daily([source, On { start: "2020-01-02T00:00Z", ..TARGET }]));
    scene.produce_days(7);
    assert_eq!(totals(&scene.run("2020-01-03T00:00Z")), "copied 2");
    assert_eq!(totals(&scene.run("2020-02-01T00:00Z")), "copied 2, unchanged 2");
    assert_eq!(published(&scene), ["2020/01/02", "2020/01/03", "2020/01/04", "2020/01/05"]);
}

#[test]
fn validities_that_do_not_overlap_copy_nothing_and_say_so() {
    let source = On { end: "2020-01-02T00:00Z", ..SOURCE };
    let scene = Scene::local(&Feed::daily([source, On { start: "2020-01-02T00:00Z", ..TARGET }]));
    scene.produce_days(3);
    assert!(result(&scene.run(DAY_3), "skipped")["reason"].to_string().contains("do not overlap"));
    assert!(scene.target.names().is_empty());
}

#[test]
fn a_delay_shifts_when_an_instance_runs_and_the_last_ones_are_still_copied() {
    let source = On { delay: Some("minutes(40)"), end: "2020-01-01T01:00Z", ..SOURCE };
    let target = On { delay: Some("days(9)"), ..TARGET };
    let feed = Feed { frequency: "minutes(20)", path: BY_MINUTE, ..Feed::daily([source, target]) };
    let scene = Scene::local(&feed);
    let all = ["2020-01-01/0000", "2020-01-01/0020", "2020-01-01/0040", "2020-01-01/0100"];
    produce(&scene, &all);
    assert_eq!(totals(&scene.run("2020-01-01T00:39Z")), "");

    let run = scene.run("2020-01-01T00:40Z");
    assert_eq!(result(&run, "copied")["instance"], "2020-01-01T00:00:00Z");
    assert_eq!(result(&run, "copied")["nominal_time"], "2020-01-01T00:40:00Z");
    scene.run(DAY_1);
    assert_eq!(published(&scene), all[..3]);
}

#[test]
fn unaligned_starts_give_each_side_its_own_dates() {
    let target = On { start: "2020-01-01T00:07Z", end: "2020-01-01T00:13Z", ..TARGET };
    let feed = Feed { frequency: "minutes(5)", path: BY_MINUTE, ..Feed::daily([SOURCE, target]) };
    let scene = Scene::local(&feed);
    produce(&scene, &["2020-01-01/0000", "2020-01-01/0005", "2020-01-01/0010", "2020-01-01/0015"]);
    scene.run(DAY_1);
    assert_eq!(published(&scene), ["2020-01-01/0007", "2020-01-01/0012"]);
    assert_eq!(scene.target.read().0["clicks/2020-01-01/0012/part"], b"2020-01-01/0010");
}

#[test]
fn a_cluster_can_have_its_own_location() {
    let target = On { path: Some("/${cluster.colo}/dt=${DAY}.${MONTH}.${YEAR}"), ..TARGET };
    let scene = Scene::local(&Feed::daily([SOURCE, target]));
    scene.produce_days(1);
    scene.run(DAY_1);
    let copied = ["backup/dt=01.01.2020/_SUCCESS", "backup/dt=01.01.2020/part"];
    assert_eq!(data_names(&scene.target), copied);
    assert!(scene.target.stat("backup/.tiercel").is_some());
}

#[test]
fn instances_past_the_targets_limit_are_not_copied() {
    let scene = Scene::local(&Feed::daily([SOURCE, On { limit: Some("days(2)"), ..TARGET }]));
    scene.produce_days(5);
    let run = scene.run("2020-01-05T00:00Z");
    assert_eq!((&run["copied"], &run["files_copied"]), (&3.into(), &3.into()));
    assert_eq!(published(&scene), ["2020/01/03", "2020/01/04", "2020/01/05"]);
}

fn in_new_york(start: &'static str, frequency: &'static str) -> Feed {
    let clusters = [On { start, ..SOURCE }, On { start, ..TARGET }];
    let more = "<timezone>America/New_York</timezone>";
    Feed { frequency, path: BY_HOUR, more, ..Feed::daily(clusters) }
}

#[test]
fn a_daily_feed_keeps_its_local_hour_over_daylight_saving_in_utc_paths() {
    let scene = Scene::local(&in_new_york("2020-03-07T05:00Z", "days(1)"));
    produce(&scene, &["2020-03-07/05", "2020-03-08/05", "2020-03-09/04", "2020-03-09/05"]);
    assert_eq!(totals(&scene.run("2020-03-09T12:00Z")), "copied 3");
    assert_eq!(published(&scene), ["2020-03-07/05", "2020-03-08/05", "2020-03-09/04"]);
}

#[test]
fn paths_in_a_zone_skip_and_repeat_an_hour_without_a_wait_or_a_second_copy() {
    let spring = ["2020-03-08/00", "2020-03-08/01", "2020-03-08/03", "2020-03-08/04"];
    let autumn = ["2020-11-01/00", "2020-11-01/01", "2020-11-01/02"];
    for (start, now, hours) in [
        ("2020-03-08T05:00Z", "2020-03-08T08:00Z", &spring[..]),
        ("2020-11-01T04:00Z", "2020-11-01T07:00Z", &autumn[..]),
    ] {
        let feed = in_new_york(start, "hours(1)").with("tiercel.pathTimezone", "America/New_York");
        let scene = Scene::local(&feed);
        produce(&scene, hours);
        assert_eq!(totals(&scene.run(now)), format!("copied {}", hours.len()));
        assert_eq!(published(&scene), hours);
    }
}

#[test]
fn instances_that_share_a_directory_are_copied_once_for_each_new_one() {
    let scene = Scene::local(&Feed { frequency: "hours(1)", ..clicks() });
    scene.produce_days(2);
    assert_eq!(totals(&scene.run("2020-01-02T05:00Z")), "copied 2");
    scene.produce(2, &Tree::of(&["six"]));
    assert_eq!(totals(&scene.run("2020-01-02T05:59Z")), "unchanged 2");
    assert_eq!(totals(&scene.run("2020-01-02T06:00Z")), "copied 1, unchanged 1");
    assert_eq!(scene.copy_of(2), flagged(&Tree::of(&["part", "six"])));
}

#[test]
fn a_shared_target_directory_gets_the_newest_source_though_the_starts_are_unaligned() {
    let source = On { start: "2019-12-31T23:30Z", ..SOURCE };
    let feed = Feed { frequency: "hours(1)", ..Feed::daily([source, TARGET]) };
    let scene = Scene::local(&feed.with("order", "LIFO").with("parallel", 1));
    produce(&scene, &["2019/12/31", "2020/01/01"]);
    scene.run(DAY_1);
    assert_eq!(scene.copy_of(1), flagged(&Tree::default().with("part", "2020/01/01")));
}

#[test]
fn an_undated_path_is_mirrored_each_period_without_our_own_files() {
    let scene = Scene::local(&Feed { path: "/clicks", ..clicks() });
    let first = flagged(&Tree::of(&["old", ".tiercel/receipts/of-another"]));
    scene.source.write(&under("clicks", &first));
    assert_eq!(totals(&scene.run(DAY_3)), "copied 1");
    scene.source.remove("clicks/old");
    scene.source.put("clicks/new", "new");
    assert_eq!(totals(&scene.run("2020-01-04T00:00Z")), "copied 1");
    let files: Vec<_> = inside("clicks", &scene.target.read()).0.into_keys().collect();
    assert_eq!(files, [".tiercel/receipts/clicks/primary/undated.jsonl", FLAG, "new"]);
}

#[test]
#[ignore = "needs MinIO"]
fn fifteen_years_of_absent_instances_cost_a_few_listings() {
    let start = "2005-01-01T00:00Z";
    let feed = Feed::daily([On { start, ..SOURCE }, On { start, ..TARGET }]);
    let scene = Scene::new(Site::proxied(Kind::S3), Site::new(Kind::Local), &feed);
    let present = ["2007/06/15", "2020/01/01"];
    produce(&scene, &present);
    assert_eq!(totals(&scene.run(DAY_1)), "copied 2, waiting 5477");
    assert_eq!(published(&scene), present);
    assert_eq!(totals(&scene.run(DAY_1)), "unchanged 2, waiting 5477");
    let requests = scene.source.proxy().take_log().len();
    assert!(requests < 30, "{requests}");

    produce(&scene, &["2006/02/28"]);
    let run = scene.run(DAY_1);
    assert_eq!(totals(&run), "copied 1, unchanged 2, waiting 5476");
    assert_eq!(run["instances"].as_array().unwrap().len(), 1 + 999 + 1);
}

#[test]
fn months_that_cannot_be_paired_fail_and_are_held() {
    let source = On { start: "2020-01-31T00:00Z", limit: Some("days(10)"), ..SOURCE };
    let feed = Feed::daily([source, On { start: "2020-03-30T00:00Z", ..TARGET }]);
    let scene = Scene::local(&Feed { frequency: "months(1)", path: "/m/${YEAR}/${MONTH}", ..feed });
    scene.source.write(&under("m/2020/03", &flagged(&Tree::of(&["part"]))));
    scene.try_run("2020-08-01", &[]).exits(1).complains_of("copied twice and others never");
    assert_eq!(scene.estate.run_at("primary", "2020-08-01")["evicted"], 0);
}

#[test]
fn the_day_that_a_skipped_hour_passes_over_is_held() {
    // 02:30 and 03:00 in Berlin, where 29 March has no 02:30.
    let source = On { start: "2020-03-27T01:30Z", limit: Some("days(2)"), ..SOURCE };
    let feed = Feed::daily([source, On { start: "2020-03-28T02:00Z", ..TARGET }]);
    let scene = Scene::local(&Feed { more: "<timezone>Europe/Berlin</timezone>", ..feed });
    let day = |day| under(&format!("clicks/2020/03/{day}"), &flagged(&Tree::of(&["part"])));
    (27..=31).for_each(|it| scene.source.write(&day(it)));
    scene.run("2020-04-09");
    let run = scene.estate.run_at("primary", "2020-04-09");
    assert_eq!([&run["evicted"], &run["held"]], [4, 1]);
    assert_eq!(scene.source.read(), day(29));
}
