//! Retention and the runs that still need their inputs.

use super::{FLAG, READS, Works};

/// `raw` is kept for ten hours, and has hours 1 to 6.
fn expiring() -> Works {
    let works = Works::new();
    works.feed("raw", FLAG, r#"<retention limit="hours(10)" action="delete"/>"#);
    works.produce(1..=6);
    works
}

fn left(works: &Works) -> Vec<i64> {
    (0..=100).filter(|hour| !works.names("raw", *hour).is_empty()).collect()
}

#[test]
fn a_waiting_run_holds_its_inputs_until_it_has_run() {
    let works = expiring();
    let range = READS.replace(r#"end="now(0,0)""#, r#"end="now(2,0)""#);
    works.process("sum", 5..6, &range, "");
    let shown = works.run(&["--verbose"]).exits(0).stdout;
    assert!(shown.contains(&format!("reads it at {}, and is waiting", works.hour(5))), "{shown}");
    assert_eq!(left(&works), [5, 6]);
    works.produce([7]);
    works.run(&[]).exits(0);
    assert_eq!((works.runs("sum"), left(&works)), (vec![5], vec![]));
}

#[test]
fn a_run_that_has_failed_or_not_been_tried_holds_its_input() {
    let works = expiring();
    works.process("sum", 2..4, READS, &format!("test $nominalTime = {}", works.nominal(2)));
    works.run(&["--feed", "raw"]).exits(0);
    assert_eq!(left(&works), [2, 3]);
    works.run(&[]).exits(1);
    assert_eq!(left(&works), [3]);
}

#[test]
fn latest_holds_the_newest_instances_however_old() {
    let works = expiring();
    let newest = READS
        .replace(r#"start="now(0,0)" end="now(0,0)""#, r#"start="latest(-1)" end="latest(0)""#);
    works.process("sum", 100..200, &newest, "");
    works.run(&[]).exits(0);
    assert_eq!((works.runs("sum")[0], left(&works)), (100, vec![5, 6]));
}

#[test]
fn a_running_workflow_holds_its_input_and_a_killed_one_does_not() {
    let works = expiring();
    works.process("sum", 3..4, READS, "echo $$ > pid; exec sleep 600");
    let agent = works.start();
    works.pids("pid", 1);
    works.run(&["--feed", "raw"]).exits(0);
    crate::support::wait_until("the others are evicted", || left(&works) == [3]);
    works.act(&agent, "sum", "kill", 3);
    agent.stop().exits(0);
    works.run(&[]).exits(0);
    assert_eq!((works.runs("sum"), left(&works)), (vec![3], vec![]));
}

#[test]
fn a_suspended_process_holds_past_its_timeout() {
    let works = expiring();
    let range = READS.replace(r#"end="now(0,0)""#, r#"end="now(2,0)""#);
    let on_request = super::properties(&[("tiercel.start", "trigger")]);
    works.process("sum", 5..6, &format!("{range}{on_request}"), "");
    works.edit("raw", "hours(10)", "hours(1000)");
    let agent = works.start();
    works.sandbox.tiercel(&["entity", "-suspend", "-type", "process", "-name", "sum"]).exits(0);
    agent.stop().exits(0);
    works.edit("raw", "hours(1000)", "hours(10)");
    let shown = works.run(&["--verbose"]).exits(0).stdout;
    assert!(shown.contains("and is suspended"), "{shown}");
    assert_eq!(left(&works), [5, 6]);
}

#[test]
fn a_dry_run_says_when_the_real_one_would_release_a_hold() {
    let works = expiring();
    works.replicate("raw");
    let warnings = |clusters| {
        let shown = works.run(&["--dry-run", "--cluster", clusters]).exits(0).stdout;
        shown.matches("and evict what that releases").count()
    };
    assert_eq!([warnings("main"), warnings("main,backup")], [0, 6]);
    works.run(&["--cluster", "main,backup"]).exits(0);
    assert_eq!(left(&works), [0; 0]);
}
