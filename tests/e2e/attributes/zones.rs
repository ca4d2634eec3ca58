use std::process::Command;

use super::feeds::{instance, preserving_all};
use super::*;
use crate::replication::scene::{DAY_1, Scene, clicks, day, totals};
use crate::support::service;

fn hadoop(class: &str, arguments: &[&str]) -> Vec<u8> {
    let mut java = Command::new("java");
    java.args(["-XX:TieredStopAtLevel=1", "-cp", &service("TIERCEL_TEST_HADOOP_OTHER_CLASSPATH")]);
    let output = java.arg(format!("org.apache.hadoop.{class}")).args(arguments).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    output.stdout
}

fn make_zone(site: &Site, name: &str) {
    site.make_directory(name);
    let path = site.path(name);
    let arguments = ["-createZone", "-keyName", "test-key", "-path", path.to_str().unwrap()];
    hadoop("hdfs.tools.CryptoAdmin", &arguments);
}

/// Runs tiercel with Hadoop files that name the KMS, trusting its CA or not.
fn with_keys(sandbox: &Sandbox, trusts: bool, arguments: &[&str]) -> Finished {
    let property = format!(
        "<name>hadoop.security.key.provider.path</name><value>{}</value>",
        service("TIERCEL_TEST_KMS")
    );
    sandbox.write(
        "hadoop/core-site.xml",
        format!("<configuration><property>{property}</property></configuration>"),
    );
    let mut command = sandbox.command(arguments);
    command.env("HADOOP_CONF_DIR", sandbox.path("hadoop"));
    command.envs(trusts.then(|| ("SSL_CERT_FILE", service("TIERCEL_TEST_KMS_CA"))));
    command.output().unwrap().into()
}

#[test]
#[ignore = "needs HDFS with a KMS"]
fn files_go_into_a_zone_and_out_of_it_and_its_trash_is_used() {
    let (from, zone, back) =
        (Site::new(Kind::Local), Site::new(Kind::OtherHdfs), Site::new(Kind::Local));
    let (sandbox, tree) =
        (Sandbox::reaching(&[&zone]), Tree::of(&["small"]).with("large", noise(1, LARGE)));
    from.write(&tree);
    make_zone(&zone, "");
    let by_web =
        format!("{}{}", service("TIERCEL_TEST_WEBHDFS_OTHER"), zone.path("2020/02").display());
    let by_rpc = zone.at("2020/01");
    copy(&sandbox, &from.url, &by_rpc, &[])
        .exits(1)
        .complains_of("hadoop.security.key.provider.path");
    with_keys(&sandbox, false, &["copy", &from.url, &by_rpc])
        .exits(1)
        .complains_of("SSL_CERT_FILE");

    let keyed = |arguments: &[&str]| with_keys(&sandbox, true, arguments).exits(0);
    keyed(&["copy", &from.url, &by_rpc]);
    keyed(&["copy", &from.url, &by_web]);
    assert_eq!(NameNode::of(&zone).status("2020/01/large")["encBit"], true);
    let read_by_hadoop =
        hadoop("fs.FsShell", &["-cat", zone.path("2020/01/large").to_str().unwrap()]);
    assert!(read_by_hadoop == tree.0["large"]);
    keyed(&["copy", &zone.at("2020/02"), &back.url]);
    assert_eq!(back.read(), tree);
    // Equal files have other keys, and so other CRCs.
    let compared = keyed(&["copy", &by_rpc, &by_web, "--checksum", "--json"]);
    assert_eq!(changes(compared), [0, 0]);

    keyed(&["evict", &zone.at("${YEAR}/${MONTH}"), "--keep", "1d", "--trash"]);
    let names = zone.names();
    assert!(names.len() == 4 && names.iter().all(|name| name.starts_with(".Trash/")), "{names:?}");
}

#[test]
#[ignore = "needs two HDFS clusters and a KMS"]
fn a_swap_crosses_the_border_of_a_zone() {
    let feed = preserving_all(clicks()).with("tdeEncryptionEnabled", true).with("overwrite", true);
    let scene = Scene::new(Site::new(Kind::Hdfs), Site::new(Kind::OtherHdfs), &feed);
    let (source, at) = (NameNode::of(&scene.source), |name: &str| format!("{}/{name}", day(1)));
    make_zone(&scene.target, "clicks/2020");
    let run = || {
        let fixed = "run --entities entities --state state --cluster backup --json --recheck --now";
        let arguments = Vec::from_iter(fixed.split(' ').chain([DAY_1]));
        totals(&with_keys(&scene.estate.sandbox, true, &arguments).exits(0).json())
    };
    source.create(&at("_SUCCESS"), "");
    source.furnish(&day(1));
    assert_eq!(run(), "copied 1");
    source.create(&at("plain"), "other");
    source.put(&at("plain"), &["SETOWNER&owner=dora", "SETPERMISSION&permission=440"]);
    assert_eq!(run(), "copied 1");
    assert_eq!(instance(&scene.target), instance(&scene.source));
    assert_eq!(NameNode::of(&scene.target).status(&at("plain"))["encBit"], true);

    // With no record, `overwrite` would copy every file again.
    scene.estate.lose_state();
    scene.target.remove("clicks/.tiercel");
    let file = || NameNode::of(&scene.target).status(&at("plain"))["fileId"].take();
    let before = file();
    run();
    assert_eq!(file(), before);
}
