use std::sync::Arc;

use tiercel_entities::Kind;
use tiercel_runner::*;

use crate::rig::*;

/// The feed `a`, but with its data in the folder `b`.
fn moved(first: i64, properties: &[(&str, &str)]) -> String {
    feed("a", first, properties).replace("/a/", "/b/")
}

#[tokio::test(start_paused = true)]
async fn a_submitted_feed_runs_once_scheduled_and_its_deletion_spares_the_data() {
    let mut rig = Rig::new(&[]);
    rig.produce("a", 12..=13, 1);
    rig.start().await;
    let submit = async |xml: String| rig.agent().submit(sent(&rig, &xml)).await;
    assert_eq!(submit(feed("a", 12, &[])).await.unwrap().status, EntityStatus::Submitted);
    assert_eq!(submit(feed("a", 12, &[]) + "\n").await.unwrap().version.number, 1);
    assert!(matches!(submit(feed("a", 11, &[])).await, Err(AgentError::AlreadyExists { .. })));
    assert!(matches!(submit("<feed".into()).await, Err(AgentError::Definition(_))));
    assert!(matches!(
        rig.agent().suspend(Kind::Feed, "a").await,
        Err(AgentError::NotScheduled { .. })
    ));
    rig.pass("1m").await;
    assert!(!rig.has_copy("a", 12));

    rig.agent().schedule(Kind::Feed, "a").await.unwrap();
    rig.restart().await;
    assert!(rig.has_copy("a", 12));
    assert!(matches!(
        rig.agent().delete(Kind::Cluster, "east").await,
        Err(AgentError::Referenced { .. })
    ));
    rig.agent().delete(Kind::Feed, "a").await.unwrap();
    rig.pass("1h").await;
    rig.restart().await;
    assert!(
        rig.agent().entity(Kind::Feed, "a").is_err()
            && rig.has_copy("a", 12)
            && !rig.has_copy("a", 13)
    );
    assert_eq!(rig.agent().definition(Kind::Feed, "a", Some(1)).await.unwrap(), feed("a", 12, &[]));
}

#[tokio::test(start_paused = true)]
async fn an_update_takes_effect_from_its_instance_or_else_from_now() {
    for (from, first_moved) in [(Some(hour(12)), 12), (Some(hour(14)), 14), (None, 13)] {
        let mut rig = Rig::new(&[]);
        rig.start().await;
        rig.agent().submit(sent(&rig, &feed("a", 11, &[]))).await.unwrap();
        rig.agent().schedule(Kind::Feed, "a").await.unwrap();
        rig.agent().update(sent(&rig, &moved(11, &[])), from).await.unwrap();
        rig.restart().await;
        rig.produce("a", 11..=14, 1);
        rig.produce("b", 11..=14, 1);
        rig.pass("2h").await;
        for at in 11..=14 {
            assert_eq!(
                (rig.has_copy("a", at), rig.has_copy("b", at)),
                (at < first_moved, at >= first_moved)
            );
        }
        let versions = rig.agent().versions(Kind::Feed, "a").await.unwrap();
        assert_eq!((versions.len(), versions[1].author.as_str()), (2, "ann"));
    }
}

#[tokio::test(start_paused = true)]
async fn a_changed_file_counts_for_all_instances_unless_it_says_from_when() {
    let from = [("tiercel.effectiveFrom", "2024-03-10T02:00Z")];
    for (properties, is_first_moved) in [(&[][..], true), (&from, false)] {
        let mut rig = Rig::new(&[feed("a", 1, &[])]);
        rig.produce("a", 1..=12, 1);
        rig.produce("b", 1..=12, 1);
        rig.start().await;
        rig.files[0].1 = moved(1, properties);
        rig.reload().await;
        rig.pass("2s").await;
        assert!(!rig.run_once().await.contains(&Disposition::Copied));
        assert_eq!([1, 2, 12].map(|at| rig.has_copy("b", at)), [is_first_moved, true, true]);
    }
}

#[tokio::test(start_paused = true)]
async fn a_broken_file_keeps_its_last_good_version_even_across_a_restart() {
    let mut rig = Rig::new(&[feed("a", 12, &[])]);
    rig.start().await;
    rig.files[0].1 = feed("a", 12, &[]).replace("hours(1)", "hourly");
    rig.files[1].1 = "<clus".into();
    let broken: Vec<_> = rig.reload().await.into_iter().map(|it| it.file).collect();
    assert_eq!(broken, ["0.xml", "east.xml"]);
    rig.restart().await;
    rig.produce("a", [12], 1);
    rig.pass("3s").await;
    assert!(rig.has_copy("a", 12) && rig.agent().broken_files().len() == 2);
    assert_eq!(rig.agent().entity(Kind::Feed, "a").unwrap().version.number, 1);
}

#[tokio::test(start_paused = true)]
async fn only_the_folder_changes_or_removes_what_it_defines() {
    let mut rig = Rig::new(&[feed("a", 12, &[])]);
    rig.start().await;
    let update = rig.agent().update(sent(&rig, &feed("a", 11, &[])), None).await;
    assert!(update.unwrap_err().to_string().contains("comes from 0.xml"));
    assert!(matches!(rig.agent().delete(Kind::Feed, "a").await, Err(AgentError::Conflict(_))));

    rig.files[0].0 = "renamed.xml".into();
    rig.files.remove(1);
    assert!(rig.reload().await[0].diagnostics[0].message.contains("kept for feed `a`"));
    let renamed = rig.agent().entity(Kind::Feed, "a").unwrap();
    assert_eq!((renamed.file.as_deref(), renamed.version.number), (Some("renamed.xml"), 1));
    rig.files.clear();
    assert!(rig.reload().await.is_empty() && rig.agent().entities().is_empty());
}

#[tokio::test(start_paused = true)]
async fn nothing_is_evicted_while_an_unknown_file_is_broken() {
    let mut rig = Rig::new(&[with_target_limit(&feed("a", 12, &[]), "hours(1)"), "<proc".into()]);
    rig.produce("a", [12], 1);
    rig.start().await;
    rig.pass("6h").await;
    assert!(rig.has_copy("a", 12));
    rig.files.remove(1);
    rig.reload().await;
    rig.pass("6h").await;
    assert!(!rig.has_copy("a", 12));
}

#[tokio::test(start_paused = true)]
async fn a_definition_is_shown_without_its_secret_and_not_taken_back_so() {
    let mut rig = Rig::new(&[]);
    rig.start().await;
    let property = r#"<properties><property name="fs.s3a.secret.key" value="hunter2"/></properties></cluster>"#;
    let lake = cluster("lake", "./lake").replace("</cluster>", property);
    rig.agent().submit(sent(&rig, &lake)).await.unwrap();
    let shown = rig.agent().definition(Kind::Cluster, "lake", None).await.unwrap();
    assert_eq!(shown, lake.replace("hunter2", "***"));
    let refusal = rig.agent().update(sent(&rig, &shown), None).await.unwrap_err();
    assert!(refusal.to_string().contains("put the secret back"));
}

#[tokio::test(start_paused = true)]
async fn the_gate_fails_the_jobs_of_a_feed_that_it_refuses() {
    let mut rig = Rig::new(&[feed("a", 12, &[])]);
    rig.gate =
        Some(Arc::new(|_, feed, _, came_over_api| match came_over_api(Kind::Feed, feed.name()) {
            true => Err("not allowed".into()),
            false => Ok(()),
        }));
    rig.produce("a", [12], 1);
    rig.produce("b", [12], 1);
    rig.start().await;
    rig.agent().submit(sent(&rig, &feed("b", 12, &[]))).await.unwrap();
    rig.agent().schedule(Kind::Feed, "b").await.unwrap();
    rig.pass("3s").await;
    assert!(rig.has_copy("a", 12) && !rig.has_copy("b", 12));
    assert_eq!(rig.instance("b", 12).await.detail, "not allowed");
}

#[tokio::test(start_paused = true)]
async fn nothing_is_evicted_while_a_submitted_feed_no_longer_loads() {
    let mut rig = Rig::new(&[with_target_limit(&feed("a", 12, &[]), "hours(1)")]);
    rig.produce("a", [12], 1);
    rig.start().await;
    rig.agent().submit(sent(&rig, &feed("b", 12, &[]))).await.unwrap();
    let state = &rig.agent().runner().state;
    let mut stored = state.entities().await.unwrap().pop().unwrap();
    stored.versions[0].definition = "<feed".into();
    let spoilt =
        tiercel_state::EntityChange::Put(stored.record, stored.versions.pop().map(Box::new));
    state.change_entities(&mut [spoilt], &[], 0).await.unwrap();

    rig.restart().await;
    rig.pass("6h").await;
    rig.run_once().await;
    assert!(rig.has_copy("a", 12));
    rig.agent().submit(sent(&rig, &feed("b", 12, &[]))).await.unwrap();
    rig.pass("6h").await;
    assert!(!rig.has_copy("a", 12));
}
