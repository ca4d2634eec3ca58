//! Several sources and targets.

use super::estate::{Estate, Feed, On};
use super::scene::*;
use crate::support::{Fault, Kind, Site, Tree};

const LEVELS: &str = r#"<partitions><partition name="a"/><partition name="b"/></partitions>"#;

/// `east` and `west` both send to `backup`.
struct Merger {
    east: Site,
    west: Site,
    target: Site,
    estate: Estate,
}

impl Merger {
    fn new(target: Site, partition: &'static str, colos: [&str; 2]) -> Self {
        let (east, west) = (Site::new(Kind::Local), Site::new(Kind::Local));
        let estate = Estate::of(&[("backup", &target)]);
        estate.cluster("east", colos[0], &[("write", &east.url)]);
        estate.cluster("west", colos[1], &[("write", &west.url)]);
        let source = |name| On { partition: Some(partition), ..On::source(name) };
        let clusters = [source("east"), source("west"), TARGET];
        estate.feed(&Feed { more: LEVELS, ..Feed::daily(clusters) });
        Self { east, west, target, estate }
    }

    fn by_colo() -> Self {
        Self::new(Site::new(Kind::Local), "${cluster.colo}", ["e", "w"])
    }

    /// The names in the target's instance after a run that compares everything.
    #[track_caller]
    fn run(&self) -> Vec<String> {
        self.estate.tiercel_run("backup", &["--now", DAY_1, "--recheck"]).exits(0);
        inside(&day(1), &self.target.read()).0.into_keys().collect()
    }
}

fn produce(site: &Site, names: &[&str]) {
    site.write(&under(&day(1), &flagged(&Tree::of(names))));
}

#[test]
fn sources_merge_by_partition_and_the_root_flag_waits_for_the_last() {
    let merger = Merger::by_colo();
    produce(&merger.east, &["e/part", "w/not-easts", "loose"]);
    assert_eq!(merger.run(), ["e/_SUCCESS", "e/part"]);
    produce(&merger.west, &["w/part"]);
    assert_eq!(merger.run(), [FLAG, "e/_SUCCESS", "e/part", "w/_SUCCESS", "w/part"]);

    merger.east.remove(&format!("{}/e/part", day(1)));
    produce(&merger.east, &["e/late"]);
    assert_eq!(merger.run(), [FLAG, "e/_SUCCESS", "e/late", "w/_SUCCESS", "w/part"]);
}

#[test]
fn sources_that_are_ready_together_all_get_their_root_flags() {
    let merger = Merger::by_colo();
    for number in 1..=12 {
        merger.east.write(&under(&day(number), &flagged(&Tree::of(&["e/part"]))));
        merger.west.write(&under(&day(number), &flagged(&Tree::of(&["w/part"]))));
    }
    assert_eq!(totals(&merger.estate.run_at("backup", "2020-01-12T00:00Z")), "copied 24");
    assert_eq!(data_names(&merger.target).len(), 12 * 5);
}

#[test]
fn a_source_that_lacks_its_partition_keeps_the_root_flag_away() {
    let merger = Merger::by_colo();
    produce(&merger.east, &["e/part"]);
    produce(&merger.west, &["other/part"]);
    assert_eq!(merger.run(), ["e/_SUCCESS", "e/part"]);
}

#[test]
fn the_root_flag_does_not_wait_for_a_source_that_is_not_yet_valid() {
    let merger = Merger::by_colo();
    let east = On { partition: Some("${cluster.colo}"), ..On::source("east") };
    let west = On { cluster: "west", start: "2020-01-02T00:00Z", ..east };
    merger.estate.feed(&Feed { more: LEVELS, ..Feed::daily([east, west, TARGET]) });
    produce(&merger.east, &["e/part"]);
    assert_eq!(merger.run(), [FLAG, "e/_SUCCESS", "e/part"]);
}

#[test]
fn sources_that_share_a_flag_directory_leave_each_others_data_alone() {
    let merger = Merger::new(Site::new(Kind::Local), "US/${cluster.colo}", ["dc.1", "dc.2"]);
    produce(&merger.east, &["US/dc.1/part", "US/dc.10/part", "US/dcx1/part"]);
    assert_eq!(merger.run(), ["US/dc.1/part"]);
    produce(&merger.west, &["US/dc.2/part"]);
    assert_eq!(merger.run(), ["US/_SUCCESS", "US/dc.1/part", "US/dc.2/part", FLAG]);
    produce(&merger.east, &["US/dc.1/late"]);
    assert_eq!(merger.run(), ["US/_SUCCESS", "US/dc.1/late", "US/dc.1/part", "US/dc.2/part", FLAG]);
}

#[test]
#[ignore = "needs MinIO"]
fn no_flag_covers_a_part_that_was_left_half_changed_before_the_others_arrived() {
    let merger = Merger::new(Site::proxied(Kind::S3), "US/${cluster.colo}", ["dc.1", "dc.2"]);
    produce(&merger.east, &["US/dc.1/part-0"]);
    merger.run();
    produce(&merger.east, &["US/dc.1/part-1", "US/dc.1/part-2"]);
    merger.target.proxy().inject(Fault::Fail(403, "AccessDenied"), .., |it| it.is("PUT", "part-2"));
    merger.estate.tiercel_run("backup", &["--now", DAY_1, "--recheck"]).exits(1);

    produce(&merger.west, &["US/dc.2/part"]);
    merger.estate.tiercel_run("backup", &["--now", DAY_1]).exits(1);
    let names: Vec<_> = inside(&day(1), &merger.target.read()).0.into_keys().collect();
    assert_eq!(names, ["US/_SUCCESS", "US/dc.1/part-0", "US/dc.2/part", FLAG]);
}

#[test]
fn a_leading_wildcard_merges_sources_under_every_match() {
    let merger = Merger::new(Site::new(Kind::Local), "*/${cluster.colo}", ["e", "w"]);
    produce(&merger.east, &["FR/e/part", "US/e/part", "US/w/not-easts", "US/x/e/too-deep"]);
    assert_eq!(merger.run(), ["FR/e/part", "US/e/part"]);
    produce(&merger.west, &["US/w/part"]);
    assert_eq!(merger.run(), ["FR/e/part", "US/e/part", "US/w/part", FLAG]);
    merger.east.remove(&format!("{}/US", day(1)));
    assert_eq!(merger.run(), ["FR/e/part", "US/w/part", FLAG]);
}

#[test]
fn wildcards_select_whole_names() {
    for (partition, expected) in [
        ("3/*", &["3/4/p", "3/40/p", "3/7/p"][..]),
        ("3/?", &["3/4/p", "3/7/p"]),
        ("*/[47]", &["3/4/p", "3/7/p", "5/4/p"]),
        ("{3,5}/40", &["3/40/p"]),
    ] {
        let source = On { partition: Some(partition), ..SOURCE };
        let scene = Scene::local(&Feed { more: LEVELS, ..Feed::daily([source, TARGET]) });
        produce(&scene.source, &["3/4/p", "3/40/p", "3/7/p", "5/4/p"]);
        scene.run(DAY_1);
        let names = scene.copy_of(1).0.into_keys().filter(|name| !name.ends_with(FLAG));
        assert_eq!(names.collect::<Vec<_>>(), expected, "{partition}");
    }
}

#[test]
fn each_target_pulls_its_own_partition_and_only_when_it_is_run() {
    let [source, one, two] = [Kind::Local; 3].map(Site::new);
    let estate = Estate::of(&[("primary", &source), ("one", &one), ("two", &two)]);
    let target = |name| On { partition: Some("${cluster.colo}"), ..On::target(name) };
    estate.feed(&Feed { more: LEVELS, ..Feed::daily([SOURCE, target("one"), target("two")]) });
    produce(&source, &["one/part", "two/part"]);
    assert_eq!(totals(&estate.run_at("primary", DAY_1)), "");
    assert_eq!(totals(&estate.run_at("one", DAY_1)), "copied 1");
    assert!(two.names().is_empty());
    assert_eq!(totals(&estate.run_at("one,two", DAY_1)), "copied 1, unchanged 1");
    let expected = flagged(&Tree::of(&["two/part"])).with("two/_SUCCESS", "");
    assert_eq!(inside(&day(1), &two.read()), expected);
}
