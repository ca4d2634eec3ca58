//! A wall clock that is ahead for a while, and is then set right.

use crate::rig::*;

async fn set_right(rig: &mut Rig, with_a_restart: bool) {
    rig.pass("3s").await;
    if with_a_restart {
        rig.stop("0s").await;
        rig.set_clock(0);
        rig.start().await;
    }
    rig.set_clock(0);
}

#[tokio::test(start_paused = true)]
async fn a_retry_does_not_wait_for_the_wrong_time_to_come() {
    for with_a_restart in [false, true] {
        let mut rig = Rig::new(&[feed("a", 12, &[("tiercel.retry.delay", "seconds(20)")])]);
        rig.produce("a", [12], 1);
        let obstacle = rig.obstruct("a", 12);
        rig.set_clock(5);
        rig.start().await;
        set_right(&mut rig, with_a_restart).await;
        std::fs::remove_file(obstacle).unwrap();
        rig.pass("10s").await;
        assert!(!rig.has_copy("a", 12));
        rig.pass("20s").await;
        assert!(rig.has_copy("a", 12));
    }
}

#[tokio::test(start_paused = true)]
async fn a_waiting_instance_is_still_polled() {
    let mut rig = Rig::new(&[feed("a", 12, &[])]);
    rig.set_clock(1);
    rig.start().await;
    set_right(&mut rig, false).await;
    rig.pass("5s").await;
    rig.produce("a", [12], 1);
    rig.pass("5s").await;
    assert!(rig.has_copy("a", 12));
}

#[tokio::test(start_paused = true)]
async fn late_data_counts_until_the_real_cut_off() {
    let late = r#"<late-arrival cut-off="hours(2)"/><clusters>"#;
    let mut rig = Rig::new(&[feed("a", 12, &[]).replace("<clusters>", late)]);
    rig.produce("a", [12], 1);
    rig.set_clock(5);
    rig.start().await;
    set_right(&mut rig, true).await;
    rig.produce("a", [12], 2);
    rig.pass("3m").await;
    assert_eq!(rig.events("succeeded").await, [12, 12]);
}

#[tokio::test(start_paused = true)]
async fn an_instance_that_only_seemed_past_its_limit_is_copied() {
    let mut rig = Rig::new(&[with_target_limit(&feed("a", 12, &[]), "hours(3)")]);
    rig.start().await;
    rig.set_clock(5);
    rig.pass("5s").await;
    assert_eq!(rig.statuses("a", 12..=12).await, "SKIPPED");
    rig.produce("a", [12], 1);
    set_right(&mut rig, false).await;
    rig.pass("5s").await;
    assert!(rig.has_copy("a", 12));
}
