//! The same command lines through Hadoop's DistCp and through ours.

use std::process::Command;

use crate::attributes::namenode::{Described, NameNode};
use crate::support::{Finished, Kind, Sandbox, Site, Tree, service};

/// What the target is before the command.
#[derive(Clone, Copy, PartialEq)]
enum Before {
    Missing,
    /// A directory with files that the sources have too, and others.
    Stale,
    File,
    /// A copy of `S/snap` at the snapshot `s1`.
    Snapshot,
}
use Before::*;

/// `S` is the directory of the sources, `T` the target, and `L` a local directory. The paths on
/// HDFS have no scheme.
const CASES: [(Before, bool, &str); 25] = [
    (Missing, true, "S/one T"),
    (Stale, true, "S/one T"),
    (Missing, true, "-m 2 -bandwidth 50.5 S/one S/two S/one/plain T"),
    (Stale, true, "S/one/* T"),
    (Missing, true, "S/one/plain T"),
    (Stale, true, "S/two/x.tmp T"),
    (File, true, "S/one/plain T"),
    (Stale, true, "-update S/one T"),
    (Stale, true, "-update -skipcrccheck S/one T"),
    (Stale, true, "-update -delete -pugp S/one T"),
    (Stale, true, "-overwrite -delete S/one S/two T"),
    (Stale, true, "-update -delete S/{one/plain,two/?.tmp,none} T"),
    (Stale, true, "-update -delete -filters L/filters S/two T"),
    (Missing, true, "-p S/one T"),
    (Stale, true, "-update -updateRoot -delete -prbugpcaxt S/one T"),
    (Missing, true, "-D dfs.blocksize=2097152 -Ddfs.replication=2 -f S/list T"),
    (Missing, true, "-atomic -pt S/one T"),
    (Missing, true, "-atomic -tmp S/work S/[ot]?[eo] T"),
    (Snapshot, true, "-update -diff s1 s2 S/snap T"),
    (Stale, false, "-update -diff s1 s2 S/snap T"),
    (Stale, false, "-atomic S/one T"),
    (File, false, "S/one T"),
    (Missing, false, "-update S/one S/twin T"),
    (Missing, false, "S/one S/none* T"),
    (Stale, false, "-delete S/one T"),
];

fn prepare_sources(site: &Site) {
    let hdfs = NameNode::of(site);
    hdfs.furnish("s/one");
    for name in ["two/x.tmp", "two/e/y.tmp", "two/cache/z", "two/keep", "twin/plain"] {
        site.put(&format!("s/{name}"), name);
    }
    site.make_directory("s/work");
    site.put("s/list", format!("{}\n{}\n", site.at("s/two/e"), site.at("s/one/pl*")));
    old_snapshot(site, "s/snap");
    hdfs.put("s/snap/d", &[&format!("RENAME&destination={}", site.path("s/snap/moved").display())]);
    site.put("s/snap/moved/new", "new");
    site.put("s/snap/changed", "other");
    site.remove("s/snap/gone");
    hdfs.put("s/snap", &["CREATESNAPSHOT&snapshotname=s2"]);
    site.put("s/snap/too-late", "late");
}

fn old_snapshot(site: &Site, at: &str) {
    ["d/a", "changed", "gone"].iter().for_each(|name| site.put(&format!("{at}/{name}"), name));
    NameNode::of(site).put(at, &["ALLOWSNAPSHOT", "CREATESNAPSHOT&snapshotname=s1"]);
}

fn prepare_target(site: &Site, at: &str, before: Before) {
    let put = |name: &str, content: &str| site.put(&format!("{at}/{name}"), content);
    match before {
        Missing => {}
        File => site.put(at, "PLAIN"),
        Snapshot => old_snapshot(site, at),
        Stale => {
            [("plain", "PLAIN"), ("d/secret", "longer than it"), ("d/extra", ""), ("old.tmp", "")]
                .into_iter()
                .for_each(|(name, content)| put(name, content));
        }
    }
}

/// Times count only where the command keeps them.
fn outcome(site: &Site, all: &Tree, at: &str, line: &str) -> (Described, Vec<(String, Vec<u8>)>) {
    let mut described = site.stat(at).map(|_| NameNode::of(site).describe(at)).unwrap_or_default();
    if !line.split(' ').any(|word| word == "-p" || (word.starts_with("-p") && word.contains('t'))) {
        described.values_mut().for_each(|entry| drop(entry["modificationTime"].take()));
    }
    let inside = |(name, content): (&String, &Vec<u8>)| {
        Some((name.strip_prefix(at)?.to_owned(), content.clone()))
    };
    (described, all.0.iter().filter_map(inside).collect())
}

#[test]
#[ignore = "needs HDFS"]
fn both_leave_the_same_trees() {
    let site = Site::new(Kind::Hdfs);
    let sandbox = Sandbox::reaching(&[&site]);
    // The last matches only in the target.
    sandbox.write("filters", ".*\\.tmp\n.*/cache\n.*/t/plain\n");
    prepare_sources(&site);
    let target = |side: &str, index: usize| format!("{side}/{index:02}/t");
    let command_line = |side: &str, index: usize| {
        let (before, _, line) = CASES[index];
        prepare_target(&site, &target(side, index), before);
        let spell = |word: &str| match word.split_at(1) {
            ("S", rest) => format!("{}{rest}", site.path("s").display()),
            ("L", rest) => format!("{}{rest}", sandbox.path(".").display()),
            ("T", _) => site.path(&target(side, index)).display().to_string(),
            _ => word.to_owned(),
        };
        site.make_directory(target(side, index).trim_end_matches("/t"));
        Vec::from_iter(line.split(' ').map(spell))
    };

    let lines =
        Vec::from_iter((0..CASES.len()).map(|index| command_line("theirs", index).join(" ")));
    sandbox.write("lines", lines.join("\n"));
    let mut java = Command::new("java");
    java.args(["-XX:TieredStopAtLevel=1", "-cp", &service("TIERCEL_TEST_HADOOP_CLASSPATH")]);
    java.arg(concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/e2e/distcp/RunAll.java"));
    let theirs = Finished::from(java.arg(sandbox.path(".")).output().unwrap()).exits(0);
    let verdicts =
        Vec::from_iter(theirs.stdout.lines().filter_map(|it| it.strip_prefix("succeeded: ")));
    assert_eq!(verdicts, CASES.map(|(_, succeeds, _)| succeeds.to_string()), "{}", theirs.stderr);

    for (index, (_, succeeds, line)) in CASES.iter().enumerate() {
        let mut command = sandbox.command(&["distcp", "-fs", &service("TIERCEL_TEST_HDFS")]);
        let ours = Finished::from(command.args(command_line("ours", index)).output().unwrap());
        assert_eq!(ours.code == Some(0), *succeeds, "{line}: {ours:?}");
    }
    let all = site.read();
    let differences = CASES.iter().enumerate().filter_map(|(index, (.., line))| {
        let [ours, theirs] =
            ["ours", "theirs"].map(|side| outcome(&site, &all, &target(side, index), line));
        (ours != theirs).then(|| format!("{line}\n  ours: {ours:?}\n  theirs: {theirs:?}\n"))
    });
    assert_eq!(String::from_iter(differences), "");
    assert!(!site.names().iter().any(|name| name.contains("_WIP_") || name.contains(".tiercel")));
}
