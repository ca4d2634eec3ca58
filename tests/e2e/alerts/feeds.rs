//! A feed's `slaLow` and `slaHigh`, under `tiercel run`.

use serde_json::json;

use super::{SLA, scene_with, told};
use crate::events::scene::column;
use crate::replication::estate::On;

#[test]
fn each_sla_is_missed_once_and_cleared_once_over_many_runs() {
    let scene = scene_with(SLA);
    scene.produce(1..=2);
    scene.run(3).complains_of("at 2020-01-03T00:00Z missed slaLow on backup");
    assert_eq!(scene.run(3).stderr, "");
    assert_eq!(told(&scene), ["missed slaLow 2020-01-03T00"]);
    let missed = scene.events(&[]).pop().unwrap();
    let data = ["status", "operation", "cluster", "tag", "deadline"].map(|it| &missed["data"][it]);
    assert_eq!(
        json!(data),
        json!(["MISSED", "SLA", "backup", "Missed-SLA-Low", "2020-01-03T02:00:00Z"])
    );
    assert!(
        missed["data"]["reason"]
            .as_str()
            .unwrap()
            .contains("_SUCCESS does not exist yet; its job is WAITING")
    );

    // The fourth is copied by the run that finds it late.
    scene.produce([4]);
    scene.run(4);
    scene.produce([3]);
    scene.run(4);
    scene.run(4);
    let later = [
        "missed slaLow 2020-01-04T00",
        "missed slaHigh 2020-01-03T00",
        "cleared slaLow 2020-01-04T00",
        "cleared slaLow 2020-01-03T00",
        "cleared slaHigh 2020-01-03T00",
    ];
    assert_eq!(told(&scene)[1..], later);
    assert_eq!(scene.events(&[]).pop().unwrap()["data"]["arrived"], true);
}

#[test]
fn a_first_run_tells_only_of_the_newest_instances_and_a_dry_run_of_none() {
    let scene = scene_with(SLA);
    scene.run_with(&["--now", "2021-01-01T12:00Z", "--dry-run"]);
    scene.run_with(&["--now", "2021-01-01T12:00Z"]);
    let first = told(&scene);
    assert_eq!((first.len(), first[0].as_str()), (20, "missed slaLow 2020-12-23T00"));

    scene.produce([1]);
    scene.run_with(&["--now", "2021-01-20T12:00Z", "--dry-run"]);
    scene.run_with(&["--now", "2021-01-01T12:00Z"]);
    assert_eq!(told(&scene), first);
    scene.run_with(&["--now", "2021-01-20T12:00Z"]);
    assert_eq!(told(&scene).len(), 20 + 2 * 19);
}

#[test]
fn processes_that_share_a_state_announce_each_change_once() {
    let scene = scene_with(SLA);
    let together = || {
        let runs: Vec<_> = (0..4).map(|_| scene.start(3)).collect();
        runs.into_iter().for_each(|run| drop(run.finish().exits(0)));
        told(&scene)
    };
    assert_eq!(together().len(), 5);
    scene.produce(1..=3);
    let mut all = together();
    assert_eq!(all.len(), 10, "{all:?}");
    all.sort();
    all.dedup();
    assert_eq!(all.len(), 10);
}

#[test]
fn a_miss_lapses_with_the_retention_limit_or_its_sla() {
    let mut scene = scene_with(SLA);
    scene.feed.clusters[1] = On { limit: Some("days(2)"), ..On::target("backup") };
    scene.estate.feed(&scene.feed);
    scene.run(1);
    scene.run(3);
    assert_eq!(told(&scene)[..2], ["missed slaLow 2020-01-01T00", "cleared slaLow 2020-01-01T00"]);

    scene.feed.more = "";
    scene.estate.feed(&scene.feed);
    scene.run(3);
    let mut cleared = scene.events(&[]);
    cleared.retain(|it| it["type"] == "tiercel.sla.cleared" && it["data"]["arrived"] == false);
    let data: Vec<_> = cleared.iter().map(|it| it["data"].clone()).collect();
    let removed = "the SLA has been removed";
    assert_eq!(
        column(&data, "reason"),
        ["it is past the retention limit", removed, removed, removed]
    );
    assert_eq!(told(&scene).len(), 8);
}

#[test]
fn an_instance_that_is_passed_over_on_purpose_is_not_late() {
    let scene = scene_with(SLA);
    scene.estate.feed(&scene.feed.clone().with("order", "LAST_ONLY"));
    scene.produce([1, 3]);
    scene.run(4);
    assert_eq!(told(&scene), ["missed slaLow 2020-01-04T00"]);
}

#[test]
fn a_copy_counts_only_with_its_flag_even_if_the_feed_names_none() {
    let mut scene = scene_with(SLA);
    scene.feed.flag = None;
    scene.estate.feed(&scene.feed);
    scene.target.put("clicks/2020/01/01/half", "1");
    scene.run(1);
    assert_eq!(told(&scene), ["missed slaLow 2020-01-01T00"]);
}

#[test]
fn more_misses_than_a_page_are_each_told_and_cleared_once() {
    let mut scene = scene_with(SLA);
    scene.run(1);
    scene.run_with(&["--now", "2021-06-01T12:00Z"]);
    let misses = 2 * 518 - 1;
    assert_eq!(told(&scene).len(), misses);

    scene.target.put("clicks/2021/05/01/part", "1");
    scene.target.put("clicks/2021/05/01/_SUCCESS", "");
    scene.run_with(&["--now", "2021-06-01T12:00Z"]);
    let cleared = ["cleared slaLow 2021-05-01T00", "cleared slaHigh 2021-05-01T00"];
    assert_eq!(told(&scene)[misses..], cleared);

    scene.feed.more = "";
    scene.estate.feed(&scene.feed);
    scene.run(1);
    assert_eq!(told(&scene).len(), 2 * misses);
}

#[test]
fn an_adopted_instance_is_not_late_and_adopting_one_writes_off_its_miss() {
    let scene = scene_with(SLA);
    let adopt = |day| scene.estate.feed(&scene.feed.clone().with("tiercel.adoptedBefore", day));
    adopt("2020-01-09T00:00Z");
    scene.run(8);
    scene.run(9);
    assert_eq!(told(&scene), ["missed slaLow 2020-01-09T00"]);

    adopt("2020-01-10T00:00Z");
    scene.run(9);
    assert_eq!(told(&scene)[1..], ["cleared slaLow 2020-01-09T00"]);
}

#[test]
fn a_feed_that_awaits_triggers_can_be_late_but_not_a_paused_one() {
    let scene = scene_with(SLA);
    for (start, misses) in [("paused", 0), ("trigger", 1)] {
        scene.estate.feed(&scene.feed.clone().with("tiercel.start", start));
        scene.produce([1]);
        scene.run(1);
        assert_eq!((told(&scene).len(), scene.has_copied(1)), (misses, false));
    }
}

#[test]
fn a_target_that_cannot_be_read_is_judged_by_its_jobs_and_a_source_not_at_all() {
    let scene = scene_with(SLA);
    scene.replicate(1);
    for site in [&scene.source, &scene.target] {
        std::fs::rename(site.path("clicks"), site.path("away")).unwrap();
        std::os::unix::fs::symlink("clicks", site.path("clicks")).unwrap();
    }
    scene.start(2).finish().exits(1);
    let on_source = scene.estate.tiercel_run("primary", &["--now", "2020-01-02T12:00Z"]);
    on_source.complains_of("on primary cannot be judged");
    assert_eq!(told(&scene), ["missed slaLow 2020-01-02T00"]);
}
