//! On Spark itself.

use std::path::{Path, PathBuf};

use rustix::process::{Pid, Signal, kill_process};

use super::*;
use crate::processes::engines::spark_home;
use crate::replication::scene::{DAY_1, flagged, totals};
use crate::support::{Fault, service};

/// Gives the sandbox a Spark of its own, since executors work below its home.
fn install(sandbox: &Sandbox, sites: &[&Site]) {
    let (home, events) = (sandbox.path("spark"), sandbox.path("spark/events"));
    let small = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC -Xshare:auto";
    let defaults = format!(
        "spark.driver.extraJavaOptions {small}\nspark.executor.extraJavaOptions {small}\n\
         spark.executor.memory 512m\nspark.ui.enabled false\nspark.local.dir {}\n\
         spark.eventLog.enabled true\nspark.eventLog.compress false\nspark.eventLog.dir {}\n",
        sandbox.path("spark/scratch").display(),
        events.display()
    );
    sandbox.write("spark/conf/spark-defaults.conf", defaults);
    fs::create_dir(events).unwrap();
    let installed = spark_home();
    for name in ["bin", "jars", "python"] {
        std::os::unix::fs::symlink(installed.join(name), home.join(name)).unwrap();
    }
    let (python, java) = (service("TIERCEL_TEST_SPARK"), service("JAVA_HOME"));
    let keys = format!(
        "[process.environment]\nSPARK_HOME = {home:?}\nPYSPARK_PYTHON = {python:?}\n\
         JAVA_HOME = {java:?}\nSPARK_LOCAL_IP = '127.0.0.1'\nPATH = '/usr/bin:/bin'"
    );
    sandbox.configure(&keys, sites);
}

/// The processes that work below `folder`, with their command lines.
fn processes_in(folder: &Path) -> Vec<(Pid, PathBuf, String)> {
    let describe = |entry: fs::DirEntry| {
        let id = Pid::from_raw(entry.file_name().to_str()?.parse().ok()?)?;
        let at =
            fs::read_link(entry.path().join("cwd")).ok().filter(|it| it.starts_with(folder))?;
        let words = fs::read(entry.path().join("cmdline")).ok()?;
        Some((id, at, String::from_utf8_lossy(&words).replace('\0', " ")))
    };
    fs::read_dir("/proc").unwrap().flatten().filter_map(describe).collect()
}

#[test]
#[ignore = "needs Spark and S3"]
fn two_executors_copy_although_one_is_killed_and_no_secret_shows() {
    let rig = Rig::between(Site::new(Kind::OtherS3), Site::proxied(Kind::S3));
    install(&rig.sandbox, &[&rig.from, &rig.to]);
    let tree = even_files(20).with("large", noise(1, 4 * PART));
    tree.0.iter().for_each(|(name, content)| rig.from.put(name, content));
    rig.to.put("extra", "");
    rig.to.proxy().inject(Fault::Hold, .., |it| it.is_part());
    let flags = ["--engine=spark", "--spark-master=local-cluster[2,1,512]", "--spark-shards=4"];
    let words = [&["copy", &rig.from.url, &rig.to.url, "--json", "--delete"], &flags[..]].concat();
    let mut copy = rig.sandbox.start(&words);

    let all = || processes_in(&rig.sandbox.path(""));
    let tasks = || Vec::from_iter(all().into_iter().filter(|it| it.2.contains("/tiercel shard ")));
    wait_until("each executor has a task", || {
        assert!(!copy.has_ended(), "{}", copy.stderr());
        std::thread::sleep(std::time::Duration::from_millis(100));
        tasks().len() == 2
    });
    rig.to.proxy().wait_until_holding(2);
    let (running, folder) = (all(), tasks().remove(0).1);
    let executor = running.iter().find(|it| it.1 == folder && it.2.contains("ExecutorBackend"));
    kill_process(executor.unwrap().0, Signal::KILL).unwrap();
    wait_until("its task has ended", || tasks().iter().all(|task| task.1 != folder));
    assert_eq!(rig.visible(), ["extra"]);
    rig.to.proxy().heal();

    let copy = copy.finish().exits(0);
    assert_eq!(figures(&copy), [21, 0, 1, 0, tree.bytes()]);
    rig.assert_holds(&tree);
    assert_eq!(rig.to.open_uploads("large"), 0);
    wait_until("all of Spark has ended", || all().is_empty());

    let text_below = |folder: &str| {
        let files = Tree::load(&rig.sandbox.path(folder)).0.into_iter();
        let files = files.filter(|(name, _)| !name.ends_with("/tiercel"));
        String::from_iter(files.map(|(_, bytes)| String::from_utf8_lossy(&bytes).into_owned()))
    };
    let events = text_below("spark/events");
    assert!(events.contains("ExecutorLostFailure"), "{events}");
    let lines = String::from_iter(running.into_iter().map(|it| it.2));
    let shown = [events, lines, text_below("spark/work"), text_below("home"), copy.stderr].concat();
    for secret in ["TIERCEL_TEST_S3_SECRET", "TIERCEL_TEST_S3_OTHER_SECRET"].map(service) {
        assert!(!shown.contains(&secret));
    }
}

#[test]
#[ignore = "needs Spark"]
fn a_feed_is_replicated() {
    let (scene, files) = (feeds::scene("local[2]", Kind::Local), even_files(5));
    install(&scene.estate.sandbox, &[]);
    scene.produce(1, &files);
    assert_eq!(totals(&scene.run(DAY_1)), "copied 1");
    assert_eq!(scene.copy_of(1), flagged(&files));
    let events = Tree::load(&scene.estate.sandbox.path("spark/events")).0.into_values();
    let events = String::from_utf8_lossy(&events.flatten().collect::<Vec<_>>()).into_owned();
    assert_eq!(events.matches("SparkListenerTaskEnd").count(), 2);
}

#[test]
#[ignore = "needs Spark"]
fn a_task_that_cannot_start_is_explained_without_sparks_stack() {
    let rig = Rig::new(Kind::Local, Kind::Local);
    install(&rig.sandbox, &[]);
    rig.from.write(&even_files(1));
    let copy = rig.start(&["--spark-conf", "spark.tiercel.program=/no/such"]).finish().exits(1);
    copy.complains_of("nothing was published: shard 0: an executor cannot start /no/such");
    assert!(rig.visible().is_empty());
}
