use tiercel_entities::Kind;
use tiercel_runner::*;

use crate::rig::*;

/// Hour 11 takes ten seconds to copy and is under way; hour 12 waits for its data.
async fn busy() -> Rig {
    let mut rig = Rig::new(&[feed("a", 11, &[])]);
    rig.limits.bandwidth = Some(1000);
    rig.produce("a", [11], 10_000);
    rig.start().await;
    assert_eq!(rig.statuses("a", 11..=12).await, "RUNNING WAITING");
    rig
}

async fn act(rig: &Rig, action: Action) {
    rig.agent().act(&of("a", 11..=12), action).await.unwrap();
    rig.settle().await;
}

#[tokio::test(start_paused = true)]
async fn a_kill_lasts_until_a_rerun() {
    let mut rig = busy().await;
    act(&rig, Action::Kill).await;
    assert_eq!(rig.agent().running_jobs(), 0);
    rig.produce("a", [12], 1);
    rig.restart().await;
    act(&rig, Action::Resume).await;
    assert_eq!(rig.run_once().await, [Disposition::Skipped; 2]);
    rig.pass("2h").await;
    assert_eq!(rig.statuses("a", 11..=12).await, "KILLED KILLED");
    assert_eq!(rig.events("killed").await, [11, 12]);
    assert!(!rig.has_copy("a", 11) && !rig.has_copy("a", 12));

    act(&rig, Action::Rerun { force: false }).await;
    rig.pass("15s").await;
    let attempts: Vec<_> =
        rig.instance("a", 11).await.attempts.iter().map(|it| it.status).collect();
    assert_eq!(attempts, [Status::Killed, Status::Succeeded]);
    assert!(rig.has_copy("a", 12));
}

#[tokio::test(start_paused = true)]
async fn a_suspended_instance_neither_runs_nor_times_out() {
    let rig = busy().await;
    act(&rig, Action::Suspend).await;
    act(&rig, Action::Rerun { force: true }).await;
    rig.pass("7h").await;
    assert_eq!(rig.statuses("a", 11..=12).await, "SUSPENDED SUSPENDED");
    act(&rig, Action::Resume).await;
    rig.pass("15s").await;
    assert_eq!(rig.statuses("a", 11..=12).await, "SUCCEEDED WAITING");
}

#[tokio::test(start_paused = true)]
async fn a_suspension_stops_a_retry() {
    let mut rig = Rig::new(&[feed("a", 11, &[])]);
    rig.produce("a", [11], 1);
    let obstacle = rig.obstruct("a", 11);
    rig.start().await;
    assert_eq!(rig.statuses("a", 11..=11).await, "FAILED");
    act(&rig, Action::Suspend).await;
    std::fs::remove_file(obstacle).unwrap();
    rig.pass("20m").await;
    assert!(!rig.has_copy("a", 11));
    act(&rig, Action::Resume).await;
    assert!(rig.has_copy("a", 11));
}

#[tokio::test(start_paused = true)]
async fn a_rerun_mends_a_finished_instance_and_a_kill_leaves_it_alone() {
    let rig = busy().await;
    rig.pass("15s").await;
    let data = rig.path("west", "a", 11).join("data");
    std::fs::remove_file(&data).unwrap();
    let after = rig.agent().act(&of("a", 11..=11), Action::Kill).await.unwrap();
    assert_eq!(after[0].status, Status::Succeeded);
    act(&rig, Action::Rerun { force: false }).await;
    rig.pass("15s").await;
    assert!(data.exists());
    assert_eq!(rig.events("succeeded").await, [11, 11]);
}

#[tokio::test(start_paused = true)]
async fn a_drain_waits_for_jobs_only_until_its_deadline() {
    let mut rig = busy().await;
    assert!(!rig.stop("2s").await);
    assert!(!rig.has_copy("a", 11));
    rig.start().await;
    rig.produce("a", [12], 1);
    assert!(rig.stop("1m").await);
    assert!(rig.has_copy("a", 11) && !rig.has_copy("a", 12));
}

#[tokio::test(start_paused = true)]
async fn safe_mode_stops_all_work_and_outlasts_a_restart() {
    let mut rig = busy().await;
    rig.agent().set_safe_mode(true).await.unwrap();
    rig.produce("a", [12], 1);
    rig.pass("1m").await;
    rig.restart().await;
    rig.pass("1m").await;
    assert_eq!(rig.run_once().await, [Disposition::Skipped]);
    assert!(rig.agent().is_in_safe_mode() && !rig.has_copy("a", 11) && !rig.has_copy("a", 12));
    let rerun = rig.agent().act(&of("a", 11..=12), Action::Rerun { force: false }).await;
    assert!(matches!(rerun, Err(AgentError::SafeMode)));

    rig.agent().set_safe_mode(false).await.unwrap();
    rig.pass("15s").await;
    assert_eq!(rig.statuses("a", 11..=12).await, "SUCCEEDED SUCCEEDED");
}

#[tokio::test(start_paused = true)]
async fn a_suspended_feed_stays_so_across_reloads_and_restarts() {
    let mut rig = busy().await;
    rig.agent().suspend(Kind::Feed, "a").await.unwrap();
    rig.files[0].1 = feed("a", 11, &[("parallel", "2")]);
    rig.reload().await;
    rig.restart().await;
    assert_eq!(
        rig.agent().schedule(Kind::Feed, "a").await.unwrap().status,
        EntityStatus::Suspended
    );
    rig.pass("1m").await;
    assert_eq!(rig.run_once().await, [Disposition::Skipped]);
    assert!(!rig.has_copy("a", 11));
    rig.agent().resume(Kind::Feed, "a").await.unwrap();
    rig.pass("15s").await;
    assert!(rig.has_copy("a", 11));
}

#[tokio::test(start_paused = true)]
async fn a_run_shares_the_state_and_a_second_agent_does_not() {
    let rig = busy().await;
    let second =
        Agent::start(rig.runner().await, AgentOptions::default(), EntityFiles::default()).await;
    assert!(second.is_err_and(|error| error.to_string().contains("another agent")));
    rig.produce("a", [12], 0);
    let results = rig.run_once().await;
    assert!(
        results.contains(&Disposition::Running) && results.contains(&Disposition::Copied),
        "{results:?}"
    );
    rig.pass("1m").await;
    assert_eq!(rig.events("succeeded").await, [12, 11]);
}
