//! When imports and exports are tried. Their database does not exist, so every attempt fails.

use tiercel_entities::Kind;
use tiercel_runner::*;

use crate::rig::*;

const IMPORT: &str = r#"<import><source name="shop" tableName="t"/></import>"#;
const EXPORT: &str = r#"<export><target name="shop" tableName="t"/></export>"#;
const UPSERT: &str =
    r#"<export><target name="shop" tableName="t"><load type="allowinsert"/></target></export>"#;

/// The feed `a` with `xml` on its source.
fn with(xml: &str, first: i64, properties: &[(&str, &str)]) -> String {
    feed("a", first, properties).replacen("</cluster>", &format!("{xml}</cluster>"), 1)
}

fn on_the_source(feeds: &[String]) -> Rig {
    let mut rig = Rig::new(feeds);
    let shop = format!(
        r#"<datasource name="shop" type="sqlite"><interfaces>
        <interface type="write" endpoint="jdbc:sqlite:{}/none/shop.db"/></interfaces></datasource>"#,
        rig.folder()
    );
    rig.files.push(("shop.xml".into(), shop));
    rig.clusters = vec!["east".into()];
    rig
}

fn at(hours: std::ops::RangeInclusive<i64>) -> Selection {
    Selection { lifecycles: Vec::new(), ..of("a", hours) }
}

/// Oldest first, once no job runs. The rig does not see a database's thread at work.
async fn statuses(rig: &Rig, hours: std::ops::RangeInclusive<i64>) -> String {
    rig.settle().await;
    while rig.agent().running_jobs() > 0 {
        std::thread::sleep(std::time::Duration::from_millis(1));
        rig.settle().await;
    }
    let instances = rig.instances(&at(hours)).await;
    instances.iter().map(|it| it.status.as_str()).collect::<Vec<_>>().join(" ")
}

fn asking(instance: i64) -> Trigger {
    let (feed, author) = ("a".into(), "ann".into());
    Trigger { feed, instance: hour(instance), lifecycle: None, force: false, retry: false, author }
}

#[tokio::test(start_paused = true)]
async fn an_import_is_refused_until_thirty_seconds_before_its_time() {
    let mut rig = on_the_source(&[with(IMPORT, 13, &[])]);
    rig.start().await;
    rig.pass("29m 20s").await;
    for force in [false, true] {
        let refusal = rig.agent().trigger(Trigger { force, ..asking(13) }).await.unwrap_err();
        assert!(refusal.to_string().contains("its time has not come"), "{refusal}");
    }
    assert_eq!(statuses(&rig, 13..=13).await, "");
    rig.pass("15s").await;
    rig.agent().trigger(asking(13)).await.unwrap();
    assert_eq!(statuses(&rig, 13..=13).await, "FAILED");
}

#[tokio::test(start_paused = true)]
async fn an_import_whose_retries_are_spent_is_tried_again_by_a_changed_feed() {
    let once = [("tiercel.retry.attempts", "0")];
    let mut rig = on_the_source(&[with(IMPORT, 12, &once)]);
    rig.start().await;
    assert_eq!(statuses(&rig, 12..=12).await, "FAILED");
    rig.restart().await;
    rig.files[0].1 = with(&IMPORT.replace(r#""t""#, r#""u""#), 12, &once);
    rig.reload().await;
    assert_eq!(statuses(&rig, 12..=12).await, "FAILED");
    assert_eq!(rig.instances(&at(12..=12)).await[0].attempts.len(), 2);
}

#[tokio::test(start_paused = true)]
async fn an_export_times_out_and_still_takes_late_data() {
    for (properties, timeout) in [(&[][..], "6h"), (&[("timeout", "minutes(5)")], "5m")] {
        let mut rig = on_the_source(&[with(EXPORT, 12, properties)]);
        rig.start().await;
        let run = rig.agent().trigger(asking(12)).await.unwrap().run.id;
        assert_eq!(statuses(&rig, 12..=12).await, "WAITING");
        rig.pass(timeout).await;
        rig.pass("5s").await;
        assert_eq!(rig.agent().run(&run).await.unwrap().status, Status::TimedOut);
        rig.produce("a", [12], 1);
        rig.pass("61m").await;
        assert_eq!(statuses(&rig, 12..=12).await, "FAILED");
    }
}

#[tokio::test(start_paused = true)]
async fn an_export_that_inserts_passes_an_older_one_that_failed() {
    let mut rig = on_the_source(&[with(EXPORT, 10, &[])]);
    rig.produce("a", 10..=12, 1);
    rig.start().await;
    assert_eq!(statuses(&rig, 10..=12).await, "FAILED FAILED FAILED");
}

#[tokio::test(start_paused = true)]
async fn an_export_that_updates_waits_for_an_older_one_until_that_is_killed() {
    let mut rig = on_the_source(&[with(UPSERT, 10, &[])]);
    rig.produce("a", 10..=12, 1);
    rig.start().await;
    assert_eq!(statuses(&rig, 10..=12).await, "FAILED READY READY");
    rig.pass("6m").await;
    assert_eq!(statuses(&rig, 10..=12).await, "FAILED READY READY");
    assert_eq!(rig.instances(&at(10..=10)).await[0].attempts.len(), 2);
    rig.agent().act(&at(10..=10), Action::Suspend).await.unwrap();
    assert_eq!(statuses(&rig, 10..=12).await, "SUSPENDED READY READY");
    rig.agent().act(&at(10..=10), Action::Kill).await.unwrap();
    assert_eq!(statuses(&rig, 10..=12).await, "KILLED FAILED READY");
    rig.agent().trigger(asking(12)).await.unwrap();
    assert_eq!(statuses(&rig, 10..=12).await, "KILLED FAILED FAILED");
}

#[tokio::test(start_paused = true)]
async fn an_added_import_or_export_leaves_earlier_instances_alone() {
    for (xml, from) in [(EXPORT, Some(hour(13))), (EXPORT, None), (IMPORT, None)] {
        let mut rig = on_the_source(&[]);
        rig.produce("a", 10..=12, 1);
        rig.start().await;
        rig.agent().submit(sent(&rig, &with("", 10, &[]))).await.unwrap();
        rig.agent().schedule(Kind::Feed, "a").await.unwrap();
        rig.agent().update(sent(&rig, &with(xml, 10, &[])), from).await.unwrap();
        assert_eq!(statuses(&rig, 10..=13).await, "");
        assert!(rig.agent().trigger(asking(12)).await.is_err());
        rig.restart().await;
        rig.pass("31m").await;
        let expected = if xml == EXPORT { "WAITING" } else { "FAILED" };
        assert_eq!(statuses(&rig, 10..=13).await, expected);
    }
}

#[tokio::test(start_paused = true)]
async fn a_run_keeps_to_the_time_from_which_a_file_adds_an_export() {
    let mut rig = on_the_source(&[with("", 10, &[])]);
    rig.produce("a", 10..=11, 1);
    rig.start().await;
    rig.files[0].1 = with(EXPORT, 10, &[("tiercel.effectiveFrom", "2024-03-10T12:00Z")]);
    assert_eq!(rig.run_once().await, [Disposition::Waiting]);
}

#[tokio::test(start_paused = true)]
async fn an_export_that_updates_does_not_wait_for_a_failure_under_an_earlier_version() {
    let mut rig = on_the_source(&[]);
    rig.produce("a", 10..=12, 1);
    rig.start().await;
    rig.agent().submit(sent(&rig, &with(UPSERT, 10, &[]))).await.unwrap();
    rig.agent().schedule(Kind::Feed, "a").await.unwrap();
    assert_eq!(statuses(&rig, 10..=12).await, "FAILED READY READY");
    let mended = with(&UPSERT.replace(r#""t""#, r#""u""#), 10, &[]);
    rig.agent().update(sent(&rig, &mended), Some(hour(11))).await.unwrap();
    assert_eq!(statuses(&rig, 10..=12).await, "FAILED FAILED READY");
}
