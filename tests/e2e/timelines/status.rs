//! `tiercel status` with no agent.

use super::*;

#[test]
fn it_shows_lag_failures_and_holds_with_their_reasons() {
    let expiring = On { limit: Some("days(5)"), ..SOURCE };
    let scene = scene(&Feed::daily([expiring, TARGET]), &[1, 2, 3, 5]);
    let ended = [SOURCE, TARGET].map(|on| On { end: "2020-01-02T00:00Z", ..on });
    scene.estate.feed(&Feed {
        name: "audit",
        path: "/audit/${YEAR}${MONTH}${DAY}",
        ..Feed::daily(ended)
    });
    scene.source.put("audit/20200101/_SUCCESS", "");
    scene.target.put(&day(2), "a file in the way");
    scene.estate.tiercel_run("backup,primary", &["--now", DAY_9]).exits(1);
    let pin = ["hold", "add", "clicks", "--instance", "2020-01-05", "--reason", "case 12"];
    command(&scene.estate, "primary", &pin).exits(0);

    let status = plain(&scene.estate, &["status", "--json"]).exits(0).json();
    let [audit, clicks] = [0, 1].map(|index| &status["entities"][index]);
    let figures = |it: &Value| ["failed", "held", "pinned"].map(|key| it[key].as_u64().unwrap());
    assert_eq!([figures(audit), figures(clicks)], [[0, 0, 0], [1, 1, 1]], "{status:#}");
    assert_eq!((&audit["lag_seconds"], &audit["lanes"][1]["strip"]), (&json!(0), &json!("A")));
    let lane = &clicks["lanes"][1];
    assert_eq!([&lane["latest"], &lane["problem"]["instance"]], [&time(5), &time(2)]);
    assert_eq!([&lane["missing"], &lane["waiting"]], [2, 5]);
    let now: jiff::Timestamp = status["now"].as_str().unwrap().parse().unwrap();
    let due = tiercel_entities::parse_time(&time(6)).unwrap();
    assert_eq!(lane["lag_seconds"], now.duration_since(due).as_secs());

    let screen = plain(&scene.estate, &["status"]).exits(0).stdout;
    let lines: Vec<_> =
        screen.lines().map(|it| Vec::from_iter(it.split_whitespace()).join(" ")).collect();
    assert_eq!(lines[0], "NAME ON LATEST LAG MISSING FAILED LATE HELD PINNED RECENT");
    assert!(lines[2].starts_with("clicks primary -> backup 2020-01-05T00:00Z "), "{screen}");
    assert_eq!(lines[4], "audit (completed) primary -> backup 2020-01-01T00:00Z - - - - - - █");
    for text in [
        "failed clicks 2020-01-02T00:00Z (primary -> backup): ",
        "held clicks 2020-01-02T00:00Z (primary, retention): awaits target `backup`",
        "2 feeds; 1 with failures, 0 late, 1 with holds.",
    ] {
        assert!(lines.iter().any(|line| line.starts_with(text)), "no {text:?} in\n{screen}");
    }

    scene.target.remove(&day(2));
    scene.estate.tiercel_run("backup,primary", &["--now", DAY_9]).exits(0);
    let mended = plain(&scene.estate, &["status", "clicks", "--json"]).exits(0).json();
    assert_eq!(figures(&mended["entities"][0]), [0, 0, 1]);
}

#[test]
fn over_a_thousand_series_each_get_their_own_jobs() {
    let scene = scene(&clicks(), &[1]);
    let xml =
        std::fs::read_to_string(scene.estate.sandbox.path("entities/feed-clicks.xml")).unwrap();
    for name in (0..1001).map(|number| format!("a{number}")) {
        scene.estate.sandbox.write(&format!("entities/{name}.xml"), xml.replace("clicks", &name));
    }
    scene.target.put(&day(1), "a file in the way");
    scene.try_run("2020-01-01T12:00Z", &["--feed", "clicks"]).exits(1);
    let status = command(&scene.estate, "backup", &["status"]).exits(0).json();
    let entities = status["entities"].as_array().unwrap();
    let failed =
        Vec::from_iter(entities.iter().filter(|it| it["failed"] != 0).map(|it| &it["name"]));
    assert_eq!((entities.len(), failed), (1002, vec![&json!("clicks")]));
}

#[test]
fn it_shows_late_instances_on_their_cluster_and_says_when_retention_only_reports() {
    let more = r#"<sla slaLow="hours(2)" slaHigh="hours(4)"/>"#;
    let feed = Feed { more, ..Feed::daily([On { limit: Some("days(1)"), ..SOURCE }, TARGET]) };
    let scene = scene(&feed.with("tiercel.retention.reportOnly", true), &[1, 3]);
    scene.run("2020-01-03T12:00Z");
    scene.estate.run_at("primary", "2020-01-03T12:00Z");

    let entity = |cluster| {
        command(&scene.estate, cluster, &["status"]).exits(0).json()["entities"][0].take()
    };
    let (source, target) = (entity("primary"), entity("backup"));
    assert_eq!([&source["late"], &target["late"], &source["held"]], [0, 1, 1]);
    assert_eq!(source["retention"][0]["report_only"], true);
    let screen = plain(&scene.estate, &["status"]).exits(0).stdout;
    let late = |row: usize| screen.lines().nth(row).unwrap().split_whitespace().nth_back(3);
    assert_eq!([late(1), late(2)], [Some("-"), Some("1")], "{screen}");
    for text in ["clicks (backup): 1 instance missed slaHigh", "retention is report-only"] {
        assert!(screen.contains(text), "no {text:?} in\n{screen}");
    }
}

#[test]
fn an_undated_copy_that_has_stalled_is_late_though_its_flag_is_up() {
    let more = r#"<sla slaLow="hours(2)" slaHigh="hours(4)"/>"#;
    let scene = Scene::local(&Feed { path: "/clicks/latest", more, ..clicks() });
    scene.source.write(&Tree::of(&["clicks/latest/part"]).with("clicks/latest/_SUCCESS", ""));
    let late = |now| {
        scene.run(now);
        command(&scene.estate, "backup", &["status"]).exits(0).json()["entities"][0]["late"].take()
    };
    assert_eq!(late("2020-01-01T12:00Z"), 0);
    scene.source.remove("clicks/latest/_SUCCESS");
    assert_eq!(late("2020-01-03T12:00Z"), 2);
    scene.source.put("clicks/latest/_SUCCESS", "");
    assert_eq!(late("2020-01-03T12:00Z"), 0);
}

#[test]
fn a_feed_that_does_not_load_is_not_passed_over_as_healthy() {
    let estate = &scene(&clicks(), &[1]).estate;
    estate.sandbox.write("entities/broken.xml", "<feed name='other'/>");
    let shown = plain(estate, &["status", "--json"]).exits(2).complains_of("1 entity file");
    assert_eq!(shown.json()["entities"][0]["name"], "clicks");
    plain(estate, &["status", "clicks"]).exits(0);
}
