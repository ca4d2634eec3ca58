//! Between two real clusters.

use serde_json::Value;

use super::side::Side;
use super::{Job, moved, reason};
use crate::support::{Kind, Tree};

pub const FULL: &str = "compared in full";

pub struct Scene {
    pub source: Side,
    pub target: Side,
    pub job: Job,
}

/// The source keeps one snapshot and the target two, and both keep them for a day.
pub fn properties(more: &str) -> String {
    let side = |side, count| {
        format!(
            "{side}SnapshotDir=/\n{side}SnapshotRetentionAgeLimit=days(1)
{side}SnapshotRetentionNumber={count}\n"
        )
    };
    format!("{}{}{more}", side("source", 1), side("target", 2))
}

impl Scene {
    pub fn new(files: &[&str], more: &str) -> Self {
        let source = Side::new(Kind::Hdfs);
        let target = Side::new(Kind::OtherHdfs);
        source.put_all(files);
        let clusters = [source.cluster("primary"), target.cluster("backup")];
        Self { job: Job::new(&[], clusters, &properties(more)), source, target }
    }

    /// Runs the job, which must make the two equal and give them one snapshot with nothing of ours.
    #[track_caller]
    pub fn mirror(&self) -> Value {
        let run = self.job.run();
        assert_eq!(self.target.site.names(), self.source.site.names(), "{run:#}");
        assert_eq!(self.target.site.read(), self.source.site.read(), "{run:#}");
        let ours = |side: &Side| {
            side.snapshots().into_iter().rfind(|it| it.starts_with("falcon-snapshot-sales-"))
        };
        let newest = ours(&self.target).unwrap();
        assert_eq!(ours(&self.source).as_ref(), Some(&newest));
        assert_eq!(self.target.list(&format!(".snapshot/{newest}")), self.source.list(""));
        run
    }
}

#[test]
#[ignore = "needs two HDFS clusters"]
fn only_the_difference_moves_and_renames_stay_renames() {
    let files = ["a/1", "b/2", "x", "y", "p/q/3", "p/gone", "old/4", "old/saved", "grows", "mode"];
    let Scene { source, target, job } = &Scene::new(&files, "preservePermission=true");
    assert!(reason(&job.run()).contains(FULL));
    let renames = [("a/1", "b/1"), ("b/2", "a/2"), ("y", "z"), ("x", "y"), ("p/q/3", "fresh/q/3")];
    let ids = renames.map(|(from, _)| target.status(from, "fileId"));

    // A swap, a chain, and a directory that changes places with its own child.
    source.site.make_directory("fresh");
    for (from, to) in [("a", "t"), ("b", "a"), ("t", "b"), ("y", "z"), ("x", "y")] {
        source.rename(from, to);
    }
    source.rename("p/q", "fresh/q");
    source.rename("p", "fresh/q/p");
    source.rename("old/saved", "saved");
    source.delete("fresh/q/p/gone");
    source.delete("old");
    source.put_all(&["x", "a/added"]);
    source.site.put("grows", "grown");
    source.call("PUT", "mode", "SETPERMISSION&permission=600");
    source.call("PUT", "fresh", "SETPERMISSION&permission=750");
    source.call("PUT", "b", "SETPERMISSION&permission=700");

    let before = target.site.names();
    let dry = job.start(&["--dry-run"]).finish().exits(0).json();
    assert_eq!((moved(&dry).0, target.site.names(), source.snapshots().len()), (4, before, 1));
    let run = job.run();
    assert_eq!(target.site.read(), source.site.read());
    assert_eq!(target.site.names(), source.site.names());
    assert!(reason(&run).contains("6 renamed") && !reason(&run).contains(FULL), "{run:#}");
    assert_eq!(moved(&run).0, 4, "{run:#}");
    assert_eq!(renames.map(|(_, to)| target.status(to, "fileId")), ids);
    assert_eq!(
        ["mode", "b", "fresh"].map(|it| target.status(it, "permission")),
        ["600", "700", "750"]
    );
    assert_eq!(target.snapshots(), source.snapshots());
}

#[test]
#[ignore = "needs two HDFS clusters"]
fn a_plain_user_works_inside_read_only_directories_and_closes_them_again() {
    let scene =
        Scene::new(&["a/b/c/grows", "a/moves", "a/doomed/x", "d/stays"], "preservePermission=true");
    let Scene { source, target, job } = &scene;
    let closed = ["", "a", "a/b", "a/b/c", "d"];
    closed
        .iter()
        .chain(&["a/doomed"])
        .for_each(|it| drop(source.call("PUT", it, "SETPERMISSION&permission=555")));
    target.call("PUT", "", "SETOWNER&owner=plain");
    job.sandbox.write("sites.toml", format!("{}user = 'plain'", target.site.table));
    scene.mirror();
    source.rename("a/moves", "d/moved");
    source.delete("a/doomed");
    source.site.put("a/b/c/grows", "grown");
    assert!(!reason(&scene.mirror()).contains(FULL));
    assert_eq!(closed.map(|it| target.status(it, "permission")), ["555"; 5]);
    assert_eq!(target.status("a/b/c/grows", "owner"), "plain");
}

#[test]
#[ignore = "needs two HDFS clusters"]
fn random_changes_are_followed_by_difference_alone() {
    let scene = Scene::new(&["a/a/a", "a/b", "b/a", "b/c/b", "c"], "");
    let (source, mut random) = (&scene.source, fastrand::Rng::with_seed(7));
    scene.mirror();
    for round in 0..6 {
        for step in 0..12 {
            let leaves = source.site.names();
            let lineage = |leaf: &String| {
                Vec::from_iter(leaf.match_indices('/').map(|(at, _)| leaf[..=at].to_owned()))
            };
            let mut all: Vec<_> = leaves.iter().flat_map(lineage).chain(leaves.clone()).collect();
            all.sort();
            all.dedup();
            let directories =
                all.iter().map(String::as_str).filter(|it| it.ends_with('/')).chain([""]);
            let directory = random.choice(Vec::from_iter(directories)).unwrap();
            let new = format!("{directory}{}", random.choice(["a", "b", "c", "d"]).unwrap());
            let old = random.choice(&all).map_or("", |it| it.trim_end_matches('/'));
            let is_free = source.site.stat(&new).is_none();
            let is_apart = !old.is_empty() && !new.starts_with(old) && !old.starts_with(&new);
            match random.u8(..10) {
                0 | 1 if is_free => source.site.make_directory(&new),
                0..4 if !all.contains(&format!("{new}/")) => {
                    source.site.put(&new, format!("{round}.{step}"))
                }
                4 if all.len() > 6 => source.delete(old),
                5.. if is_apart && is_free => source.rename(old, &new),
                5.. if is_apart => {
                    [(old, "t"), (&new, old), ("t", &new)]
                        .iter()
                        .for_each(|it| source.rename(it.0, it.1));
                }
                _ => {}
            }
        }
        let run = scene.mirror();
        assert!(!reason(&run).contains(FULL), "round {round}: {run:#}");
    }
}

#[test]
#[ignore = "needs two HDFS clusters"]
fn it_goes_on_from_falcons_snapshots_and_evicts_only_its_own() {
    let scene = Scene::new(&["a"], "");
    let Scene { source, target, .. } = &scene;
    target.put_all(&["a"]);
    let others = ["falcon-snapshot-sales-eu-1000", "nightly"];
    let [oldest, older, old] = [1000, 2000, 3000].map(|it| format!("falcon-snapshot-sales-{it}"));
    for name in others.into_iter().chain([&*oldest, &older, &old]) {
        [source, target].iter().for_each(|side| side.snapshot(name));
    }
    source.put_all(&["b"]);
    let run = scene.job.run();
    assert_eq!((moved(&run), reason(&run).contains(FULL)), ((1, 0), false), "{run:#}");
    let new = source.snapshots().remove(0);
    assert_eq!(source.snapshots(), [&*new, others[0], others[1]]);
    assert_eq!(target.snapshots(), [&*new, &old, others[0], others[1]]);

    // The count no longer spares the first of these, but its age does.
    scene.job.run();
    assert_eq!((source.snapshots().len(), target.snapshots().len()), (4, 4));
    assert!(source.snapshots().contains(&new) && !target.snapshots().contains(&old));
}

#[test]
#[ignore = "needs two HDFS clusters"]
fn a_directory_that_takes_no_snapshots_is_named_with_the_fix() {
    let scene = Scene::new(&["a"], "");
    scene.target.call("PUT", "", "DISALLOWSNAPSHOT");
    scene.job.fails("hdfs dfsadmin -allowSnapshot");
    assert_eq!((scene.source.snapshots().len(), scene.target.site.read()), (0, Tree::default()));
}
