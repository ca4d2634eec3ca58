//! Jobs, evictions and restores keep the stored ranges current, with no look at storage.

use super::*;
use crate::support::Fault;

#[test]
fn copies_merge_into_ranges_and_an_eviction_cuts_them() {
    let scene = scene(&clicks(), &[1, 2, 4, 5, 7]);
    scene.run(DAY_9);
    let ranges = |all: &[&str]| Vec::from_iter(all.iter().map(|it| format!("backup<primary {it}")));
    assert_eq!(stored(&scene.estate.sandbox), ranges(&["1..3", "4..6", "7..8"]));

    scene.produce(3, &Tree::of(&["part"]));
    scene.run(DAY_9);
    assert_eq!(stored(&scene.estate.sandbox), ranges(&["1..6", "7..8"]));

    scene.estate.feed(&Feed::daily([SOURCE, On { limit: Some("days(5)"), ..TARGET }]));
    let pin = ["hold", "add", "clicks", "--instance", "2020-01-02", "--reason", "case 12"];
    command(&scene.estate, "backup", &pin).exits(0);
    scene.try_run(DAY_9, &["--dry-run"]).exits(0);
    assert_eq!(stored(&scene.estate.sandbox), ranges(&["1..6", "7..8"]));
    assert_eq!(scene.run(DAY_9)["evicted"], 3);
    assert_eq!(stored(&scene.estate.sandbox), ranges(&["2..3", "5..6", "7..8"]));

    let span = ["--start", "2020-01-03", "--end", "2020-01-05"];
    let restore = [&["restore", "clicks", "--from", "primary"], &span[..]].concat();
    command(&scene.estate, "backup", &restore).exits(0);
    assert_eq!(stored(&scene.estate.sandbox), ranges(&["2..6", "7..8"]));
}

#[test]
fn the_eviction_of_another_location_leaves_the_timeline_alone() {
    let scene = scene(&Feed::daily([SOURCE, On { limit: Some("days(2)"), ..TARGET }]), &[31]);
    let file = scene.estate.sandbox.path("entities/feed-clicks.xml");
    let stats = r#"<location type="stats" path="/stats/${YEAR}/${MONTH}"/></locations>"#;
    std::fs::write(&file, std::fs::read_to_string(&file).unwrap().replace("</locations>", stats))
        .unwrap();
    scene.target.put("stats/2020/01/counts", "1");
    assert_eq!(scene.run("2020-02-01T12:00Z")["evicted"], 1);
    assert_eq!(stored(&scene.estate.sandbox), ["backup<primary 31..1"]);
}

#[test]
fn evicting_by_template_cuts_the_timeline_of_those_paths() {
    let scene = scene(&clicks(), &[1, 2, 3]);
    timeline(&scene.estate, "primary", &[]);
    let template = scene.source.at("clicks/${YEAR}/${MONTH}/${DAY}");
    let evict = ["evict", &template, "--keep", "2d", "--now", "2020-01-05", "--state", "state"];
    scene.estate.sandbox.tiercel(&evict).exits(0);
    assert_eq!(stored(&scene.estate.sandbox), ["primary 3..4"]);
}

#[test]
fn each_source_has_a_timeline_and_the_whole_needs_all_that_send() {
    let (estate, [east, west, _backup]) = two_sources("${cluster.colo}", "2020-01-02T00:00Z");
    (1..=4).for_each(|number| put_part(&east, number, "east"));
    [2, 4].into_iter().for_each(|number| put_part(&west, number, "west"));
    estate.run_at("backup", DAY_9);
    assert_eq!(
        stored(&estate.sandbox),
        ["backup<east 1..5", "backup<west 2..3", "backup<west 4..5"]
    );

    let shown = timeline(&estate, "backup", &[]);
    let describe = |it: &Value| format!("{} {}", it["source"], days(&it["ranges"]));
    let all = Vec::from_iter(shown["timelines"].as_array().unwrap().iter().map(describe));
    assert_eq!(all, ["null 1-2 4-4", r#""east" 1-4"#, r#""west" 2-2 4-4"#]);
    assert_eq!(days(&shown["holes"]), "3-3");
}

#[test]
fn a_path_that_instances_share_has_them_up_to_its_last_copy() {
    let scene = Scene::local(&Feed { path: "/clicks/latest", ..clicks() });
    scene.source.write(&Tree::of(&["clicks/latest/part"]).with("clicks/latest/_SUCCESS", ""));
    scene.run("2020-01-03T12:00Z");
    assert_eq!(stored(&scene.estate.sandbox), ["backup<primary 1..4"]);
    scene.estate.lose_state();
    assert_eq!(days(&timeline(&scene.estate, "backup", &[])["timelines"][0]["ranges"]), "1-3");
    covers(&scene.estate, "backup", 2, 4).exits(0);
    doubts(covers(&scene.estate, "backup", 2, 5), "holds the instance 2020-01-03");
    doubts(covers(&scene.estate, "primary", 2, 4), "no whole date");
}

#[test]
#[ignore = "needs S3"]
fn a_failure_withdraws_an_instance_only_if_it_has_lost_its_flag() {
    let scene = Scene::to_s3(&clicks());
    scene.produce_days(2);
    scene.run("2020-01-02T12:00Z");
    scene.produce(1, &Tree::of(&["part2"]));
    let (proxy, refusal) = (scene.target.proxy(), Fault::Fail(403, "AccessDenied"));
    proxy.inject(refusal.clone(), 1.., |it| it.is("PUT", "part2"));
    scene.try_run("2020-01-02T12:00Z", &["--recheck"]).exits(1);
    assert_eq!(stored(&scene.estate.sandbox), ["backup<primary 1..3"]);

    proxy.heal();
    proxy.inject(refusal, 1.., |it| it.is("PUT", "01/01/_SUCCESS"));
    scene.try_run("2020-01-02T12:00Z", &[]).exits(1);
    assert_eq!(stored(&scene.estate.sandbox), ["backup<primary 2..3"]);
    proxy.heal();
    scene.run("2020-01-02T12:00Z");
    assert_eq!(stored(&scene.estate.sandbox), ["backup<primary 1..3"]);
}
