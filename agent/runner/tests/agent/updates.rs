//! Updates that add or drop a target.

use jiff::Timestamp;
use tiercel_entities::Kind;

use crate::rig::*;

/// The feed `a` from hour 5 on, which its source keeps for `limit`.
fn replicated(limit: &str, properties: &[(&str, &str)]) -> String {
    let retention = format!(r#""source"><retention limit="{limit}" action="delete"/>"#);
    feed("a", 5, properties).replace(r#""source">"#, &retention)
}

fn without_target(feed: &str) -> String {
    let (start, end) = (feed.find(r#"<cluster name="west""#), feed.find("</clusters>"));
    [&feed[..start.unwrap()], &feed[end.unwrap()..]].concat()
}

async fn updated(served: &str, old: &str, new: &str, from: Option<Timestamp>) -> Rig {
    let mut rig = Rig::new(&[]);
    rig.clusters = vec![served.into()];
    rig.start().await;
    rig.agent().submit(sent(&rig, old)).await.unwrap();
    rig.agent().schedule(Kind::Feed, "a").await.unwrap();
    rig.agent().update(sent(&rig, new), from).await.unwrap();
    rig.stop("1s").await;
    rig.produce("a", 5..=15, 1);
    rig.start().await;
    rig
}

fn present_on(rig: &Rig, cluster: &str) -> Vec<i64> {
    (5..=15).filter(|at| rig.path(cluster, "a", *at).exists()).collect()
}

#[tokio::test(start_paused = true)]
async fn an_added_target_starts_at_the_stated_time_or_else_back_fills() {
    let feed = replicated("days(9)", &[]);
    for (from, first) in [(Some(hour(14)), 14), (Some(hour(9)), 9), (None, 5)] {
        let rig = updated("west", &without_target(&feed), &feed, from).await;
        rig.pass("3h").await;
        assert_eq!(present_on(&rig, "west"), Vec::from_iter(first..=15));
    }
}

#[tokio::test(start_paused = true)]
async fn a_dropped_target_gets_the_instances_before_that_time() {
    let feed = replicated("days(9)", &[]);
    for (from, last) in [(Some(hour(14)), 13), (None, 12)] {
        let rig = updated("west", &feed, &without_target(&feed), from).await;
        rig.pass("3h").await;
        assert_eq!(present_on(&rig, "west"), Vec::from_iter(5..=last));
    }
}

#[tokio::test(start_paused = true)]
async fn a_source_holds_just_the_instances_that_a_target_is_owed() {
    let (with, from) = (replicated("hours(1)", &[]), Some(hour(9)));
    let without = without_target(&with);
    for (old, new, from, held) in [
        (&with, &without, from, 5..=8),
        (&without, &with, from, 9..=15),
        (&without, &with, None, 5..=15),
    ] {
        let mut rig = updated("east", old, new, from).await;
        rig.pass("6h").await;
        assert_eq!(present_on(&rig, "east"), Vec::from_iter(held));
        assert_eq!(rig.held("a").await, present_on(&rig, "east").len());
        rig.clusters.push("west".into());
        rig.restart().await;
        rig.pass("6h").await;
        assert_eq!(present_on(&rig, "east"), [0; 0]);
    }
}

#[tokio::test(start_paused = true)]
async fn a_run_holds_what_a_dropped_target_is_still_owed() {
    let mut rig = Rig::new(&[replicated("hours(1)", &[])]);
    rig.clusters = vec!["east".into()];
    rig.start().await;
    rig.produce("a", 5..=10, 1);
    let from = [("tiercel.effectiveFrom", "2024-03-10T07:00Z")];
    rig.files[0].1 = without_target(&replicated("hours(1)", &from));
    rig.run_once().await;
    assert_eq!(present_on(&rig, "east"), [5, 6]);
}
