use tiercel_runner::*;

use crate::rig::*;

#[tokio::test(start_paused = true)]
async fn an_instance_waits_for_its_time_and_its_flag() {
    let mut rig = Rig::new(&[feed("a", 12, &[])]);
    rig.produce("a", [13], 1);
    rig.start().await;
    rig.pass("25m").await;
    assert_eq!(rig.statuses("a", 0..=23).await, "WAITING");
    assert!(rig.instance("a", 12).await.detail.contains("12/_DONE does not exist"));

    rig.produce("a", [12], 5);
    rig.pass("3s").await;
    let done = rig.instance("a", 12).await;
    assert_eq!(
        (done.status, done.attempts.len(), done.attempts[0].bytes),
        (Status::Succeeded, 1, 5)
    );
    assert!(rig.has_copy("a", 12) && !rig.has_copy("a", 13));
    rig.pass("5m").await;
    assert_eq!(rig.events("succeeded").await, [12, 13]);
}

#[tokio::test(start_paused = true)]
async fn older_instances_are_polled_more_gently() {
    let mut rig = Rig::new(&[feed("a", -100, &[])]);
    rig.start().await;
    rig.pass("20m").await;
    rig.produce("a", [-50, 8, 11], 1);
    rig.pass("3s").await;
    assert_eq!(rig.events("succeeded").await, [11]);
    rig.pass("6m").await;
    assert!(rig.has_copy("a", 8) && rig.has_copy("a", -50));
}

#[tokio::test(start_paused = true)]
async fn a_wait_times_out_once_and_data_that_comes_later_is_still_copied() {
    let mut rig = Rig::new(&[feed("a", 0, &[("timeout", "minutes(10)")])]);
    rig.start().await;
    rig.pass("9m").await;
    assert_eq!(rig.statuses("a", 0..=12).await, ["WAITING"; 13].join(" "));
    rig.pass("62s").await;
    assert_eq!(rig.statuses("a", 0..=12).await, ["TIMEDOUT"; 13].join(" "));
    rig.restart().await;
    rig.pass("15m").await;
    assert_eq!(rig.events("timedout").await, [7, 8, 9, 10, 11, 12]);

    rig.produce("a", [2, 12], 1);
    rig.pass("1h").await;
    assert_eq!(rig.statuses("a", 1..=2).await, "TIMEDOUT SUCCEEDED");
    assert!(rig.has_copy("a", 12));
}

#[tokio::test(start_paused = true)]
async fn the_order_decides_which_goes_first_and_which_is_skipped() {
    let oldest_first = Vec::from_iter(1..=12);
    let newest_first = Vec::from_iter((1..=12).rev());
    for (order, expected) in
        [("FIFO", oldest_first), ("LIFO", newest_first), ("LAST_ONLY", vec![12])]
    {
        let mut rig = Rig::new(&[feed("a", 1, &[("order", order), ("parallel", "1")])]);
        rig.produce("a", 1..=12, 1);
        rig.start().await;
        rig.pass("5s").await;
        assert_eq!(rig.events("succeeded").await, expected, "{order}");
        let first = if order == "LAST_ONLY" { "SKIPPED" } else { "SUCCEEDED" };
        assert_eq!(rig.statuses("a", 1..=1).await, first);
    }
}

#[tokio::test(start_paused = true)]
async fn parallel_limits_the_running_jobs() {
    let mut rig = Rig::new(&[feed("a", 9, &[("parallel", "2")])]);
    rig.limits.bandwidth = Some(1000);
    rig.produce("a", 9..=12, 10_000);
    rig.start().await;
    assert_eq!(rig.statuses("a", 9..=12).await, "RUNNING RUNNING READY READY");
    rig.pass("25s").await;
    assert_eq!(rig.statuses("a", 9..=12).await, "SUCCEEDED SUCCEEDED RUNNING RUNNING");
}

#[tokio::test(start_paused = true)]
async fn it_catches_up_after_downtime_and_repeats_nothing() {
    let mut rig = Rig::new(&[feed("a", 11, &[("parallel", "1")])]);
    rig.produce("a", [11], 1);
    rig.start().await;
    rig.stop("0s").await;
    rig.produce("a", 12..=60, 1);
    rig.pass("48h").await;
    rig.start().await;
    rig.pass("5s").await;
    assert_eq!(rig.events("succeeded").await, Vec::from_iter(11..=60));
}

#[tokio::test(start_paused = true)]
async fn a_delay_shifts_the_run_and_not_the_instance() {
    let delayed =
        feed("a", 12, &[]).replace(r#"type="source""#, r#"type="source" delay="minutes(40)""#);
    let mut rig = Rig::new(&[delayed]);
    rig.produce("a", [12], 1);
    rig.start().await;
    rig.pass("9m").await;
    assert!(!rig.has_copy("a", 12));
    rig.pass("61s").await;
    let done = rig.instance("a", 12).await;
    assert_eq!((done.status, done.instance_time), (Status::Succeeded, hour(12)));
    assert_eq!(done.nominal_time.to_string(), "2024-03-10T12:40:00Z");
}

#[tokio::test(start_paused = true)]
async fn cron_holds_ready_jobs_until_its_minutes() {
    let mut rig = Rig::new(&[feed("a", 11, &[("tiercel.cron", "45-46 * * * *")])]);
    rig.produce("a", [11], 1);
    rig.start().await;
    rig.pass("14m").await;
    assert_eq!(rig.statuses("a", 11..=12).await, "READY WAITING");
    rig.pass("4m").await;
    rig.produce("a", [12], 1);
    rig.pass("50m").await;
    assert_eq!(rig.statuses("a", 11..=12).await, "SUCCEEDED READY");
    rig.pass("8m").await;
    assert!(rig.has_copy("a", 12));
}

#[tokio::test(start_paused = true)]
async fn retention_runs_at_once_and_then_every_six_hours() {
    let mut rig = Rig::new(&[with_target_limit(&feed("a", 0, &[]), "hours(4)")]);
    rig.produce("a", 0..=12, 1);
    let old = rig.path("west", "a", 3);
    std::fs::create_dir_all(&old).unwrap();
    std::fs::write(old.join("data"), "").unwrap();
    rig.start().await;
    rig.pass("5h").await;
    assert!(!old.exists() && rig.has_copy("a", 9));
    assert_eq!(rig.statuses("a", 8..=9).await, "SKIPPED SUCCEEDED");
    rig.pass("2h").await;
    assert!(!rig.has_copy("a", 12));
    let evictions = Selection { lifecycles: vec![LifecycleKind::Retention], ..of("a", 0..=99) };
    let runs: Vec<_> =
        rig.instances(&evictions).await.iter().map(|it| (it.nominal_time, it.status)).collect();
    assert_eq!(runs, [(hour(12), Status::Succeeded), (hour(18), Status::Succeeded)]);
}

#[tokio::test(start_paused = true)]
async fn a_feed_that_cannot_be_opened_fails_with_the_reason_until_it_is_mended() {
    let mut rig = Rig::new(&[feed("a", 11, &[]).replace("/a/", "/${nowhere}/")]);
    rig.produce("a", 11..=12, 1);
    rig.start().await;
    let failed = rig.instance("a", 12).await;
    assert!(failed.status == Status::Failed && failed.detail.contains("nowhere"), "{failed:?}");
    rig.files[0].1 = feed("a", 11, &[]);
    rig.reload().await;
    assert_eq!(rig.statuses("a", 11..=12).await, "SUCCEEDED SUCCEEDED");
}
