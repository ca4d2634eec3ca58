use tiercel_runner::*;

use crate::rig::*;

/// The whole minutes from the first attempt to each.
async fn minutes_of_attempts(rig: &Rig) -> Vec<i64> {
    let attempts = rig.instance("a", 12).await.attempts;
    attempts
        .iter()
        .map(|it| it.started.duration_since(attempts[0].started).as_secs() / 60)
        .collect()
}

#[tokio::test(start_paused = true)]
async fn each_policy_spaces_its_retries() {
    let rows: [(_, &[i64]); 3] =
        [("periodic", &[0, 1, 2, 3]), ("exp-backoff", &[0, 1, 3, 7]), ("final", &[0])];
    for (policy, expected) in rows {
        let properties = [("tiercel.retry.policy", policy), ("tiercel.retry.delay", "minutes(1)")];
        let mut rig = Rig::new(&[feed("a", 12, &properties)]);
        rig.produce("a", [12], 1);
        rig.obstruct("a", 12);
        rig.start().await;
        rig.pass("20m").await;
        assert_eq!(minutes_of_attempts(&rig).await, expected, "{policy}");
        assert_eq!(rig.events("failed").await.len(), expected.len());
        assert_eq!(rig.statuses("a", 12..=12).await, "FAILED");
    }
}

#[tokio::test(start_paused = true)]
async fn a_copy_whose_retries_are_spent_is_retried_slowly_even_after_a_restart() {
    let mut rig = Rig::new(&[feed("a", 12, &[("tiercel.retry.attempts", "0")])]);
    rig.produce("a", [12], 1);
    let obstacle = rig.obstruct("a", 12);
    rig.start().await;
    std::fs::remove_file(obstacle).unwrap();
    rig.restart().await;
    rig.pass("59m").await;
    assert!(!rig.has_copy("a", 12));
    rig.pass("2m").await;
    assert_eq!(minutes_of_attempts(&rig).await, [0, 60]);
    assert!(rig.has_copy("a", 12));
}

#[tokio::test(start_paused = true)]
async fn a_timeout_is_retried_only_on_request() {
    let properties = [
        ("timeout", "minutes(5)"),
        ("tiercel.retry.onTimeout", "true"),
        ("tiercel.retry.attempts", "1"),
    ];
    let mut rig = Rig::new(&[feed("a", 12, &properties)]);
    rig.start().await;
    rig.pass("14m").await;
    assert_eq!(
        (rig.instance("a", 12).await.status, rig.events("timedout").await.len()),
        (Status::Waiting, 1)
    );
    rig.pass("2m").await;
    assert_eq!(
        (rig.instance("a", 12).await.status, rig.events("timedout").await.len()),
        (Status::TimedOut, 2)
    );
}

fn late(policy: &str) -> String {
    let feed = feed("a", 12, &[("tiercel.late.policy", policy)]);
    feed.replace("<clusters>", r#"<late-arrival cut-off="minutes(55)"/><clusters>"#)
}

#[tokio::test(start_paused = true)]
async fn late_data_is_copied_up_to_the_cut_off_and_not_after() {
    for (policy, copied_early) in [("periodic", 2), ("exp-backoff", 2), ("final", 1)] {
        let mut rig = Rig::new(&[late(policy)]);
        let size =
            |rig: &Rig| std::fs::metadata(rig.path("west", "a", 12).join("data")).unwrap().len();
        rig.produce("a", [12], 1);
        rig.start().await;
        rig.pass("2m").await;
        rig.produce("a", [12], 2);
        rig.pass("22m 50s").await;
        assert_eq!(size(&rig), copied_early, "{policy}");
        rig.produce("a", [12], 3);
        rig.pass("20s").await;
        rig.produce("a", [12], 4);
        rig.pass("3h").await;
        assert_eq!(size(&rig), 3, "{policy}");
        let done = rig.instance("a", 12).await;
        assert_eq!((done.status, done.next_check_at), (Status::Succeeded, None));
        assert_eq!(rig.events("succeeded").await.len() as u64, copied_early + 1);
    }
}

#[tokio::test(start_paused = true)]
async fn a_source_that_goes_away_takes_nothing_from_a_success() {
    let mut rig = Rig::new(&[late("periodic")]);
    rig.produce("a", [12], 1);
    rig.start().await;
    std::fs::remove_dir_all(rig.path("east", "a", 12)).unwrap();
    rig.pass("2h").await;
    assert!(rig.has_copy("a", 12));
    assert_eq!(rig.statuses("a", 12..=12).await, "SUCCEEDED");
    assert_eq!(rig.events("succeeded").await, [12]);
}

#[tokio::test(start_paused = true)]
async fn a_source_that_refuses_every_look_does_not_fail_each_instance_that_it_never_had() {
    let mut rig = Rig::new(&[feed("a", -200, &[])]);
    let year = rig.path("east", "a", 0).ancestors().nth(3).unwrap().to_owned();
    std::fs::create_dir_all(year.parent().unwrap()).unwrap();
    std::os::unix::fs::symlink(&year, &year).unwrap();
    rig.start().await;
    let older = rig.events("failed").await.into_iter().filter(|at| *at < 0);
    assert_eq!(older.count(), 6);

    std::fs::remove_file(year).unwrap();
    rig.produce("a", [-100], 1);
    rig.pass("10s").await;
    assert!(rig.has_copy("a", -100));
}
