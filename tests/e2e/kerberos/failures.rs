//! No KDC, a silent one, no library, and no credentials.

use std::net::TcpListener;

use super::*;
use crate::doctor::Report;

/// A scene whose krb5.conf names `kdc`, and which tries each request once.
fn with_kdc(kdc: &str) -> Scene {
    let scene = Scene::new();
    scene.point_at_kdc(kdc);
    scene.configure("retries = 1", "alice", "");
    scene.sandbox.write("target/kept", "rows");
    scene
}

fn mirrors_fail(scene: &Scene, complaint: &str) {
    let mirror = |way: &str| {
        let arguments = ["copy", &scene.url(way, ""), "target", "--delete", "--state", &way[..4]];
        Running::start(scene.command(&arguments))
    };
    for running in BOTH_WAYS.map(mirror) {
        running.finish().exits(1).complains_of(complaint);
    }
    assert!(scene.sandbox.path("target/kept").exists());
}

#[test]
#[ignore = "needs HDFS with Kerberos"]
fn a_dead_or_silent_kdc_is_named_and_nothing_is_deleted() {
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    // A port that is bound and not listening refuses connections, and stays ours.
    let dead = tokio::net::TcpSocket::new_v4().unwrap();
    dead.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    for (address, why) in
        [(silent.local_addr(), "within 10 s"), (dead.local_addr(), "for alice@TIERCEL.TEST")]
    {
        let address = address.unwrap().to_string();
        let complaint = format!("the KDC of TIERCEL.TEST ({address}) gave no ticket {why}");
        mirrors_fail(&with_kdc(&address), &complaint);
    }
}

/// They would abort the process whenever another thread was still in the library.
#[test]
#[ignore = "needs HDFS with Kerberos"]
fn the_librarys_destructors_do_not_run_and_the_exit_code_stays() {
    let scene = Scene::new();
    scene.configure("", "alice", "");
    let mut command = scene.command(&["copy", &scene.url(BOTH_WAYS[0], "missing"), "target"]);
    command.env("LD_DEBUG", "files");
    let log = Running::start(command).finish().exits(1).stderr;
    let calls = |what| log.lines().any(|line| line.contains(what) && line.contains("libkrb5.so"));
    assert!(calls("calling init") && !calls("calling fini"), "{log}");
}

#[test]
#[ignore = "needs HDFS with Kerberos"]
fn doctor_gets_a_ticket_or_says_why_not() {
    let scene = Scene::new();
    scene.configure("", "alice", "");
    let report = Report::of(scene.tiercel(&["doctor", "--json"]), 0);
    report.has("ok kerberos", &["alice@TIERCEL.TEST"]).has("ok store", &["hdfs://secure"]);
    scene.configure("", "alice", "principal = 'bob'");
    let report = Report::of(scene.tiercel(&["doctor", "--json"]), 1);
    report.has("failed kerberos", &["no key for bob"]);
}

#[test]
#[ignore = "needs HDFS with Kerberos"]
fn without_the_library_all_but_kerberos_works() {
    let scene = Scene::new();
    scene.configure("", "alice", "");
    scene.sandbox.write("source/f", "rows");
    for library in ["libgssapi_krb5.so.2", "libkrb5.so.3"] {
        scene.sandbox.write(&format!("unloadable/{library}"), "");
    }
    let copy = |target: &str| {
        let mut command = scene.command(&["copy", "source", target]);
        command.env("LD_LIBRARY_PATH", scene.sandbox.path("unloadable"));
        Running::start(command).finish()
    };
    copy("target").exits(0);
    for way in BOTH_WAYS {
        assert_ne!(
            copy(&scene.url(way, "")).complains_of("install libgssapi-krb5-2").code,
            Some(0)
        );
    }
}

#[test]
#[ignore = "needs HDFS with Kerberos"]
fn a_keytab_does_without_hadoops_files_and_its_absence_is_guessed() {
    let conf = std::path::PathBuf::from(service("TIERCEL_TEST_SECURE_HDFS_CONF"));
    let conf = tiercel_storage::HadoopConfig::load(&conf).unwrap();
    let address = |node| conf.get(&format!("dfs.namenode.rpc-address.secure.{node}")).unwrap();
    let scene = Scene::new();
    let pair = [
        ("dfs.ha.namenodes.secure", "a,b".to_owned()),
        ("dfs.namenode.rpc-address.secure.a", address("nn1")),
        ("dfs.namenode.rpc-address.secure.b", address("nn2")),
    ];
    let pair = pair.map(|(name, value)| format!("<property name='{name}' value='{value}'/>"));
    scene
        .sandbox
        .write("conf/hdfs-site.xml", format!("<configuration>{}</configuration>", pair.concat()));
    scene.sandbox.write("source/f", "rows");
    let copy = |top: &str, keys: &str| {
        let store = "[[store]]\nurl = 'hdfs://secure'\nhadoop_conf_dir = 'conf'";
        scene.sandbox.configure(&format!("{top}\n{store}\n{keys}"), &[]);
        scene.tiercel(&["copy", "source", &scene.url("hdfs://secure", "")])
    };
    copy("retries = 1", "").exits(1).complains_of("Kerberos");
    copy("", "keytab = 'a'\nticket_cache = 'b'").exits(2).complains_of("remove one");
    scene.sandbox.write("alice.keytab", std::fs::read(keytab("alice")).unwrap());
    copy("", "keytab = 'alice.keytab'").exits(0);
}
