use jiff::{SignedDuration, Timestamp};
use tiercel_runner::*;

use crate::rig::*;

const TRIGGERED: (&str, &str) = ("tiercel.start", "trigger");

fn asking(instance: Timestamp) -> Trigger {
    Trigger {
        feed: "a".into(),
        instance,
        lifecycle: None,
        force: false,
        retry: false,
        author: "airflow".into(),
    }
}

/// The run once nothing more happens, and whether it is new.
async fn trigger(rig: &Rig, trigger: Trigger) -> (RunInfo, bool) {
    let Triggered { run, is_new } = rig.agent().trigger(trigger).await.unwrap();
    rig.settle().await;
    (rig.agent().run(&run.id).await.unwrap(), is_new)
}

#[tokio::test(start_paused = true)]
async fn a_triggered_feed_runs_only_what_is_asked_for_and_only_once() {
    let mut rig = Rig::new(&[feed("a", 0, &[TRIGGERED, ("tiercel.cron", "0 0 1 1 *")])]);
    rig.produce("a", 0..=20, 3);
    rig.start().await;
    rig.pass("2h").await;
    assert_eq!(rig.run_once().await, [Disposition::Skipped]);
    let (first, is_new) = trigger(&rig, asking(hour(5))).await;
    assert_eq!(
        (first.status, first.jobs[0].attempts[0].bytes, is_new),
        (Status::Succeeded, 3, true)
    );

    rig.restart().await;
    let (again, is_new) = trigger(&rig, asking(hour(5))).await;
    assert_eq!((&again.id, again.ended_at, is_new), (&first.id, first.ended_at, false));
    let (forced, _) = trigger(&rig, Trigger { force: true, ..asking(hour(5)) }).await;
    assert!(forced.id != first.id && forced.jobs[0].attempts[0].number == 1);
    trigger(&rig, asking(hour(20))).await;
    assert_eq!(rig.events("succeeded").await, [5, 5, 20]);
}

#[tokio::test(start_paused = true)]
async fn a_run_waits_for_its_data_across_a_restart() {
    let mut rig = Rig::new(&[feed("a", -999, &[TRIGGERED])]);
    rig.start().await;
    let (run, _) = trigger(&rig, asking(hour(-500))).await;
    assert_eq!((run.status, run.ended_at), (Status::Waiting, None));
    rig.restart().await;
    let (agent, id) = (rig.agent().clone(), run.id.clone());
    let waiting = tokio::spawn(async move { agent.wait_for_run(&id).await.unwrap() });
    rig.pass("1h").await;
    assert_eq!(trigger(&rig, asking(hour(-500))).await.0.id, run.id);
    rig.produce("a", [-500], 1);
    rig.pass("3s").await;
    assert!(waiting.is_finished());
    assert_eq!(waiting.await.unwrap().status, Status::Succeeded);
}

#[tokio::test(start_paused = true)]
async fn a_run_ends_with_its_first_failure_and_a_repeat_tells_of_a_later_success() {
    let mut rig = Rig::new(&[feed("a", 0, &[TRIGGERED])]);
    rig.produce("a", [5], 1);
    let obstacle = rig.obstruct("a", 5);
    rig.start().await;
    let (failed, _) = trigger(&rig, asking(hour(5))).await;
    assert!(
        failed.status == Status::Failed && !failed.detail.is_empty() && failed.ended_at.is_some()
    );
    assert_eq!(trigger(&rig, asking(hour(5))).await.0.id, failed.id);

    std::fs::remove_file(obstacle).unwrap();
    rig.pass("6m").await;
    assert_eq!(rig.agent().run(&failed.id).await.unwrap().status, Status::Failed);
    assert_eq!(trigger(&rig, asking(hour(5))).await.0.status, Status::Succeeded);
    assert_eq!(rig.events("succeeded").await, [5]);
}

#[tokio::test(start_paused = true)]
async fn a_run_ends_when_its_job_times_out_is_killed_or_loses_its_feed() {
    let mut rig = Rig::new(&[feed("a", 0, &[TRIGGERED, ("timeout", "minutes(1)")])]);
    rig.start().await;
    let mut runs = vec![trigger(&rig, asking(hour(1))).await.0];
    rig.pass("61s").await;
    runs.push(trigger(&rig, asking(hour(2))).await.0);
    rig.agent().act(&of("a", 2..=2), Action::Kill).await.unwrap();
    runs.push(trigger(&rig, asking(hour(3))).await.0);
    rig.files.remove(0);
    rig.reload().await;
    for (run, status) in runs.iter().zip([Status::TimedOut, Status::Killed, Status::Killed]) {
        assert_eq!(rig.agent().wait_for_run(&run.id).await.unwrap().status, status);
    }
}

#[tokio::test(start_paused = true)]
async fn what_the_feed_does_not_have_is_refused() {
    let mut rig = Rig::new(&[with_target_limit(&feed("a", 0, &[]), "hours(6)")]);
    rig.start().await;
    let minutes_past =
        |at, minutes| hour(at).checked_add(SignedDuration::from_mins(minutes)).unwrap();
    let rows = [
        (asking(minutes_past(9, 29)), "at 2024-03-10T09:29Z; the nearest is 2024-03-10T09:00Z"),
        (asking(minutes_past(9, 31)), "the nearest is 2024-03-10T10:00Z"),
        (asking(hour(-9)), "the nearest is 2024-03-10T00:00Z"),
        (asking(Timestamp::MAX), "the nearest is 2098-12-31T23:00Z"),
        (asking(hour(2)), "past the target's limit of hours(6)"),
        (
            Trigger { lifecycle: Some(LifecycleKind::Export), ..asking(hour(9)) },
            "has no export on west",
        ),
        (Trigger { feed: "b".into(), ..asking(hour(9)) }, "no feed named `b`"),
    ];
    for (trigger, expected) in rows {
        let refusal = rig.agent().trigger(trigger).await.unwrap_err().to_string();
        assert!(refusal.contains(expected), "{refusal}");
    }
}

#[tokio::test(start_paused = true)]
async fn retention_can_be_triggered() {
    let mut rig = Rig::new(&[with_target_limit(&feed("a", 9, &[]), "hours(4)")]);
    rig.produce("a", [9], 1);
    rig.start().await;
    rig.pass("2h").await;
    assert!(rig.has_copy("a", 9));
    let (run, _) =
        trigger(&rig, Trigger { lifecycle: Some(LifecycleKind::Retention), ..asking(hour(14)) })
            .await;
    assert!(run.status == Status::Succeeded && !rig.has_copy("a", 9), "{run:?}");
}

#[tokio::test(start_paused = true)]
async fn a_repeat_is_a_new_run_once_the_instance_goes_elsewhere() {
    let mut rig = Rig::new(&[feed("a", 0, &[TRIGGERED])]);
    rig.produce("a", [5], 1);
    rig.produce("b", [5], 1);
    rig.start().await;
    trigger(&rig, asking(hour(5))).await;
    rig.files[0].1 = feed("a", 0, &[TRIGGERED]).replace("/a/", "/b/");
    rig.reload().await;
    assert!(trigger(&rig, asking(hour(5))).await.1 && rig.has_copy("b", 5));
    assert!(!trigger(&rig, asking(hour(5))).await.1);
}

#[tokio::test(start_paused = true)]
async fn a_run_waits_for_a_suspended_instance_to_be_resumed() {
    let mut rig = Rig::new(&[feed("a", 0, &[TRIGGERED])]);
    rig.produce("a", [5], 1);
    rig.start().await;
    rig.agent().act(&of("a", 5..=5), Action::Suspend).await.unwrap();
    let (run, _) = trigger(&rig, asking(hour(5))).await;
    assert!(run.status == Status::Suspended && !rig.has_copy("a", 5));
    rig.agent().act(&of("a", 5..=5), Action::Resume).await.unwrap();
    rig.settle().await;
    assert_eq!(rig.agent().run(&run.id).await.unwrap().status, Status::Succeeded);
}

#[tokio::test(start_paused = true)]
async fn a_retry_follows_only_a_run_that_failed_was_killed_or_timed_out() {
    let mut rig = Rig::new(&[feed("a", -24, &[TRIGGERED, ("timeout", "minutes(1)")])]);
    rig.produce("a", [-1], 1);
    let obstacle = rig.obstruct("a", -1);
    rig.start().await;
    let retrying = |at| Trigger { retry: true, ..asking(hour(at)) };
    for at in -1..=1 {
        trigger(&rig, retrying(at)).await;
    }
    assert!(!trigger(&rig, retrying(1)).await.1);
    rig.agent().act(&of("a", 0..=0), Action::Kill).await.unwrap();
    rig.pass("61s").await;
    std::fs::remove_file(obstacle).unwrap();
    rig.produce("a", 0..=1, 1);
    for (at, status) in (-1..).zip([Status::Failed, Status::Killed, Status::TimedOut]) {
        assert_eq!(trigger(&rig, asking(hour(at))).await.0.status, status);
        assert_eq!(trigger(&rig, retrying(at)).await.0.status, Status::Succeeded);
        assert!(!trigger(&rig, retrying(at)).await.1);
    }
    assert_eq!(rig.events("succeeded").await, [-1, 0, 1]);
}

#[tokio::test(start_paused = true)]
async fn a_force_keeps_its_time_until_it_is_met() {
    let mut rig = Rig::new(&[feed("a", 5, &[])]);
    rig.produce("a", [5], 1);
    rig.obstruct("a", 5);
    rig.start().await;
    let series = tiercel_state::Series {
        entity_kind: "feed".into(),
        entity_name: "a".into(),
        lifecycle: "replication".into(),
        cluster: "west".into(),
        source: "east".into(),
    };
    let force = async |rig: &Rig| {
        rig.pass("6m").await;
        let job = rig.agent().runner().state.job(&series, hour(5)).await.unwrap().unwrap();
        (job.request, job.since.as_millisecond())
    };
    let (run, _) = trigger(&rig, Trigger { force: true, ..asking(hour(5)) }).await;
    let asked = (tiercel_state::Request::Forced, run.created_at.as_millisecond());
    assert_eq!(force(&rig).await, asked);
    for action in [Action::Suspend, Action::Resume, Action::Rerun { force: false }] {
        rig.agent().act(&of("a", 5..=5), action).await.unwrap();
        assert_eq!(force(&rig).await, asked, "{action:?}");
    }
    trigger(&rig, Trigger { retry: true, ..asking(hour(5)) }).await;
    rig.files[0].1 = feed("a", 5, &[("parallel", "2")]);
    rig.reload().await;
    assert_eq!(force(&rig).await, asked);
    trigger(&rig, Trigger { force: true, ..asking(hour(5)) }).await;
    assert!(force(&rig).await.1 > asked.1);
}
