//! What `--apply` writes, and when it refuses to.

use super::*;

#[test]
fn applying_twice_keeps_every_edit() {
    let falcon = Falcon::new();
    let original = Tree::load(&falcon.sandbox.path("falcon"));
    falcon.apply(&[]).exits(0);
    let once = falcon.everything();
    let again = falcon.apply(&[]).exits(0).json();
    assert!(again["written"].as_array().unwrap().iter().all(|it| it["status"] == "unchanged"));
    assert_eq!(falcon.everything(), once);
    assert_eq!(Tree::load(&falcon.sandbox.path("falcon")), original);

    falcon.tiercel(&["retention", "enable", "clicks"]).exits(0);
    let moved = falcon.sandbox.path("new/entities/moved.xml");
    fs::rename(falcon.sandbox.path("new/entities/feed/clicks.xml"), &moved).unwrap();
    fs::remove_file(falcon.sandbox.path("new/entities/process/count.xml")).unwrap();
    let again = falcon.apply(&[]).exits(0).json();
    assert!(item(&again["written"], "status", "kept")["file"].to_string().contains("moved.xml"));
    assert!(item(&again["written"], "status", "written")["file"].to_string().contains("count.xml"));
    assert!(falcon.tiercel(&["retention", "list"]).exits(0).stdout.starts_with("evicting"));
}

#[test]
fn a_folder_that_adopts_other_times_is_refused() {
    let falcon = Falcon::applied();
    let before = falcon.everything();
    let later = falcon.migrate(&["--apply", "--from", "2020-01-05"]).exits(2);
    later.complains_of("is 2020-01-04T00:00Z, not 2020-01-05T00:00Z");
    falcon.apply(&["--entities", STORE]).exits(2).complains_of("Falcon's own files");
    falcon.migrate(&["--apply"]).exits(2).complains_of("--from");
    assert_eq!(falcon.everything(), before);

    falcon
        .sandbox
        .write("new/entities/feed/clicks.xml", falcon.read(&format!("{STORE}/FEED/clicks.xml")));
    falcon.apply(&[]).exits(2).complains_of("tiercel.adoptedBefore is unset");
}

#[test]
fn nothing_is_written_while_an_entity_is_broken_or_would_change_its_meaning() {
    let falcon = Falcon::new();
    let count = format!("{STORE}/PROCESS/count.xml");
    falcon.edit(&count, "days(1)", "daily");
    let report = falcon.apply(&[]).exits(2).complains_of("nothing is written").json();
    assert_eq!(item(&report["entities"], "name", "count")["problems"][0]["line"], 4);
    falcon.edit(&count, "daily", "days(1)");

    falcon.cluster("backup", "../backup");
    falcon.apply(&[]).exits(2).complains_of("backup.xml: a path in it starts at its own folder");
    assert!(!falcon.sandbox.path("new").exists());
}

#[test]
fn a_paused_entity_does_not_run() {
    let falcon = Falcon::new();
    falcon.apply(&["--paused", "cuont"]).exits(2).complains_of("`cuont`");
    falcon.apply(&["--paused", "count,orders"]).exits(0);
    falcon.run(&[]);
    assert_eq!(falcon.done(), [vec![], vec![4, 5], vec![]]);
}

#[test]
fn a_plain_folder_may_hold_its_own_copies() {
    let falcon = Falcon::new();
    for (name, content) in Tree::load(&falcon.sandbox.path("falcon")).0 {
        falcon.sandbox.write(&format!("flat/{}", name.rsplit('/').next().unwrap()), content);
    }
    let apply = ["migrate", "falcon", "flat", "--out", "flat", "--apply", "--from", FROM];
    assert!(falcon.sandbox.tiercel(&apply).exits(0).stdout.contains("Wrote 7 files; 0 unchanged"));
    assert!(falcon.sandbox.tiercel(&apply).exits(0).stdout.contains("Wrote 0 files; 7 unchanged"));
}

#[test]
fn a_configuration_of_ones_own_is_kept_and_told_what_it_lacks() {
    let falcon = Falcon::new();
    let mail = "*.monitoring.plugins=EmailNotificationPlugin\n*.falcon.email.smtp.auth=true\n\
                *.falcon.email.smtp.user=etl\n*.falcon.email.smtp.password=hunter2";
    falcon.properties(mail, "");
    let own = "cluster = 'main'\nentities = 'defined'\nstate = 'state'\n";
    falcon.sandbox.write(CONFIG, own);
    let shown = falcon.tiercel(&["migrate", "falcon", "falcon", "--apply", "--from", FROM]);
    let shown = shown.exits(0).stdout;
    for line in [r#"  engines = ["command"]"#, r#"  password = "***""#] {
        assert!(shown.lines().any(|it| it == line), "{shown}");
    }
    assert_eq!((&*falcon.read(CONFIG), &*falcon.read("tiercel.toml")), (own, ""));
    assert!(falcon.read("new/defined/feed/clicks.xml").contains("tiercel.adoptedBefore"));

    let apply = ["migrate", "falcon", "falcon", "--apply", "--from", FROM, "--out", "an other"];
    let shown = falcon.tiercel(&apply).exits(0).stdout;
    assert!(shown.contains("CONFIG='") && shown.contains("an other/tiercel.toml'"), "{shown}");
    assert!(falcon.read("an other/entities/feed/clicks.xml").contains("tiercel.adoptedBefore"));
}
