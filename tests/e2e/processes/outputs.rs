//! What is published, announced and cleared.

use std::fs;

use super::{HOURLY, READS, WRITES, Works, properties};

#[test]
fn each_output_gets_its_flag_and_a_generate_event() {
    let works = Works::new();
    works.feed("tops", "<availabilityFlag>_READY</availabilityFlag>", "");
    let second = r#"<output name="top" feed="tops" instance="now(-1,0)"/></outputs>"#;
    let outputs = WRITES.replace("</outputs>", second);
    works.process("sum", 5..6, &outputs, "echo 123 > $out/a; echo > $top/b");
    works.process("mail", 5..6, "", "");
    works.run(&[]).exits(0);
    assert_eq!(works.names("sums", 5), ["_SUCCESS", "a"]);
    assert_eq!(works.names("tops", 4), ["_READY", "b"]);

    let keys = [
        "entityName",
        "entityType",
        "operation",
        "status",
        "nominalTime",
        "feedNames",
        "feedInstancePaths",
    ];
    let row = |event: &serde_json::Value| {
        let words = keys.map(|key| event["data"][key].as_str().unwrap()).join(" ");
        format!("{words} {}", event["data"]["bytes"])
    };
    let mut rows: Vec<_> = works.events().iter().map(row).collect();
    rows.sort();
    let same = format!("PROCESS GENERATE SUCCEEDED {}", works.nominal(5));
    let expected = [
        format!("mail {same} NONE NONE 0"),
        format!("sum {same} sums file://{} 4", works.path("sums", 5)),
        format!("sum {same} tops file://{} 1", works.path("tops", 4)),
    ];
    assert_eq!(rows, expected);
}

#[test]
fn a_failure_leaves_no_flag_and_the_next_attempt_starts_clean() {
    let works = Works::new();
    works.feed("notes", "", "");
    works.edit("notes", &format!("/notes/{HOURLY}"), &format!("/sums/{HOURLY}/notes"));
    works.put("sums", 5, "notes/kept", "of another feed");
    works.process("sum", 5..6, WRITES, "mkdir $out/d; touch $out/d/stale $out/_SUCCESS; exit 3");
    works.run(&[]).exits(1).complains_of("exited with code 3");
    assert_eq!(works.names("sums", 5), ["d", "notes"]);
    assert_eq!(works.events()[0]["data"]["status"], "FAILED");

    works.script("sum", "touch $out/fresh");
    works.run(&[]).exits(0);
    assert_eq!(works.names("sums", 5), ["_SUCCESS", "fresh", "notes"]);
    assert_eq!(works.read(&format!("{}/notes/kept", works.path("sums", 5))), "of another feed");
}

#[test]
fn an_output_that_other_runs_share_is_cleared_only_on_request() {
    for (clears, expected) in [(None, 3), (Some("true"), 2)] {
        let works = Works::new();
        works.edit("sums", HOURLY, "all");
        let own = properties(&Vec::from_iter(clears.map(|it| ("tiercel.clearOutputs", it))));
        works.process("sum", 5..7, &format!("{WRITES}{own}"), "touch $out/$nominalTime");
        works.run(&[]).exits(0);
        assert_eq!(works.runs("sum"), [5, 6]);
        assert_eq!(fs::read_dir(works.sandbox.path("main/sums/all")).unwrap().count(), expected);
    }
}

#[test]
fn an_output_that_holds_an_input_is_never_cleared() {
    let works = Works::new();
    works.edit("sums", "/sums/", "/raw/");
    works.process("sum", 5..6, &format!("{READS}{WRITES}"), "cp $in/data $out/copy");
    works.produce([5]);
    works.run(&[]).exits(0);
    assert_eq!(works.names("raw", 5), ["_DONE", "_SUCCESS", "copy", "data"]);
}

#[test]
fn losing_the_state_runs_nothing_again_whose_output_is_published() {
    let works = Works::new();
    works.process("sum", 5..7, WRITES, "touch $out/a");
    works.run(&[]).exits(0);
    fs::remove_dir_all(works.sandbox.path("state")).unwrap();
    fs::remove_file(format!("{}/_SUCCESS", works.path("sums", 6))).unwrap();
    works.run(&[]).exits(0);
    assert_eq!(works.runs("sum"), [5, 6, 6]);
}

#[test]
fn a_mistake_in_the_definition_is_named_and_touches_no_output() {
    for (children, script, message) in [
        (properties(&[("a", "${nothing}")]), Some("#!/bin/sh\n"), "variable `nothing` is unknown"),
        (properties(&[("jobPriority", "soon")]), Some("#!/bin/sh\n"), "write VERY_HIGH"),
        (String::new(), None, "there is no file at"),
    ] {
        let works = Works::new();
        works.process("sum", 5..6, &format!("{WRITES}{children}"), "");
        fs::remove_file(works.sandbox.path("bin/sum")).unwrap();
        script.into_iter().for_each(|it| works.sandbox.write("bin/sum", it));
        works.put("sums", 5, "old", "");
        works.run(&[]).exits(1).complains_of(message);
        assert_eq!(works.names("sums", 5), ["old"]);
    }
}

#[test]
fn a_script_with_windows_line_ends_is_explained() {
    let works = Works::new();
    works.process("sum", 5..6, "", "");
    works.sandbox.write("bin/sum", "#!/bin/sh\r\ntrue\r\n");
    works.run(&[]).exits(1).complains_of("LF line ends");
}

#[test]
fn clearing_is_announced_and_stops_at_a_pin() {
    let works = Works::new();
    works.process("sum", 5..6, WRITES, "");
    works.put("sums", 5, "old", "");
    let shown = works.run(&["--dry-run"]).exits(0).stdout;
    assert!(shown.contains("would clear 1 file"), "{shown}");

    let hold = |verb| {
        works.sandbox.tiercel(&[
            "hold",
            verb,
            "sums",
            "--instance",
            &works.hour(5),
            "--reason",
            "audit",
        ])
    };
    hold("add").exits(0);
    works.run(&[]).exits(1).complains_of("audit; release the hold");
    assert_eq!(works.names("sums", 5), ["old"]);
    hold("release").exits(0);
    let shown = works.run(&[]).exits(0).stdout;
    assert!(shown.contains("1 deleted"), "{shown}");
}

#[test]
fn an_output_that_is_written_under_another_name_too_is_not_cleared() {
    let works = Works::new();
    works.feed("twin", "", "");
    works.edit("twin", "/twin/", "/sums/");
    works.process("one", 5..6, WRITES, "touch $out/one");
    works.process("two", 5..6, &WRITES.replace("sums", "twin"), "touch $out/two");
    works.run(&[]).exits(0);
    assert_eq!(works.names("sums", 5), ["_SUCCESS", "one", "two"]);
}
