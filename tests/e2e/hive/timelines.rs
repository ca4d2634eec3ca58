//! The timelines of table feeds.

use super::*;
use crate::timelines::{covers, days, doubts, stored, timeline};

#[test]
#[ignore = "needs Metastores"]
fn partitions_are_followed_through_copy_eviction_and_restore() {
    let scene = Scene::local(&["ds"], &clicks([EXPIRING, TARGET]));
    let estate = &scene.estate;
    produce(&scene.source, &scene.table, &[1, 2, 4]);
    scene.run(NOW);
    assert_eq!(stored(&estate.sandbox), ["backup<primary 1..3", "backup<primary 4..5"]);
    assert_eq!(days(&timeline(estate, "backup", &["--sync"])["holes"]), "3-3");
    covers(estate, "backup", 1, 3).exits(0);
    doubts(covers(estate, "backup", 1, 5), "ds=2020-01-03 does not exist");

    assert_eq!(days(&timeline(estate, "primary", &[])["holes"]), "3-3");
    estate.run_at("primary", NOW);
    assert_eq!(stored(&estate.sandbox)[2..], ["primary 4..5"]);
    let span = ["--start", "2020-01-02", "--end", "2020-01-02"];
    command(estate, "primary", &[&["restore", "clicks", "--from", "backup"], &span[..]].concat())
        .exits(0);
    assert_eq!(stored(&estate.sandbox)[2..], ["primary 2..3", "primary 4..5"]);
}

#[test]
#[ignore = "needs Metastores"]
fn a_target_that_lacks_one_of_several_partitions_is_not_complete() {
    let scene = Scene::local(&["ds", "region"], &clicks([SOURCE, TARGET]));
    scene.source.add_partition(&scene.table, &[&day(1), "eu"], &[("part", "1")]);
    scene.run(DAY_1);
    covers(&scene.estate, "backup", 1, 2).exits(0);
    scene.source.add_partition(&scene.table, &[&day(1), "us"], &[("part", "2")]);
    doubts(covers(&scene.estate, "backup", 1, 2), "lacks ds=2020-01-01/region=us");
}
