//! What a running agent's replication makes of a definition that resolves otherwise.

use std::fs;

use crate::rig::*;

#[tokio::test(start_paused = true)]
async fn a_declined_instance_is_copied_once_the_order_has_changed() {
    let mut rig = Rig::new(&[feed("a", 11, &[("order", "LAST_ONLY")])]);
    rig.produce("a", [11, 12], 1);
    rig.start().await;
    rig.pass("1m").await;
    assert_eq!(rig.statuses("a", 11..=12).await, "SKIPPED SUCCEEDED");
    rig.files[0].1 = feed("a", 11, &[("tiercel.effectiveFrom", "2024-01-01")]);
    rig.reload().await;
    rig.pass("1m").await;
    assert!(rig.has_copy("a", 11));
}

#[tokio::test(start_paused = true)]
async fn a_feed_that_is_added_inside_anothers_instances_is_spared() {
    let mut rig = Rig::new(&[feed("a", 12, &[])]);
    rig.start().await;
    let inside = feed("b", 12, &[]).replace("/b/", "/a/").replace("${HOUR}", "${HOUR}/b");
    rig.agent().submit(sent(&rig, &inside)).await.unwrap();
    let theirs = rig.path("west", "a", 12).join("b");
    fs::create_dir_all(&theirs).unwrap();
    fs::write(theirs.join("data"), "b").unwrap();
    rig.produce("a", [12], 1);
    rig.pass("10m").await;
    assert!(rig.has_copy("a", 12) && theirs.join("data").exists());
}
