//! The same under the agent.

use rustix::process::Signal;

use super::*;
use crate::support::{Agent, wait_until};

fn start(falcon: &Falcon) -> Agent {
    let agent = falcon.sandbox.agent(&["--config", CONFIG, "--state", "new/state"]);
    wait_until("the later days are done", || {
        let count = |status| falcon.tiercel(&["events"]).stdout.matches(status).count();
        ["import.succeeded", "export.succeeded", "execution.succeeded"].map(count) == [2, 2, 2]
            && count("replication.succeeded") == 3
    });
    agent
}

#[test]
fn an_adopted_instance_has_succeeded_and_is_done_only_by_force() {
    let falcon = Falcon::applied();
    let agent = start(&falcon);
    let day = ["-start", "2020-01-02T00:00Z", "-end", "2020-01-03T00:00Z"];
    let act = |action| {
        let words =
            [&["instance", "-type", "process", "-name", "count", action][..], &day].concat();
        falcon.tiercel(&words).exits(0).stdout
    };
    let status = act("-status");
    assert!(status.contains("SUCCEEDED") && status.contains("adopted as done"), "{status}");
    act("-rerun");
    wait_until("the rerun has ended", || act("-status").contains("SUCCEEDED"));
    let export =
        ["trigger", "clicks", "--lifecycle", "export", "--instance", "2020-01-01", "--wait"];
    falcon.tiercel(&export).exits(0);
    assert_eq!(falcon.done(), [[4, 5], [4, 5], [4, 5]]);

    falcon.tiercel(&[&export[..], &["--force"]].concat()).exits(0);
    falcon.tiercel(&["trigger", "count", "--instance", "2020-01-02", "--wait", "--force"]).exits(0);
    assert_eq!(falcon.done(), [vec![4, 5], vec![1, 4, 5], vec![2, 4, 5]]);
    agent.stop().exits(0);
}

#[test]
fn the_agent_reports_until_it_is_reloaded_with_the_feed_enabled() {
    let falcon = Falcon::applied();
    falcon.run(&["--cluster", "backup"]);
    let agent = start(&falcon);
    agent.process.wait_for_stderr("clicks on main is report-only, and would evict 3 instance(s)");
    assert_eq!(falcon.days("main/clicks"), [1, 2, 3, 4, 5]);

    falcon.tiercel(&["retention", "enable", "clicks"]).exits(0);
    agent.process.signal(Signal::HUP);
    wait_until("the expired days are gone", || falcon.days("main/clicks") == [4, 5]);
    agent.stop().exits(0);
    assert_eq!(falcon.done(), [[4, 5], [4, 5], [4, 5]]);
}

#[test]
fn a_file_that_is_overwritten_with_falcons_keeps_its_last_version() {
    let falcon = Falcon::applied();
    let agent = start(&falcon);
    falcon.restore_originals();
    agent.process.signal(Signal::HUP);
    agent.process.wait_for_stderr("the process `count` has lost tiercel.adoptedBefore");
    agent.stop().exits(0);

    let agent = start(&falcon);
    agent.process.wait_for_stderr("the feed `clicks` has lost tiercel.adoptedBefore");
    let export = ["trigger", "clicks", "--lifecycle", "export", "--instance", "2020-01-01"];
    falcon.tiercel(&[&export[..], &["--wait"]].concat()).exits(0);
    falcon.tiercel(&["trigger", "count", "--instance", "2020-01-01", "--wait"]).exits(0);
    agent.stop().exits(0);
    assert_eq!(falcon.done(), [[4, 5], [4, 5], [4, 5]]);
    assert_eq!(falcon.days("main/clicks"), [1, 2, 3, 4, 5]);
}

#[test]
fn falcons_own_file_cannot_be_submitted_in_an_adopted_ones_place() {
    let falcon = Falcon::applied();
    falcon.run(&[]);
    let (adapted, original) = ("count.xml", &format!("{STORE}/PROCESS/count.xml"));
    let path = |name| falcon.sandbox.path(name);
    fs::rename(path("new/entities/process/count.xml"), path(adapted)).unwrap();
    let allow = format!("\n[api]\nallow = ['file://{}']\n", path("").display());
    falcon.sandbox.write(CONFIG, falcon.read(CONFIG) + &allow);
    let agent = start(&falcon);
    let send = |action, file| {
        falcon.tiercel(&["entity", action, "-type", "process", "-name", "count", "-file", file])
    };
    send("-submit", original).complains_of("has lost tiercel.adoptedBefore");
    send("-submit", adapted).exits(0);
    send("-update", original).complains_of("has lost tiercel.adoptedBefore");

    // Once it is scheduled, an update counts only from now on.
    falcon.tiercel(&["entity", "-schedule", "-type", "process", "-name", "count"]).exits(0);
    send("-update", original).exits(0);
    falcon.tiercel(&["trigger", "count", "--instance", "2020-01-01", "--wait"]).exits(0);
    agent.stop().exits(0);
    assert_eq!(falcon.done()[2], [4, 5]);
}
