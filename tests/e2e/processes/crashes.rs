//! An instance never runs twice at once.

use super::{READS, WRITES, Works, is_alive};
use crate::support::wait_until;

/// The first attempt hangs, with a child. A later one notes which of those two it finds alive.
fn hanging(first: &str) -> Works {
    let works = Works::new();
    let script = format!(
        r#"if test -e pids; then
             for pid in $(cat pids); do grep -s -v ') Z ' /proc/$pid/stat >> overlap || true; done
             touch $out/second
           else touch $out/first; {first}; fi"#
    );
    works.process("sum", 99..100, WRITES, &script);
    works
}

const WITH_A_CHILD: &str = "trap '' TERM; sleep 600 & echo $! >> pids; echo $$ >> pids; wait";

fn assert_ran_alone(works: &Works) {
    assert_eq!((works.runs("sum"), works.read("overlap")), (vec![99, 99], String::new()));
    assert_eq!(works.names("sums", 99), ["_SUCCESS", "second"]);
}

#[test]
fn the_next_agent_ends_what_a_crash_left_before_it_runs_the_instance() {
    let works = hanging(WITH_A_CHILD);
    let agent = works.start();
    let pids = works.pids("pids", 2);
    agent.process.kill();
    assert!(pids.iter().all(|pid| is_alive(pid)));
    let agent = works.start();
    works.wait_for(&agent, "sum", &["SUCCEEDED"]);
    assert_ran_alone(&works);
}

#[test]
fn so_does_the_next_run_even_if_the_state_is_lost() {
    let works = hanging(WITH_A_CHILD);
    let run = works.sandbox.start(&["run"]);
    works.pids("pids", 2);
    let second = works.run(&[]).exits(0).stdout;
    assert!(second.contains("another run is running it"), "{second}");
    run.kill();
    std::fs::remove_dir_all(works.sandbox.path("state")).unwrap();
    works.run(&[]).exits(0);
    assert_ran_alone(&works);
}

#[test]
fn a_workflow_that_cannot_be_recognised_is_waited_for() {
    let works =
        hanging("exec env -i sh -c 'echo $$ > pids; until test -e go; do sleep 0.05; done'");
    let run = works.sandbox.start(&["run"]);
    works.pids("pids", 1);
    run.kill();
    let next = works.sandbox.start(&["run"]);
    next.wait_for_stderr("waiting for it");
    assert_eq!(works.runs("sum"), [99]);
    works.sandbox.write("go", "");
    next.finish().exits(0);
    assert_eq!(works.names("sums", 99), ["_SUCCESS", "second"]);
}

#[test]
fn a_leftover_is_ended_even_if_its_process_is_gone() {
    let works = hanging(WITH_A_CHILD);
    let agent = works.start();
    let pids = works.pids("pids", 2);
    agent.process.kill();
    std::fs::remove_file(works.sandbox.path("entities/sum.xml")).unwrap();
    let _agent = works.start();
    wait_until("they have ended", || !pids.iter().any(|pid| is_alive(pid)));
}

#[test]
fn stopping_the_agent_ends_the_workflow_and_the_next_start_runs_it() {
    let works = hanging(WITH_A_CHILD);
    works.sandbox.write(
        "sites.toml",
        format!(
            "drain_timeout = 0\n{}",
            works.read("sites.toml").replace("[process]", "[process]\nkill_timeout = 0")
        ),
    );
    let agent = works.start();
    let pids = works.pids("pids", 2);
    agent.stop().exits(0);
    wait_until("they have ended", || !pids.iter().any(|pid| is_alive(pid)));
    let agent = works.start();
    works.wait_for(&agent, "sum", &["SUCCEEDED"]);
    assert_ran_alone(&works);
}

#[test]
fn what_a_workflow_leaves_in_the_background_ends_with_it() {
    let works = Works::new();
    works.process("sum", 99..100, "", "sleep 600 & echo $! > pid");
    works.run(&[]).exits(0);
    assert!(!is_alive(&works.pids("pid", 1)[0]));
}

#[test]
fn a_flag_that_an_unfinished_workflow_wrote_is_believed_by_nobody() {
    let works = hanging("touch $out/_SUCCESS; echo $$ > pids; exec sleep 600");
    works.replicate("sums");
    works.process("use", 99..100, &READS.replace("raw", "sums"), "");
    let run = works.sandbox.start(&["run", "--process", "sum"]);
    works.pids("pids", 1);
    let others_wait = || {
        works.run(&["--process", "use"]).exits(0);
        works.run(&["--cluster", "backup"]).exits(0);
        let copy = works.sandbox.path(&format!("backup/{}", works.dated("sums", 99)));
        assert_eq!((works.runs("use"), copy.exists()), (vec![], false));
    };
    others_wait();
    run.kill();
    others_wait();

    // Even an attempt that cannot start takes the flag away.
    std::fs::remove_file(works.sandbox.path("bin/sum")).unwrap();
    works.run(&["--process", "sum"]).exits(1);
    assert_eq!(works.names("sums", 99), ["first"]);
}
