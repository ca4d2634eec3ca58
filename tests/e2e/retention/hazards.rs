//! Each way in which Falcon's eviction lost data, and the rules that are ours.

use super::*;

fn at(path: &'static str) -> Feed {
    Feed { path, ..Feed::daily([MAIN]) }
}

/// Runs the feed as at `now`, and checks that exactly the files `gone` went.
#[track_caller]
fn check(feed: &Feed, now: &str, gone: &[&str], staying: &[&str]) -> Value {
    let (estate, site) = alone(feed, &Tree::of(&[gone, staying].concat()));
    let output = estate.run_at("main", now);
    assert_eq!(site.read(), Tree::of(staying), "{output:#}");
    output
}

#[test]
fn data_from_before_the_validity_stays() {
    check(&Feed::daily([MAIN]), NOW, &["clicks/2020/01/01/x"], &["clicks/2019/12/31/x"]);
}

#[test]
fn an_instance_at_the_cut_off_stays() {
    let (first, second) = ("clicks/2020/01/02/x", "clicks/2020/01/03/x");
    check(&Feed::daily([MAIN]), NOW, &[first], &[second]);
    check(&Feed::daily([MAIN]), "2020-01-05T00:01Z", &[first, second], &[]);
}

#[test]
fn the_current_month_stays_under_a_shorter_limit() {
    let feed = Feed { frequency: "months(1)", ..at("/m/${YEAR}/${MONTH}") };
    check(&feed, "2020-02-29T23:59Z", &["m/2020/01/x"], &["m/2020/02/x"]);
}

#[test]
fn an_ended_feed_keeps_its_last_instances_unless_it_says_otherwise() {
    let feed = Feed::daily([On { end: NOW, ..MAIN }]);
    let [old, last, later] = ["clicks/2020/01/02/x", "clicks/2020/01/03/x", "clicks/2020/01/05/x"];
    check(&feed, "2021-01-01", &[old], &[last, later]);
    for name in
        ["tiercel.retention.keepBeyondValidity", "falcon.retention.keep.instances.beyond.validity"]
    {
        check(&feed.clone().with(name, false), "2021-01-01", &[old, last], &[later]);
    }
}

#[test]
fn a_suffix_or_a_missing_year_evicts_nothing() {
    let staying = ["d/2020-01-01.keep/x", "d/2020-01-011/x", "d/2020-00-01/x"];
    check(&at("/d/${YEAR}-${MONTH}-${DAY}"), NOW, &["d/2020-01-01/x"], &staying);
    let output = check(&at("/d/${MONTH}-${DAY}"), NOW, &[], &["d/01-01/x"]);
    assert!(reasons(&output, "ignored")[0].contains("${YEAR}"));
}

#[test]
fn a_path_whose_zone_is_in_doubt_must_have_expired_in_both() {
    let hourly = Feed { frequency: "hours(1)", ..at("/h/${YEAR}${MONTH}${DAY}${HOUR}") };
    let east = Feed { more: "<timezone>Asia/Tokyo</timezone>", ..hourly.clone() };
    check(&east, NOW, &["h/2020010223/x"], &["h/2020010300/x"]);
    let west = Feed { more: "<timezone>America/New_York</timezone>", ..hourly };
    check(&west, NOW, &["h/2020010218/x"], &["h/2020010219/x"]);
    let local = east.with("tiercel.pathTimezone", "Asia/Tokyo");
    check(&local, NOW, &["h/2020010308/x"], &["h/2020010309/x"]);
}

#[test]
fn a_base_that_ends_inside_a_name_keeps_its_directory() {
    let feed = at("/data/in/clicks-${YEAR}/${MONTH}/${DAY}");
    let (estate, site) = alone(&feed, &Tree::of(&["data/in/clicks-2020/01/01/x"]));
    estate.run_at("main", NOW);
    assert_eq!(site.names(), ["data/in/"]);
}

#[test]
fn a_path_with_an_equals_sign_is_evicted_and_warned_of() {
    let feed = at("/t/dt=${YEAR}-${MONTH}-${DAY}");
    check(&feed, NOW, &["t/dt=2020-01-01/x"], &["t/dt/x", "t/dt=2020-01-03/x"]);
    let (estate, _site) = alone(&feed, &Tree::default());
    estate.sandbox.tiercel(&["validate", "entities"]).exits(0).complains_of("backlog");
}

#[test]
#[ignore = "needs S3"]
fn each_location_is_evicted_on_its_own_store() {
    let stats = Tree::of(&["stats/2020-01-01/x", "stats/2020-01-03/x"]);
    let (bucket, disk) = (site_with(Kind::S3, &stats), site_with(Kind::Local, &days(&[1, 3])));
    let estate = Estate::of(&[("main", &disk), ("other", &bucket)]);
    let lookalike = bucket.path("stats/2020-01-01/x").display().to_string();
    let staying = days(&[3]).with(&lookalike[1..], "x").with("meta/x", "x");
    disk.write(&staying);
    estate.feed(&Feed::daily([MAIN]));
    let more = format!(
        r#"<location type="stats" path="{}"/><location type="meta" path="/meta"/></locations>"#,
        bucket.at("stats/${YEAR}-${MONTH}-${DAY}")
    );
    edit(&estate, "clicks", "</locations>", &more);
    outcome(&estate.run_at("main", NOW), 2, &[]);
    assert_eq!((disk.read(), bucket.names()), (staying, vec!["stats/2020-01-03/x".to_owned()]));
}

#[test]
fn a_property_cannot_stand_in_for_the_limit_the_zone_or_the_path() {
    let feed = Feed::daily([MAIN]).with("limit", "minutes(1)").with("timeZone", "GMT+14");
    let feed = feed.with("feedDataPath", "/other/${YEAR}").with("YEAR", "2019");
    check(&feed, NOW, &["clicks/2020/01/02/x"], &["clicks/2020/01/03/x", "other/2019/x"]);
}

#[test]
fn what_a_target_evicted_is_never_copied_again() {
    for more in ["", "<timezone>America/New_York</timezone>", "<timezone>Asia/Tokyo</timezone>"] {
        let (estate, _main, backup) = local_pair();
        let target = On { limit: Some("days(2)"), ..On::target("backup") };
        estate.feed(&Feed { more, ..Feed::daily([On::source("main"), target]) });
        assert_eq!(estate.run_at("backup", "2020-01-03")["copied"], 3);
        let mut evicted = 0;
        for now in ["2020-01-03T03:00Z", "2020-01-03T06:00Z", "2020-01-04T01:00Z", NOW] {
            evicted += estate.run_at("backup", now)["evicted"].as_u64().unwrap();
            estate.lose_state();
            assert_eq!(estate.run_at("backup", now)["copied"], 0);
        }
        let receipt = "clicks/.tiercel/receipts/clicks/main/2020-01-03.jsonl";
        assert_eq!((evicted, backup.names()), (2, names(&days(&[3]).with(receipt, ""))));
    }
}

#[test]
fn a_lifecycle_stage_replaces_the_limit() {
    let more = r#"<lifecycle><retention-stage><properties>
        <property name="retention.policy.agebaseddelete.limit" value="days(3)"/>
        </properties></retention-stage></lifecycle>"#;
    let feed = Feed { more, ..Feed::daily([MAIN]) };
    check(&feed, NOW, &["clicks/2020/01/01/x"], &["clicks/2020/01/02/x"]);
}

#[test]
fn another_feeds_data_in_the_tree_stays() {
    let theirs = ["clicks/2020/01/01/sub/extra/x", "clicks/2020/01/02/x"];
    let (estate, site) = alone(&Feed::daily([MAIN]), &filled_with(days(&[1]), &theirs));
    let other = |name, path| Feed { name, path, ..Feed::daily([On::source("main")]) };
    estate.feed(&other("extra", "/clicks/${YEAR}/${MONTH}/${DAY}/sub/extra"));
    estate.feed(&other("fixed", "/clicks/2020/01/02"));
    outcome(&estate.run_at("main", NOW), 1, &["feed `fixed`"]);
    assert_eq!(site.names(), theirs);
    outcome(&estate.run_at("main", NOW), 0, &["feed `fixed`"]);
}

fn filled_with(tree: Tree, names: &[&str]) -> Tree {
    names.iter().fold(tree, |tree, name| tree.with(name, name))
}

#[test]
fn a_broken_feed_file_pauses_eviction_and_a_broken_job_only_itself() {
    let (estate, site) = alone(&Feed::daily([MAIN]), &days(&[1]));
    estate.sandbox.write("entities/half.xml", "<feed name='nested'><locations>");
    let paused = estate.tiercel_run("main", &["--json", "--now", NOW]).exits(2);
    outcome(&paused.json(), 0, &["half.xml has errors"]);

    std::fs::remove_file(estate.sandbox.path("entities/half.xml")).unwrap();
    estate.feed(&Feed { name: "broken", ..at("/b/${YEAR}/${NONSENSE}") });
    let done = estate.tiercel_run("main", &["--now", NOW]).exits(1);
    done.complains_of("broken on main: the variable `${NONSENSE}` is unknown");
    assert_eq!(site.names(), ["clicks/"]);
}
