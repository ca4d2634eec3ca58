//! What the command shows, and what it takes from storage.

use std::collections::BTreeSet;

use super::*;

#[test]
fn it_draws_the_first_the_latest_and_the_holes() {
    let ending = |on| On { end: "2020-01-09T00:00Z", ..on };
    let scene = scene(&Feed::daily([SOURCE, TARGET].map(ending)), &[2, 3, 5, 8]);
    scene.run(DAY_9);
    let drawn = plain(&scene.estate, &["timeline", "clicks", "--cluster", "backup"]).exits(0);
    let expected = "clicks, every days(1)

backup, from primary
  ██·█··█
  first   2020-01-02T00:00Z
  latest  2020-01-08T00:00Z, up to date
  holes   2020-01-04T00:00Z
          2020-01-06T00:00Z to 2020-01-07T00:00Z (2)
";
    assert_eq!((&*drawn.stdout, &*drawn.stderr), (expected, ""));

    let shown = plain(&scene.estate, &["timeline", "clicks", "--json"]).exits(0).json();
    let ends = [&shown["cluster"], &shown["first"], &shown["latest"]];
    assert_eq!(ends, ["backup", &time(2), &time(8)]);
    let hole = json!({"start": time(6), "end": time(8), "last": time(7), "instances": 2});
    assert_eq!((&shown["holes"][1], &shown["timelines"][0]["cluster"]), (&hole, &json!("primary")));
}

#[test]
fn a_sync_finds_what_was_changed_behind_tiercels_back() {
    let scene = scene(&clicks(), &[1, 2, 3]);
    scene.run(DAY_9);
    timeline(&scene.estate, "backup", &[]);
    scene.target.remove(&format!("{}/{FLAG}", day(2)));
    put_part(&scene.target, 5, "by-hand");
    assert_eq!(days(&timeline(&scene.estate, "backup", &[])["holes"]), "4-4");
    assert_eq!(days(&timeline(&scene.estate, "backup", &["--sync"])["holes"]), "2-2 4-4");
}

#[test]
fn what_others_add_is_shown_however_old_it_is() {
    let scene = scene(&clicks(), &[1, 4]);
    assert_eq!(days(&timeline(&scene.estate, "primary", &[])["holes"]), "2-3");
    assert_eq!(timeline(&scene.estate, "backup", &[])["latest"], Value::Null);
    scene.produce(2, &Tree::of(&["part"]));
    assert_eq!(days(&timeline(&scene.estate, "primary", &[])["holes"]), "3-3");

    let run = ["run", "--entities", "entities", "--cluster", "backup", "--now", DAY_9];
    scene.estate.sandbox.tiercel(&[&run[..], &["--state", "another"]].concat()).exits(0);
    assert_eq!(timeline(&scene.estate, "backup", &[])["latest"], time(4));
}

#[test]
fn a_path_that_instances_share_does_not_hold_those_to_come() {
    let scene = Scene::local(&Feed { frequency: "minutes(1)", path: "/${YEAR}", ..clicks() });
    scene.source.put(&format!("{}/{FLAG}", jiff::Timestamp::now().strftime("%Y")), "");
    let shown = timeline(&scene.estate, "primary", &[]);
    let latest = tiercel_entities::parse_time(shown["latest"].as_str().unwrap()).unwrap();
    assert!(latest <= jiff::Timestamp::now(), "{shown}");
}

#[test]
fn state_from_before_timelines_gets_them_from_storage() {
    let scene = scene(&clicks(), &[1, 2, 4]);
    scene.run(DAY_9);
    let url = format!("sqlite:{}", scene.estate.sandbox.path("state/state.db").display());
    sqlite_texts(&url, "delete from timeline_ranges");
    assert_eq!(scene.run(DAY_9)["copied"], 0);
    let status = command(&scene.estate, "backup", &["status"]).exits(0).json();
    assert_eq!(status["entities"][0]["lanes"][0]["latest"], time(4));
    assert_eq!(days(&timeline(&scene.estate, "backup", &[])["holes"]), "3-3");
}

#[test]
fn a_new_path_starts_a_new_timeline_and_a_longer_validity_does_not() {
    let scene = scene(&clicks(), &[1, 2]);
    scene.run(DAY_9);
    let synced = timeline(&scene.estate, "backup", &[])["timelines"][0]["synced"].clone();
    scene.estate.feed(&Feed::daily([SOURCE, On { start: "2019-06-01T00:00Z", ..TARGET }]));
    let longer = timeline(&scene.estate, "backup", &[]);
    assert_eq!((&longer["timelines"][0]["synced"], &longer["latest"]), (&synced, &json!(time(2))));

    let moved = On { path: Some("/moved/${YEAR}-${MONTH}-${DAY}"), ..TARGET };
    scene.estate.feed(&Feed::daily([SOURCE, moved]));
    assert_eq!(timeline(&scene.estate, "backup", &[])["latest"], Value::Null);
    assert_eq!(stored(&scene.estate.sandbox), [""; 0]);
}

#[test]
fn a_sync_agrees_with_storage_for_any_instances_and_calendar() {
    let mut random = fastrand::Rng::with_seed(11);
    let calendars = [
        ("hours(5)", "/clicks/${YEAR}/${MONTH}/${DAY}/${HOUR}", "clicks/%Y/%m/%d/%H", 5),
        ("days(1)", "/clicks/at=${YEAR}-${MONTH}-${DAY}", "clicks/at=%Y-%m-%d", 24),
        ("days(3)", "/clicks/${YEAR}/${MONTH}${DAY}/${HOUR}", "clicks/%Y/%m%d/%H", 72),
    ];
    for (frequency, path, format, hours) in calendars {
        let scene = Scene::local(&Feed { frequency, path, ..clicks() });
        let start = tiercel_entities::parse_time("2020-01-01").unwrap();
        let at = |index: i64| start + jiff::SignedDuration::from_hours(index * hours);
        let mut present = BTreeSet::new();
        for _ in 0..3 {
            for index in (0..60).map(|_| random.i64(0..150)).collect::<BTreeSet<_>>() {
                let flag = format!("{}/{FLAG}", at(index).strftime(format));
                match present.remove(&index) {
                    true => scene.source.remove(&flag),
                    false => (scene.source.put(&flag, ""), present.insert(index)).0,
                }
            }
            let shown = timeline(&scene.estate, "primary", &["--sync"]);
            let edges = |it: &Value| [&it["start"], &it["end"]].map(|it| it.to_string());
            let found = shown["timelines"][0]["ranges"].as_array().unwrap().iter().flat_map(edges);
            let expected =
                (0..=150).filter(|it| present.contains(it) != present.contains(&(it - 1)));
            let expected =
                expected.map(|it| json!(tiercel_entities::format_time(at(it))).to_string());
            assert_eq!(Vec::from_iter(found), Vec::from_iter(expected), "{frequency}");
            assert_eq!(shown["timelines"][0]["available"], present.len());
        }
    }
}

#[test]
#[ignore = "needs S3"]
fn storage_that_cannot_be_read_changes_nothing_and_covers_nothing() {
    let scene = Scene::to_s3(&clicks());
    scene.produce_days(2);
    scene.run("2020-01-02T12:00Z");
    covers(&scene.estate, "backup", 1, 3).exits(0);
    scene.target.proxy().inject(crate::support::Fault::Fail(403, "AccessDenied"), 1.., |_| true);
    command(&scene.estate, "backup", &["timeline", "clicks", "--sync"]).exits(1);
    doubts(covers(&scene.estate, "backup", 1, 3), "cannot be read");
    let shown = command(&scene.estate, "backup", &["timeline", "clicks"]).exits(0);
    assert_eq!(shown.complains_of("may be out of date").json()["latest"], time(2));
    scene.estate.lose_state();
    let status = command(&scene.estate, "backup", &["status"]).exits(0);
    let lane = status.complains_of("may be out of date").json()["entities"][0]["lanes"][0].take();
    assert_eq!([&lane["lag_seconds"], &lane["strip"]], [&Value::Null, &json!("?".repeat(24))]);
}
