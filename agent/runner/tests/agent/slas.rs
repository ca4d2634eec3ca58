use tiercel_entities::{Kind, parse_time};

use crate::rig::*;

/// Its instances are due at a quarter to the hour, and at the latest five minutes later.
fn rig(first: i64) -> Rig {
    let sla = r#"</frequency><sla slaLow="minutes(45)" slaHigh="minutes(50)"/>"#;
    Rig::new(&[feed("a", first, &[]).replace("</frequency>", sla)])
}

/// Each SLA event, with its instance's hour and the minute at which it was raised.
async fn told(rig: &Rig) -> Vec<String> {
    let events = rig.agent().runner().state.events_after(0, 1000).await.unwrap();
    let told = events.iter().filter_map(|event| {
        let (change, sla) = (event.kind.strip_prefix("sla.")?, event.data["sla"].as_str()?);
        let hour = parse_time(event.data["instanceTime"].as_str()?).unwrap().strftime("%H");
        Some(format!("{change} {sla} {hour} at {}", event.created_at.strftime("%H:%M")))
    });
    told.collect()
}

#[tokio::test(start_paused = true)]
async fn a_miss_is_raised_at_its_deadline_and_cleared_by_the_copy() {
    let mut rig = rig(12);
    rig.start().await;
    rig.pass("25m").await;
    assert_eq!(told(&rig).await, ["missed slaLow 12 at 12:45", "missed slaHigh 12 at 12:50"]);

    rig.produce("a", [12, 13], 1);
    rig.pass("30s").await;
    assert_eq!(
        told(&rig).await[2..],
        ["cleared slaLow 12 at 12:55", "cleared slaHigh 12 at 12:55"]
    );
    rig.restart().await;
    rig.pass("1h").await;
    assert_eq!(told(&rig).await.len(), 4);
}

#[tokio::test(start_paused = true)]
async fn a_first_back_fill_is_not_late_but_what_came_due_in_a_suspension_is() {
    let mut rig = rig(6);
    rig.produce("a", 6..=12, 1);
    rig.start().await;
    rig.pass("1m").await;
    rig.agent().suspend(Kind::Feed, "a").await.unwrap();
    rig.pass("76m").await;
    assert_eq!(told(&rig).await, [""; 0]);

    rig.agent().resume(Kind::Feed, "a").await.unwrap();
    rig.pass("30s").await;
    assert_eq!(told(&rig).await, ["missed slaLow 13 at 13:47"]);
}

#[tokio::test(start_paused = true)]
async fn a_back_fill_that_is_ready_but_has_not_begun_is_not_late_either() {
    let mut rig = rig(6);
    let cron = r#"<properties><property name="tiercel.cron" value="33 * * * *"/>"#;
    rig.files[0].1 = rig.files[0].1.replace("<properties>", cron);
    rig.produce("a", 6..=12, 1);
    rig.start().await;
    rig.pass("6m").await;
    assert!(rig.has_copy("a", 6));
    assert_eq!(told(&rig).await, [""; 0]);
}
