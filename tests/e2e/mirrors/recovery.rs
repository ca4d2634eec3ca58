//! Snapshot mirrors after crashes and changes by hand.

use serde_json::Value;

use super::snapshots::{FULL, Scene, properties};
use super::{moved, reason};
use crate::support::{Fault, MIB, Proxy, Tree, noise, wait_until};

impl Scene {
    /// Kills a run that has done its renames and deletions, and is copying a large file.
    fn crash_halfway(&self) {
        self.source.rename("a", "swap");
        self.source.rename("b", "a");
        self.source.rename("swap", "b");
        self.source.delete("c");
        self.source.site.put("new/large", noise(1, 24 * MIB));
        self.job.define(&properties("mapBandwidth=1"));
        let running = self.job.start(&[]);
        let is_copying =
            || self.target.site.stat("new").is_some() && !self.target.list("new").is_empty();
        wait_until("the large file is under way", is_copying);
        running.kill();
        self.job.define(&properties(""));
    }
}

#[test]
#[ignore = "needs two HDFS clusters"]
fn a_target_changed_by_hand_is_left_alone() {
    let scene = Scene::new(&["a/1", "b"], "");
    let Scene { source, target, job } = &scene;
    scene.mirror();
    source.delete("b");
    target.site.put("a/stray", "mine");
    job.fails("a/stray was created after the snapshot falcon-snapshot-sales-");
    assert_eq!(target.site.names(), ["a/1", "a/stray", "b"]);
    assert_eq!(source.snapshots().len(), 1);
    target.delete("a/stray");
    assert_eq!(moved(&scene.mirror()), (0, 1));

    target.site.put("a/1", "edited");
    job.fails("a/1 was deleted or replaced");
    // With no snapshot to go by, it compares in full, and keeps what that overwrites.
    for name in target.snapshots() {
        target.call("DELETE", "", &format!("DELETESNAPSHOT&snapshotname={name}"));
    }
    let run = scene.mirror();
    let kept = target.snapshots().into_iter().find(|it| it.starts_with("tiercel-kept-")).unwrap();
    assert!(reason(&run).contains(&kept), "{run:#}");
    assert_eq!(target.status(&format!(".snapshot/{kept}/a/1"), "length"), "edited".len());
}

#[test]
#[ignore = "needs two HDFS clusters"]
fn only_a_forced_rerun_overwrites_a_changed_target() {
    let scene = Scene::new(&["a"], "jobRetryAttempts=0");
    scene.mirror();
    scene.target.rename("a", "moved");
    let sandbox = &scene.job.sandbox;
    let agent = sandbox.agent(&["--cluster", "backup", "--entities", "entities"]);
    let newest = |status: &str| {
        let route = format!("/api/extension/instances/sales?instanceStatus={status}");
        let mut found = Value::Null;
        wait_until(&format!("a run has {status}"), || {
            found = agent.get(&route).is(200).json()["instances"][0].clone();
            !found.is_null()
        });
        found
    };
    let failed = newest("FAILED");
    assert!(failed["details"].as_str().unwrap().contains("/a was renamed"), "{failed}");
    let start = failed["instance"].as_str().unwrap();
    let line =
        format!("instance -rerun -force -type process -name sales -start {start} -end 2099-01-01");
    sandbox.tiercel(&Vec::from_iter(line.split(' '))).exits(0);
    assert!(newest("SUCCEEDED")["details"].as_str().unwrap().contains("tiercel-kept-sales-"));
    assert_eq!(scene.target.site.read(), Tree::of(&["a"]));
}

#[test]
#[ignore = "needs two HDFS clusters"]
fn a_crash_rolls_forward_even_without_the_state_but_hides_no_change_by_hand() {
    let scene = Scene::new(&["a/1", "b/2", "c/3", "d"], "");
    scene.mirror();
    let id = scene.target.status("a/1", "fileId");
    scene.crash_halfway();
    let work = format!(".tiercel/{}/placing", scene.target.list(".tiercel")[0]);
    assert_eq!(scene.target.status(&work, "permission"), "700");
    scene.job.lose_state();
    scene.target.site.put("stray", "mine");
    scene.job.fails("stray was created");
    scene.target.delete("stray");
    scene.source.rename("d", "later");
    let run = scene.mirror();
    assert_eq!((moved(&run), reason(&run).contains(FULL)), ((1, 0), false), "{run:#}");
    assert_eq!(scene.target.status("b/1", "fileId"), id);
}

#[test]
#[ignore = "needs two HDFS clusters"]
fn a_crash_just_before_the_targets_snapshot_rolls_forward() {
    let scene = Scene::new(&["a"], "");
    scene.mirror();
    let stamp = jiff::Timestamp::now().as_millisecond();
    [&scene.source, &scene.target].iter().for_each(|side| side.put_all(&["b"]));
    scene.source.snapshot(&format!("falcon-snapshot-sales-{stamp}"));
    scene.target.snapshot(&format!("tiercel-sealing-sales-{stamp}"));
    let run = scene.mirror();
    assert_eq!((moved(&run), reason(&run).contains(FULL)), ((0, 0), false), "{run:#}");
    assert_eq!(scene.target.snapshots(), scene.source.snapshots());
}

#[test]
#[ignore = "needs two HDFS clusters"]
fn a_source_that_was_made_anew_costs_the_target_nothing_for_good() {
    let scene = Scene::new(
        &["a"],
        "targetSnapshotRetentionNumber=1\ntargetSnapshotRetentionAgeLimit=days(0)",
    );
    let Scene { source, target, job } = &scene;
    scene.mirror();
    source.call("DELETE", "", &format!("DELETESNAPSHOT&snapshotname={}", source.snapshots()[0]));
    source.delete("a");
    for _ in 0..3 {
        job.fails("has no files");
    }
    assert_eq!((source.snapshots().len(), target.snapshots().len()), (1, 1));
    source.put_all(&["b"]);
    scene.mirror();
    let [_, kept] = &target.snapshots()[..] else { panic!("{:?}", target.snapshots()) };
    assert!(target.list(&format!(".snapshot/{kept}")).contains(&"a".to_owned()));
}

#[test]
#[ignore = "needs two HDFS clusters"]
fn a_change_behind_a_full_comparison_is_not_sealed_in() {
    let scene = Scene::new(&["a"], "");
    let proxy = Proxy::before(&scene.target.site.kind.web_endpoint());
    let backup = scene.target.cluster_through("backup", proxy.url.trim_start_matches("http://"));
    scene.job.sandbox.write("entities/backup.xml", backup);
    // The target's first snapshot comes before the copy, and its second after it.
    proxy.inject(Fault::Hold, 2..=2, |it| it.is("PUT", "CREATESNAPSHOT"));
    let running = scene.job.start(&[]);
    proxy.wait_until_holding(1);
    assert!(scene.target.site.stat("a").is_some());
    scene.target.put_all(&["stray"]);
    proxy.release();
    running.finish().exits(1).complains_of("while it was being compared");
    assert!(reason(&scene.mirror()).contains("tiercel-kept-"));
}
