use std::time::Duration;

use super::*;
use crate::support::wait_until;

const TICKET_LIFE: Duration = Duration::from_secs(60);

#[test]
#[ignore = "needs HDFS with Kerberos"]
fn a_users_own_ticket_and_hadoops_files_are_enough() {
    let scene = Scene::new();
    scene.sandbox.write("source/f", "rows");
    let copy = |way: &str| {
        let mut command = scene.command(&["copy", "source", &scene.url(way, &way[..4])]);
        command.env("HADOOP_CONF_DIR", service("TIERCEL_TEST_SECURE_HDFS_CONF"));
        Running::start(command).finish()
    };
    for way in BOTH_WAYS {
        copy(way).exits(1).complains_of("run kinit");
    }
    scene.kinit("bob");
    for way in BOTH_WAYS {
        copy(way).exits(0);
    }
    assert_eq!(owners_of(&scene.url("", "*/f")), ["bob", "bob"]);
}

#[test]
#[ignore = "needs HDFS with Kerberos"]
fn each_store_has_a_principal_of_its_own() {
    let (scene, conf) = (Scene::new(), service("TIERCEL_TEST_SECURE_HDFS_CONF"));
    let table = |name: &str| {
        let (url, keytab) = (scene.url("hdfs://secure", name), keytab(name));
        format!("[[store]]\nurl = '{url}'\nhadoop_conf_dir = '{conf}'\nkeytab = '{keytab}'\n")
    };
    hadoop("fs.FsShell", &["-Dfs.permissions.umask-mode=000", "-mkdir", &scene.directory]).exits(0);
    scene.sandbox.configure(&["alice", "bob"].map(table).concat(), &[]);
    scene.sandbox.write("source/f", "rows");
    let [alice, bob] = ["alice", "bob"].map(|name| scene.url("hdfs://secure", name));
    scene.tiercel(&["copy", "source", &alice]).exits(0);
    // Extended attributes go by WebHDFS, with the same logins.
    scene.tiercel(&["copy", &alice, &bob, "--preserve", "xattrs"]).exits(0);
    assert_eq!(owners_of(&scene.url("", "*/f")), ["alice", "bob"]);
}

/// It mostly sleeps, so other tests run meanwhile.
#[test]
#[ignore = "needs HDFS with Kerberos"]
fn an_agent_works_on_after_its_ticket_of_a_minute() {
    let scene = Scene::new();
    let top = scene.clusters(&["early", "late", "web"]);
    // Another property makes another connection, which has to authenticate anew.
    let again = std::fs::read_to_string(scene.sandbox.path("entities/hdfs.xml")).unwrap();
    let property = "<properties><property name='dfs.replication' value='1'/></properties>";
    let again =
        again.replace("'hdfs'", "'again'").replace("</cluster>", &format!("{property}</cluster>"));
    scene.sandbox.write("entities/again.xml", again);
    let local = scene.sandbox.path("local");
    let top = format!("{}\n[api]\nallow = [{local:?}]", top.replace('[', "['again', "));
    scene.configure(&top, "minute", "");
    let agent = scene.agent();
    let submit_and_replicate = |name, target| {
        let submit = agent.request("POST", "/api/v1/entities").token(&agent.token);
        submit.body(feed(name, target, "")).send().is(200);
        agent.post(&format!("/api/v1/entities/feed/{name}/schedule"), ().into()).is(200);
        scene.replicate(name).exits(0);
    };
    submit_and_replicate("early", "hdfs");
    std::thread::sleep(TICKET_LIFE + Duration::from_secs(2));
    submit_and_replicate("late", "again");
    submit_and_replicate("web", "webhdfs");
    assert_eq!(owners_of(&scene.url("", "*/2020-01-01/part")), ["minute"; 3]);
}

#[test]
#[ignore = "needs HDFS with Kerberos"]
fn copies_over_both_protocols_survive_a_fail_over() {
    let scene = Scene::new();
    scene.configure("", "alice", "");
    scene.kinit("alice");
    let large: Vec<_> = std::iter::repeat_with(|| fastrand::u8(..)).take(9 << 20).collect();
    scene.sandbox.write("source/large", large);
    (0..60).for_each(|number| scene.sandbox.write(&format!("source/{number}"), [number; 9000]));
    let states = hadoop("hdfs.tools.DFSHAAdmin", &["-getServiceState", "nn1"]).exits(0).stdout;
    let [active, standby] = if states.contains("active") { ["nn1", "nn2"] } else { ["nn2", "nn1"] };

    let targets = BOTH_WAYS.map(|way| scene.url(way, &way[..4]));
    // Each is frozen with its large file open, and wakes to find that its NameNode is a standby.
    let mut copies = targets.each_ref().map(|target| {
        let limits = ["--bandwidth", "700kB/s", "--concurrency", "4", "--json"];
        let arguments = [&["copy", "source", target], &limits[..]].concat();
        let mut copy = Running::start(scene.command(&arguments));
        wait_until("the large file is begun", || {
            assert!(!copy.has_ended(), "{}", copy.stderr());
            is_staging(&scene, target)
        });
        copy.signal(rustix::process::Signal::STOP);
        copy
    });
    hadoop("hdfs.tools.DFSHAAdmin", &["-failover", active, standby]).exits(0);
    for copy in &mut copies {
        assert!(!copy.has_ended());
        copy.signal(rustix::process::Signal::CONT);
    }
    for (copy, target) in copies.into_iter().zip(&targets) {
        assert_eq!(copy.finish().exits(0).json()["files_copied"], 61);
        scene.tiercel(&["verify", "source", target]).exits(0);
    }
}

/// Whether the staging file of `large` is at `target`.
fn is_staging(scene: &Scene, target: &str) -> bool {
    let conf = std::path::PathBuf::from(service("TIERCEL_TEST_SECURE_HDFS_CONF"));
    let conf = tiercel_storage::HadoopConfig::load(&conf).unwrap();
    let path = target.split_once("secure").unwrap().1;
    ["nn1", "nn2"].iter().any(|node| {
        let address = conf.get(&format!("dfs.namenode.http-address.secure.{node}")).unwrap();
        let listing = scene.curl(&[&format!("http://{address}/webhdfs/v1{path}?op=LISTSTATUS")]);
        listing.contains("-large.part")
    })
}
