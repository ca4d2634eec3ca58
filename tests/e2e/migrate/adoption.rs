//! What `tiercel run` makes of adopted instances.

use super::*;

#[test]
fn nothing_earlier_is_replayed_even_after_the_state_is_lost() {
    let falcon = Falcon::applied();
    let shown = falcon.run(&["--dry-run"]);
    let adopted = shown["instances"].as_array().unwrap().iter();
    let adopted = Vec::from_iter(adopted.filter(|it| it["reason"] == "it was adopted as done"));
    assert_eq!(Vec::from_iter(adopted.iter().map(|it| &it["count"])), [3, 3, 3], "{shown:#}");

    falcon.run(&[]);
    assert_eq!(falcon.done(), [[4, 5], [4, 5], [4, 5]]);

    fs::remove_dir_all(falcon.sandbox.path("new/state")).unwrap();
    falcon.run(&["--recheck"]);
    let [imported, exported, ran] = falcon.done();
    assert_eq!([imported, exported], [[4, 5], [4, 5]]);
    assert!(ran.iter().all(|day| *day >= 4), "{ran:?}");
    assert_eq!(falcon.days("main/clicks"), [1, 2, 3, 4, 5]);
}

#[test]
fn a_source_keeps_what_its_target_lacks_and_nothing_for_adopted_readers() {
    let falcon = Falcon::applied();
    falcon.tiercel(&["retention", "enable", "clicks"]).exits(0);
    let held = falcon.run(&["--cluster", "main"]);
    crate::retention::outcome(&held, 0, &["awaits target `backup`"; 3]);

    falcon.run(&["--cluster", "backup"]);
    assert_eq!(falcon.days("backup/clicks"), [1, 2, 3, 4, 5]);
    crate::retention::outcome(&falcon.run(&["--cluster", "main"]), 3, &[]);
    assert_eq!(falcon.days("main/clicks"), [4, 5]);
}

#[test]
fn an_export_and_a_process_still_hold_what_is_not_adopted() {
    let falcon = Falcon::new();
    falcon.migrate(&["--apply", "--from", "2020-01-02T00:00:30Z"]).exits(0);
    falcon.tiercel(&["retention", "enable", "clicks"]).exits(0);
    falcon.run(&["--cluster", "backup"]);
    let held = || {
        let listed = falcon.tiercel(&["hold", "list", "--json"]).exits(0).json();
        item(&listed["held"], "feed", "clicks").clone()
    };
    assert_eq!(held()["instance"], "2020-01-03T00:00:00Z");
    assert!(held()["reason"].to_string().contains("awaits its export"), "{}", held());
    falcon.run(&["--feed", "clicks"]);
    assert!(held()["reason"].to_string().contains("process `count`"), "{}", held());
    assert_eq!(falcon.days("main/clicks"), [3, 4, 5]);
}

#[test]
fn a_copy_that_falcon_made_is_not_announced_again_but_a_mended_one_is() {
    let falcon = Falcon::applied();
    falcon.sandbox.write("backup/clicks/2020-01-02/part-m-00000", "x\n");
    falcon.run(&["--cluster", "backup"]);
    let events = falcon.tiercel(&["events"]).exits(0).stdout;
    let time =
        |line| serde_json::from_str::<Value>(line).unwrap()["data"]["nominalTime"].to_string();
    let mut days = Vec::from_iter(events.lines().map(|line| time(line)[9..11].to_owned()));
    days.sort();
    assert_eq!(days, ["02", "03", "04", "05"]);
    assert_eq!(falcon.read("backup/clicks/2020-01-02/part-m-00000"), "2\n");
}

#[test]
fn a_damaged_property_stops_its_entity_instead_of_replaying_it() {
    for (old, new) in [(FROM, ""), (FROM, "yesterday"), ("adoptedBefore", "adoptedBefor")] {
        let falcon = Falcon::applied();
        falcon.edit("new/entities/feed/clicks.xml", old, new);
        falcon.tiercel(&["run"]).exits(2).complains_of("clicks.xml:");
        assert_eq!(falcon.done()[1], [0; 0]);
    }
}

#[test]
fn a_file_that_is_overwritten_with_falcons_is_not_run() {
    let falcon = Falcon::applied();
    falcon.run(&[]);
    falcon.restore_originals();
    let fix = r#"add <property name="tiercel.adoptedBefore" value="2020-01-04T00:00Z"/>"#;
    falcon.tiercel(&["run"]).exits(1).complains_of(fix);
    assert_eq!(falcon.done(), [[4, 5], [4, 5], [4, 5]]);
    assert_eq!(falcon.days("main/clicks"), [1, 2, 3, 4, 5]);

    let earlier = r#"<properties><property name="tiercel.adoptedBefore" value="2020-01-03"/>
        </properties><ACL"#;
    falcon.edit("new/entities/process/count.xml", "<ACL", earlier);
    falcon.run(&["--process", "count"]);
    assert_eq!(falcon.done()[2], [3, 4, 5]);
}
