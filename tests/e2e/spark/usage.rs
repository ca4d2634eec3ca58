//! Flags, masters, limits and versions.

use super::*;
use crate::support::service;

#[test]
fn bad_usage_names_its_fix_and_a_dry_run_starts_nothing() {
    let sandbox = Sandbox::new();
    sandbox.write("from/f", "f");
    let copy = |flags: &[&str]| sandbox.tiercel(&[&["copy", "from", "to"], flags].concat());
    let on_spark = |flags: &[&str]| copy(&[&["--engine", "spark"], flags].concat());
    copy(&["--spark-master", "local"]).exits(2).complains_of("need --engine spark");
    copy(&["--engine", "flink"]).exits(2).complains_of("local, spark");
    on_spark(&[]).exits(2).complains_of("give --spark-master");
    on_spark(&["--spark-master", "local", "--spark-conf", "x"]).exits(2).complains_of("spark.KEY=");
    sandbox.configure("[process]\nspark = './no-spark-submit'", &[]);
    assert!(on_spark(&["--spark-master", "local", "--dry-run"]).exits(0).stdout.contains("copy f"));
    assert!(!sandbox.path("to").exists());
    on_spark(&["--spark-master", "local"]).exits(1).complains_of("install it");
    sandbox.tiercel(&["shard", "0"]).exits(2).complains_of("not a ticket");
}

#[test]
fn the_clusters_master_is_used_in_client_mode_and_a_bandwidth_is_divided() {
    let rig = Rig::new(Kind::Local, Kind::Local);
    rig.from.write(&even_files(4));
    rig.sandbox.write(
        "entities/main.xml",
        "<cluster name='main'><interfaces><interface type='write' endpoint='/data'/>
         <interface type='spark' endpoint='yarn-cluster'/></interfaces></cluster>",
    );
    let flags = "--engine spark --cluster main --entities entities --bandwidth 8MB/s \
                 --spark-shards 4 --spark-conf spark.speculation=true";
    let flags = ["copy", &rig.from.url, &rig.to.url].into_iter().chain(flags.split_whitespace());
    let mut copy = rig.sandbox.start(&Vec::from_iter(flags));
    let round = Round::of(&rig.sandbox, &mut copy);
    for words in ["--master yarn ", "--deploy-mode client", "--conf spark.speculation=true"] {
        assert!(round.words().contains(words), "{}", round.words());
    }
    assert_eq!(round.ticket["bandwidth"], 2_000_000);
    round.succeed();
    copy.finish().exits(0);
}

#[test]
fn a_ticket_or_a_shard_of_another_format_is_refused() {
    let rig = Rig::new(Kind::Local, Kind::Local);
    rig.from.write(&even_files(1));
    let (copy, round) = rig.submit(&[]);
    let shard = rig.to.names().into_iter().find(|name| name.ends_with("/0-0.json")).unwrap();
    rig.to.put(&shard, r#"{"format": 2, "content": "who knows"}"#);
    round.run(0).exits(1).complains_of("it has format 2, and this tiercel has 1");
    round.executor.write("ticket", r#"{"format": 2}"#);
    round.run(0).exits(2).complains_of("give the executors the driver's version");
    round.end(1);
    copy.finish().exits(1);
}

#[test]
#[ignore = "needs S3"]
fn keys_from_variables_reach_the_executors_and_those_of_other_stores_do_not() {
    let rig = Rig::new(Kind::Local, Kind::S3);
    stand_in(&rig.sandbox, &[&Site::new(Kind::OtherS3)]);
    rig.from.write(&even_files(1));
    let flags = ["copy", &rig.from.url, &rig.to.url, "--engine=spark", "--spark-master=local"];
    let mut command = rig.sandbox.command(&flags);
    command.env("AWS_ENDPOINT_URL", service("TIERCEL_TEST_S3"));
    command.env("AWS_ACCESS_KEY_ID", service("TIERCEL_TEST_S3_KEY"));
    command.env("AWS_SECRET_ACCESS_KEY", service("TIERCEL_TEST_S3_SECRET"));
    command.env("AZURE_STORAGE_KEY", "of-another-store");
    let mut copy = Running::start(command);
    let round = Round::of(&rig.sandbox, &mut copy);
    assert_eq!(round.ticket["variables"]["AWS_ENDPOINT_URL"], service("TIERCEL_TEST_S3"));
    for foreign in ["of-another-store", &service("TIERCEL_TEST_S3_OTHER_SECRET")] {
        assert!(!round.ticket.to_string().contains(foreign));
    }
    round.succeed();
    copy.finish().exits(0);
    rig.assert_holds(&even_files(1));
}

#[test]
#[ignore = "needs S3"]
fn hadoops_files_serve_an_executor_that_lacks_them_but_for_other_stores_keys() {
    let rig = Rig::new(Kind::Local, Kind::S3);
    rig.from.write(&even_files(1));
    let properties = [
        ("fs.s3a.access.key", service("TIERCEL_TEST_S3_KEY")),
        ("fs.s3a.secret.key", service("TIERCEL_TEST_S3_SECRET")),
        ("fs.azure.account.key", "of-another-store".into()),
        ("ssl.server.keystore.password", "of-another-store".into()),
    ];
    let xml = properties.map(|(name, value)| format!("<property name='{name}' value='{value}'/>"));
    rig.sandbox
        .write("conf/core-site.xml", format!("<configuration>{}</configuration>", xml.concat()));
    let mut to = Site::new(Kind::Local);
    let (url, endpoint) = (&rig.to.url, service("TIERCEL_TEST_S3"));
    to.table =
        format!("[[store]]\nurl = {url:?}\nendpoint = {endpoint:?}\nhadoop_conf_dir = 'conf'");
    stand_in(&rig.sandbox, &[&to]);
    let (copy, round) = rig.submit(&[]);
    fs::remove_dir_all(rig.sandbox.path("conf")).unwrap();
    assert!(!round.ticket.to_string().contains("of-another-store"));
    round.succeed();
    copy.finish().exits(0);
    rig.assert_holds(&even_files(1));
}
