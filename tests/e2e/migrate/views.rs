//! What status, timelines, SLAs and the eviction preview show after a move.

use super::*;

fn lane<'a>(status: &'a Value, entity: &str, lifecycle: &str) -> &'a Value {
    item(&item(&status["entities"], "name", entity)["lanes"], "lifecycle", lifecycle)
}

#[test]
fn adopted_work_is_done_but_a_timeline_has_only_what_is_in_storage() {
    let falcon = Falcon::applied();
    for day in [1, 3] {
        falcon.sandbox.write(&format!("main/orders/2020-01-0{day}/part-m-00000"), "7\n");
        falcon.sandbox.write(&format!("main/orders/2020-01-0{day}/_SUCCESS"), "");
    }
    falcon.run(&[]);
    let orders = falcon.tiercel(&["timeline", "orders", "--json"]).exits(0).json();
    assert_eq!(orders["first"], "2020-01-01T00:00Z");
    assert_eq!(item(&orders["holes"], "start", "2020-01-02T00:00Z")["instances"], 1);
    let covers = ["timeline", "clicks", "--cluster", "backup", "--covers", "2020-01-01", FROM];
    falcon.tiercel(&covers).exits(0);

    let status = falcon.tiercel(&["status", "--json"]).exits(0).json();
    for (entity, lifecycle, strip) in [
        ("clicks", "replication", "AAAAA"),
        ("clicks", "export", "AAAAA"),
        ("count", "execution", "AAAAA"),
        ("orders", "import", "AMAAA"),
    ] {
        assert_eq!(lane(&status, entity, lifecycle)["strip"], strip, "{entity}: {status:#}");
    }
    let retention = &item(&status["entities"], "name", "clicks")["retention"][0];
    assert_eq!(retention["held"], 3);
    assert!(retention["hold_reason"].to_string().contains("report-only"), "{retention}");
}

#[test]
fn only_what_is_not_adopted_misses_an_sla() {
    let falcon = Falcon::new();
    let sla = r#"<sla shouldStartIn="hours(1)"/><inputs>"#;
    falcon.edit(&format!("{STORE}/PROCESS/count.xml"), "<inputs>", sla);
    let sla = r#"<sla slaLow="hours(1)" slaHigh="hours(2)"/><clusters>"#;
    falcon.edit(&format!("{STORE}/FEED/orders.xml"), "<clusters>", sla);
    fs::remove_dir_all(falcon.sandbox.path("main/clicks/2020-01-05")).unwrap();
    falcon.apply(&[]).exits(0);
    falcon.run(&[]);
    falcon.run(&[]);
    let events = falcon.tiercel(&["events"]).exits(0).stdout;
    let misses = events.lines().filter(|it| it.contains("tiercel.sla.missed"));
    let time = |line| serde_json::from_str::<Value>(line).unwrap()["data"]["instanceTime"].take();
    let times = Vec::from_iter(misses.map(|line| time(line).as_str().unwrap().to_owned()));
    assert!(times.iter().all(|it| it.as_str() >= "2020-01-04"), "{events}");
    assert!(times.iter().any(|it| it.starts_with("2020-01-05")), "{events}");
}

#[test]
fn the_preview_tells_report_only_from_a_hold() {
    let falcon = Falcon::applied();
    falcon.run(&[]);
    let pin = ["hold", "add", "clicks", "--cluster", "main", "--instance", "2020-01-02"];
    falcon.tiercel(&[&pin[..], &["--reason", "audit"]].concat()).exits(0);
    let running = falcon.sandbox.agent(&["--config", CONFIG, "--state", "new/state"]);
    let preview = running.get("/api/v1/feeds/clicks/evictions").json();
    let due = &item(&preview["clusters"], "cluster", "main")["due"];
    for (day, is_report_only) in [(1, true), (2, false), (3, true)] {
        let row = item(due, "instance", &format!("2020-01-0{day}T00:00Z"));
        assert!(row["status"] == "held" && row["report_only"] == is_report_only, "{row}");
    }
    running.stop().exits(0);
}
