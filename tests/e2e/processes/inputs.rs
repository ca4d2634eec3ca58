//! What a run waits for, and what it is told.

use std::collections::HashMap;

use super::{FLAG, READS, WRITES, Works, properties};
use crate::support::Running;

fn reading(attributes: &str) -> String {
    format!(r#"<inputs><input name="in" feed="raw" {attributes}/></inputs>"#)
}

/// The hours of the paths that the script wrote to `seen`.
fn seen(works: &Works) -> Vec<i64> {
    let hour = |path: &str| (0..120).find(|it| works.path("raw", *it) == path).unwrap();
    works.read("seen").trim().split(',').map(hour).collect()
}

#[test]
fn a_run_waits_for_every_instance_of_a_range() {
    let works = Works::new();
    let range = reading(r#"start="now(-2,0)" end="now(0,0)""#);
    works.process("sum", 5..6, &range, "echo $in > seen");
    works.produce([3, 5]);
    works.put("raw", 4, "data", "still coming");
    let waiting = works.run(&[]).exits(0).stdout;
    assert!(
        waiting.contains(&format!("{}/_DONE does not exist", works.path("raw", 4))),
        "{waiting}"
    );
    assert_eq!(works.runs("sum"), [0; 0]);

    works.produce([4]);
    assert!(works.run(&["--dry-run"]).exits(0).stdout.contains("would run"));
    assert_eq!(works.runs("sum"), [0; 0]);
    works.run(&[]).exits(0);
    works.run(&["--recheck"]).exits(0);
    assert_eq!((works.runs("sum"), seen(&works)), (vec![5], vec![3, 4, 5]));
}

#[test]
fn latest_and_future_count_the_instances_that_are_there() {
    for (range, expected) in [
        (r#"start="latest(0)" end="latest(0)""#, &[88][..]),
        (r#"start="latest(-2)" end="latest(0)""#, &[2, 40, 88]),
        (r#"start="latest(-3)" end="latest(0)""#, &[]),
        (r#"start="future(0,5)" end="future(1,5)""#, &[92, 95]),
        (r#"start="future(0,4)" end="future(1,4)""#, &[]),
        (r#"start="latest(-5)" end="latest(0)" optional="true""#, &[2, 40, 88]),
    ] {
        let works = Works::new();
        works.process("sum", 90..91, &reading(range), "echo $in > seen");
        works.produce([2, 40, 88, 92, 95]);
        works.put("raw", 89, "data", "unflagged");
        works.run(&[]).exits(0);
        match expected {
            [] => assert_eq!(works.runs("sum"), [0; 0], "{range}"),
            _ => assert_eq!(seen(&works), expected, "{range}"),
        }
    }
}

#[test]
fn an_optional_input_gives_what_is_there_or_an_empty_directory() {
    let works = Works::new();
    works.feed(
        "raw",
        &format!(r#"{FLAG}<partitions><partition name="a"/><partition name="b"/></partitions>"#),
        "",
    );
    let optional = reading(r#"start="now(-1,0)" end="now(0,0)" optional="true" partition="*/US""#);
    works.process("sum", 2..5, &optional, r#"echo "$in" >> seen"#);
    works.produce([1, 2]);
    works.run(&[]).exits(0);
    let [one, two] = [1, 2].map(|hour| works.path("raw", hour));
    let empty = works.absolute("main/raw/.tiercel/EMPTY_DIR_DONT_DELETE");
    assert_eq!(works.read("seen"), format!("{one}/*/US,{two}/*/US\n{two}/*/US\n{empty}\n"));
    assert!(std::fs::read_dir(empty).unwrap().next().is_none());
}

#[test]
fn an_input_with_no_flag_must_have_been_left_alone() {
    let works = Works::new();
    works.feed("raw", "", "");
    works.process("sum", 1..3, READS, "");
    works.put("raw", 1, "data", "new");
    works.put("raw", 2, "data", "new");
    works.put("raw", 2, "_SUCCESS", "");
    assert!(works.run(&[]).exits(0).stdout.contains("must stay unchanged"));
    works.feed("raw", &properties(&[("tiercel.export.quietPeriod", "minutes(0)")]), "");
    works.run(&[]).exits(0);
    assert_eq!(works.runs("sum"), [2, 1]);
}

#[test]
fn a_command_gets_falcons_parameters_as_text_and_none_of_the_agents_secrets() {
    let works = Works::new();
    works.configure("environment = { GIVEN = 'env:FOR_WORKFLOWS' }", "");
    let keys = properties(&[("fs.s3a.secret.key", "hunter2"), ("region", "eu")]);
    works.edit("main", "</cluster>", &format!("{keys}</cluster>"));
    let own = properties(&[
        ("text", "a b; $(touch ran) `touch ran` &quot;c&quot;"),
        ("before", "${formatTime(dateOffset(instanceTime(), -1, 'HOUR'), 'yyyy-MM-dd-HH-mm')}"),
        ("us", "${dataIn('in', 'US')} in ${region} as ${user()}"),
        ("queueName", "night"),
    ]);
    let children = format!(r#"{READS}{WRITES}{own}<ACL owner="etl"/>"#);
    works.process("sum", 5..6, &children, "cat /proc/$$/environ > seen");
    works.produce([5]);
    let mut run = works.sandbox.command(&["run"]);
    run.envs([("AWS_SECRET_ACCESS_KEY", "hunter2"), ("FOR_WORKFLOWS", "yes"), ("TZ", "UTC")]);
    Running::start(run).finish().exits(0);

    let seen = works.read("seen");
    let variables: HashMap<_, _> = seen.split('\0').filter_map(|it| it.split_once('=')).collect();
    let (input, output) = (works.path("raw", 5), works.path("sums", 5));
    for (name, value) in [
        ("in", input.as_str()),
        ("out", &output),
        ("text", "a b; $(touch ran) `touch ran` \"c\""),
        ("before", &works.nominal(4)),
        ("us", &format!("{input}/US in eu as etl")),
        ("nominalTime", &works.nominal(5)),
        ("entityName", "sum"),
        ("falconInputFeeds", "raw"),
        ("falconInPaths", &input),
        ("feedNames", "sums"),
        ("feedInstancePaths", &output),
        ("queueName", "night"),
        ("jobPriority", "NORMAL"),
        ("GIVEN", "yes"),
        ("TZ", "UTC"),
    ] {
        assert_eq!(variables.get(name), Some(&value), "{name}");
    }
    assert!(!seen.contains("hunter2") && !seen.contains("TIERCEL_CONFIG"), "{seen}");
    assert!(!works.sandbox.path("ran").exists());
}

#[test]
fn any_change_to_a_late_input_reruns_the_instance_until_the_cut_off() {
    let works = Works::new();
    works.feed("raw", &format!(r#"{FLAG}<late-arrival cut-off="hours(3)"/>"#), "");
    let late = r#"<late-process policy="periodic" delay="minutes(5)"><late-input input="in"/></late-process>"#;
    works.process("sum", 5..6, &format!("{READS}{WRITES}{late}"), "cat $in/data > $out/copy");
    works.produce([5]);
    let run_at = |hour| {
        works.run(&["--now", &works.hour(hour)]).exits(0);
        (works.runs("sum").len(), works.read(&format!("{}/copy", works.path("sums", 5))))
    };
    assert_eq!(run_at(5), (1, "5\n".to_owned()));
    assert_eq!(run_at(6), (1, "5\n".to_owned()));
    works.put("raw", 5, "data", "x\n");
    // The first look after the cut-off still finds what came in time.
    assert_eq!(run_at(9), (2, "x\n".to_owned()));
    works.put("raw", 5, "data", "too late\n");
    assert_eq!(run_at(10), (2, "x\n".to_owned()));
}

#[test]
fn order_decides_which_ready_instances_run_and_when() {
    for (order, inputs, expected) in [
        ("FIFO", READS, &[1, 2, 3][..]),
        ("LIFO", READS, &[3, 2, 1]),
        ("LAST_ONLY", READS, &[3]),
        ("LAST_ONLY", "", &[4]),
    ] {
        let works = Works::new();
        works.process("sum", 1..5, &format!("<order>{order}</order>{inputs}"), "");
        works.produce([1, 2, 3]);
        works.run(&[]).exits(0);
        works.run(&[]).exits(0);
        assert_eq!(works.runs("sum"), expected, "{order}");
    }
}
