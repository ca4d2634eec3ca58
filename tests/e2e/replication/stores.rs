//! Real stores at both ends, read back by rclone.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use super::scene::*;
use crate::support::{Kind, MIB, Site, Tree, noise, service};

/// A first copy, and then a change of the published instance.
fn replicates_and_mends(scene: &Scene) {
    let kept = Tree::of(&["part-0", "sub dir/é+1%"]).with("none", "").with("big", noise(1, MIB));
    let first = kept.clone().with("gone", "soon").with("rewritten", "old");
    scene.produce(1, &first);
    assert_eq!(totals(&scene.run(DAY_3)), "copied 1, waiting 2");
    assert_eq!(scene.copy_of(1), flagged(&first));

    let late = Tree::of(&["late/part"]).with("rewritten", "new");
    scene.source.write(&under(&day(1), &late));
    scene.source.remove(&format!("{}/gone", day(1)));
    let run = scene.recheck(DAY_1);
    assert_eq!((&run["files_copied"], &run["files_deleted"]), (&2.into(), &1.into()));
    assert_eq!(scene.copy_of(1), flagged(&Tree(kept.0.into_iter().chain(late.0).collect())));
    assert!(!has_staging(&scene.target));

    scene.estate.lose_state();
    assert_eq!(totals(&scene.run(DAY_1)), "unchanged 1");
}

fn between(source: Kind, target: Kind) -> Scene {
    Scene::new(Site::new(source), Site::new(target), &clicks())
}

#[test]
fn disk_to_disk() {
    replicates_and_mends(&between(Kind::Local, Kind::Local));
}

#[test]
#[ignore = "needs HDFS and MinIO"]
fn hdfs_to_s3() {
    replicates_and_mends(&between(Kind::Hdfs, Kind::S3));
}

#[test]
#[ignore = "needs HDFS and Azurite"]
fn hdfs_to_azure() {
    replicates_and_mends(&between(Kind::Hdfs, Kind::Azure));
}

#[test]
#[ignore = "needs HDFS and MinIO"]
fn s3_to_hdfs() {
    replicates_and_mends(&between(Kind::S3, Kind::Hdfs));
}

#[test]
#[ignore = "needs HDFS, MinIO and Azurite"]
fn a_source_is_read_through_its_readonly_endpoint() {
    for (scheme, target) in [("webhdfs", Kind::S3), ("hftp", Kind::Azure)] {
        let (scene, empty) = (between(Kind::WebHdfs, target), Site::new(Kind::Hdfs));
        let readonly = scene.source.url.replace("webhdfs", scheme);
        scene.estate.cluster("primary", "x", &[("readonly", &readonly), ("write", &empty.url)]);
        scene.produce_days(1);
        assert_eq!(totals(&scene.run(DAY_1)), "copied 1");
        assert_eq!(scene.copy_of(1), flagged(&Tree::of(&["part"])));
    }
}

#[test]
#[ignore = "needs HDFS"]
fn an_instance_waits_while_one_of_its_hdfs_files_is_open() {
    const WRITER: &str = "/../../connectors/storage/tests/conformance/hdfs/OpenWriter.java";
    let scene = between(Kind::Hdfs, Kind::Local);
    scene.produce_days(1);
    let mut writer = Command::new("java")
        .args(["-XX:TieredStopAtLevel=1", "-cp", &service("TIERCEL_TEST_HADOOP_CLASSPATH")])
        .arg(format!("{}{WRITER}", env!("CARGO_MANIFEST_DIR")))
        .arg(scene.source.path(&format!("{}/open", day(1))))
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let said = BufReader::new(writer.stdout.take().unwrap()).lines().next();
    assert_eq!(said.unwrap().unwrap(), "open");

    let run = scene.run(DAY_1);
    assert!(result(&run, "waiting")["reason"].to_string().contains("still being written"));
    assert!(!scene.copy_of(1).0.contains_key(FLAG));

    assert!(writer.wait().unwrap().success());
    assert_eq!(totals(&scene.run(DAY_1)), "copied 1");
    assert_eq!(scene.copy_of(1), flagged(&Tree::of(&["part"]).with("open", "fresh")));
}
