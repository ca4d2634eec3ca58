//! `--covers` says complete only when storage leaves no doubt.

use super::*;
use crate::support::wait_until;

#[test]
fn it_goes_by_storage_whatever_the_state_says() {
    let scene = scene(&clicks(), &[1, 2, 3, 5]);
    let estate = &scene.estate;
    covers(estate, "primary", 1, 4).exits(0);
    doubts(covers(estate, "backup", 1, 4), "2020/01/01/_SUCCESS does not exist");
    scene.run(DAY_9);
    assert_eq!(covers(estate, "backup", 1, 4).exits(0).json()["covers"][0]["instances"], 3);
    covers(estate, "backup", 5, 5).exits(0);
    let verdict = covers(estate, "backup", 1, 8).exits(1).json();
    assert_eq!(days(&verdict["covers"][0]["missing"]), "4-4 6-7");

    scene.target.remove(&day(2));
    doubts(covers(estate, "backup", 1, 4), "2020/01/02");
    let period = ["timeline", "clicks", "--covers", &time(1), &time(4)];
    assert!(plain(estate, &period).exits(1).stdout.starts_with("backup: not complete: "));
    let everywhere = plain(estate, &[&period[..], &["--cluster=primary,backup"]].concat()).exits(1);
    assert!(
        everywhere.stdout.starts_with("primary: complete, 3 instances\nbackup: not complete: ")
    );
    everywhere.complains_of("add --cluster primary");
    estate.lose_state();
    let anew = covers(estate, "backup", 3, 4).exits(0).json();
    assert_eq!([&anew["first"], &anew["latest"]], [&time(1), &time(5)]);
}

#[test]
fn a_flag_does_not_vouch_for_a_copy_that_has_lost_a_file() {
    let scene = scene(&clicks(), &[1, 2, 3]);
    scene.run(DAY_9);
    scene.target.remove(&format!("{}/part", day(1)));
    scene.target.put(&format!("{}/part", day(2)), "");
    scene.target.put(&format!("{}/_index", day(3)), "a reader's own");
    doubts(covers(&scene.estate, "backup", 1, 2), "01/part was removed or changed");
    doubts(covers(&scene.estate, "backup", 2, 3), "02/part was removed or changed");
    covers(&scene.estate, "backup", 3, 4).exits(0);
    scene.recheck(DAY_9);
    covers(&scene.estate, "backup", 1, 4).exits(0);
}

#[test]
fn a_source_is_seen_through_its_readonly_endpoint_where_the_other_is_out_of_sight() {
    let scene = scene(&clicks(), &[1, 2]);
    let endpoints = [("write", &*scene.target.at("unmounted")), ("readonly", &*scene.source.url)];
    scene.estate.cluster("primary", "primary", &endpoints);
    covers(&scene.estate, "primary", 1, 3).exits(0);
    doubts(covers(&scene.estate, "primary", 1, 4), "2020/01/03");
    assert_eq!(timeline(&scene.estate, "primary", &[])["latest"], time(2));
}

#[test]
fn the_last_instance_stands_for_its_whole_period() {
    let scene = scene(&Feed::daily([On { end: "2020-01-02T23:59Z", ..SOURCE }]), &[1, 2, 3]);
    covers(&scene.estate, "primary", 1, 3).exits(0);
    doubts(covers(&scene.estate, "primary", 1, 4), "valid there only from");
    doubts(covers(&scene.estate, "primary", 3, 3), "valid there only from");
}

#[test]
fn a_period_needs_each_instance_that_stands_for_any_of_it() {
    let scene = scene(&Feed::daily([On { end: "2020-01-04T00:00Z", ..SOURCE }]), &[1, 3]);
    scene.source.put("clicks/2019/12/31/_SUCCESS", "");
    scene.produce(4, &Tree::of(&["part"]));
    let ask = |start, end| {
        command(&scene.estate, "primary", &["timeline", "clicks", "--covers", start, end])
    };
    ask("2020-01-01T06:00Z", "2020-01-01T07:00Z").exits(0);
    ask("2020-01-03", "2020-01-04").exits(0);
    doubts(ask("2020-01-02T06:00Z", "2020-01-02T07:00Z"), "2020/01/02");
    doubts(ask("2020-01-02T23:59Z", "2020-01-04"), "2020/01/02");
    doubts(ask("2020-01-01", "2020-01-02T00:01Z"), "2020/01/02");
    for (start, end) in [
        ("2019-12-31", "2020-01-02"),
        ("2020-01-03", "2020-01-05"),
        ("2020-01-03", "2020-01-04T00:00:01Z"),
        ("2020-01-04", "2020-01-04"),
        ("2021-01-01", "2021-01-01"),
    ] {
        doubts(ask(start, end), "valid there only from");
    }
    ask("2020-01-02", "2020-01-01").exits(2).complains_of("swap them");
    ask("yesterday", "2020-01-01").exits(2).complains_of("not a time");
    command(&scene.estate, "primary", &["timeline", "click", "--covers", &time(1), &time(2)])
        .exits(2)
        .complains_of("there are: clicks");
    scene.estate.feed(&Feed { frequency: "minutes(1)", ..clicks() });
    ask("2020-01-01", "2098-01-01").exits(2).complains_of("shorter period");
}

#[test]
fn with_no_flag_an_instance_must_be_quiet() {
    let unflagged = |on| Feed { flag: None, ..Feed::daily([on]) };
    let scene = Scene::local(&unflagged(SOURCE));
    let estate = &scene.estate;
    scene.source.put(&format!("{}/part", day(1)), "rows");
    scene.source.put(&format!("{}/_temporary/part", day(2)), "rows");
    scene.source.make_directory(&day(3));
    assert_eq!(days(&timeline(estate, "primary", &[])["timelines"][0]["ranges"]), "1-1");
    doubts(covers(estate, "primary", 1, 2), "must stay unchanged until");

    let quiet = |on| unflagged(on).with("tiercel.export.quietPeriod", "minutes(0)");
    estate.feed(&quiet(SOURCE));
    covers(estate, "primary", 1, 2).exits(0);
    doubts(covers(estate, "primary", 2, 3), "has no files yet");
    estate.sandbox.write("entities/broken.xml", "<process name='writer'>");
    doubts(covers(estate, "primary", 1, 2), "broken.xml has errors");
    scene.produce(4, &Tree::of(&["part"]));
    covers(estate, "primary", 4, 5).exits(0);
    estate.sandbox.write("entities/broken.xml", "<feed name='other'/>");
    covers(estate, "primary", 1, 2).exits(0);
}

#[test]
fn past_its_limit_and_with_no_flag_an_instance_is_whole_if_no_eviction_has_touched_it() {
    let feed =
        Feed { flag: None, ..Feed::daily([On { limit: Some("days(2)"), ..SOURCE }, TARGET]) };
    let feed = feed.with("tiercel.export.quietPeriod", "minutes(0)");
    let scene = Scene::local(&feed.clone().with("tiercel.retention.reportOnly", true));
    let estate = &scene.estate;
    scene.source.put(&format!("{}/part", day(1)), "rows");
    covers(estate, "primary", 1, 2).exits(0);

    estate.feed(&feed);
    doubts(covers(estate, "primary", 1, 2), "ask with the --state");
    assert_eq!(estate.run_at("primary", DAY_9)["held"], 1);
    covers(estate, "primary", 1, 2).exits(0);
}

#[test]
#[ignore = "needs S3"]
fn what_a_failed_eviction_leaves_is_not_whole_under_any_limit() {
    let unflagged = |on| {
        Feed { flag: None, ..Feed::daily([on]) }.with("tiercel.export.quietPeriod", "minutes(0)")
    };
    let site = Site::proxied(Kind::S3);
    let estate = Estate::of(&[("primary", &site)]);
    let fill = || site.put(&format!("{}/part", day(1)), "rows");
    fill();
    let refusal = crate::support::Fault::Fail(403, "AccessDenied");
    site.proxy().inject(refusal, 1.., |it| it.is("POST", "delete") || it.is("DELETE", "part"));
    let evict = ["evict", &site.at("clicks/${YEAR}/${MONTH}/${DAY}"), "--keep", "2d"];
    let evict = || estate.sandbox.tiercel(&[&evict[..], &["--state", "state"]].concat());
    evict().exits(1);
    estate.feed(&unflagged(SOURCE));
    doubts(covers(&estate, "primary", 1, 2), "its eviction did not finish");

    site.proxy().heal();
    evict().exits(0);
    fill();
    wait_until("it is quiet by the store's clock", || {
        covers(&estate, "primary", 1, 2).json()["complete"] == true
    });
}

#[test]
fn an_instance_that_is_being_restored_is_not_whole() {
    let scene = scene(&clicks(), &[1]);
    scene.run(DAY_9);
    scene.target.put("clicks/.tiercel/restoring/clicks/2020-01-01", "");
    doubts(covers(&scene.estate, "backup", 1, 2), "being restored");
}

#[test]
fn every_source_must_have_sent_its_part_even_below_an_older_flag() {
    for (partition, above) in [("${cluster.colo}", ""), ("*/${cluster.colo}", "any/")] {
        let (estate, [east, west, backup]) = two_sources(partition, "2020-01-01T00:00Z");
        put_part(&east, 1, &format!("{above}east"));
        estate.run_at("backup", DAY_9);
        backup.put(&format!("{}/{FLAG}", day(1)), "");
        doubts(covers(&estate, "backup", 1, 2), "west");
        let shown = timeline(&estate, "backup", &["--sync"]);
        let latest = [0, 1, 2].map(|index| shown["timelines"][index]["latest"].clone());
        assert_eq!(latest, [Value::Null, json!(time(1)), Value::Null], "{partition}");

        put_part(&west, 1, &format!("{above}west"));
        estate.run_at("backup", DAY_9);
        covers(&estate, "backup", 1, 2).exits(0);
    }
}

#[test]
#[ignore = "needs HDFS, Azure and PostgreSQL"]
fn a_source_is_covered_on_other_stores_and_with_a_shared_state() {
    let database = crate::tables::database::Database::postgres("select 1");
    let feed = Feed { flag: None, ..clicks() }.with("tiercel.export.quietPeriod", "minutes(0)");
    for kind in [Kind::Hdfs, Kind::WebHdfs, Kind::Azure] {
        let scene = Scene::new(Site::new(kind), Site::new(Kind::Local), &feed);
        scene.source.put(&format!("{}/part", day(1)), "rows");
        scene.produce(2, &Tree::of(&["part"]));
        let ask = |end| {
            let period = ["timeline", "clicks", "--covers", &time(1), &time(end), "--json"];
            let place =
                ["--entities", "entities", "--cluster", "primary", "--state", &database.url];
            scene.estate.sandbox.tiercel(&[period, place].concat())
        };
        assert_eq!(ask(3).exits(0).json()["latest"], time(2), "{kind:?}");
        doubts(ask(30), "2020/01/03");
    }
}
