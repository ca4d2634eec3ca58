use std::process::Command;

use super::*;
use crate::support::service;

/// Spark's own client cannot speak to Hive 4, so the copy is copied back.
#[test]
#[ignore = "needs the Metastores and Spark"]
fn spark_reads_its_tables_after_a_trip_through_the_other_metastore_and_after_a_switch() {
    let [first, there, back] =
        [Hive::First, Hive::Other, Hive::First].map(|it| Warehouse::new(it, Kind::Local));
    let clusters = [("primary", &first), ("backup", &there), ("third", &back)];
    let estate = estate_of(&clusters, &clicks([SOURCE, TARGET]));
    let onwards = [On::source("backup"), On::target("third")];
    let path = "catalog:${cluster.db}:views#ds=${YEAR}-${MONTH}-${DAY}";
    estate.feed(&Feed { name: "clicks-back", ..clicks(onwards) });
    estate.feed(&Feed { name: "views", path, ..clicks([SOURCE, TARGET]) });
    estate.feed(&Feed { name: "views-back", path, ..clicks(onwards) });
    estate.sandbox.write("script.py", include_str!("round_trip.py"));

    let run = format!("run --entities entities --state state --recheck --now {DAY_1} --cluster");
    let twice = format!("\"$0\" {run} backup && \"$0\" {run} third");
    let mut python = Command::new(service("TIERCEL_TEST_SPARK"));
    python.args(["script.py", &first.uri, &first.database, &back.database]);
    python.args(["sh", "-c", &twice, env!("CARGO_BIN_EXE_tiercel")]);
    Finished::from(python.current_dir(estate.sandbox.path("")).output().unwrap()).exits(0);
    let partition = &back.partitions("clicks")["ds=2020-01-01/site=a%3Ab"];
    assert!(back.folder_of(&partition.storage).starts_with("clicks/_tiercel/v2/"));
}

#[test]
#[ignore = "needs the Metastores"]
fn a_partition_that_executors_copy_is_added_once_its_files_are_published() {
    let scene = Scene::begun(&clicks([SOURCE, TARGET]).with("tiercel.engine", "spark"));
    let (sandbox, file) = (&scene.estate.sandbox, "entities/cluster-backup.xml");
    let cluster = std::fs::read_to_string(sandbox.path(file)).unwrap();
    let master = "<interface type='spark' endpoint='local'/></interfaces>";
    sandbox.write(file, cluster.replace("</interfaces>", master));
    crate::spark::stand_in(sandbox, &[]);
    let mut run = scene.estate.start("backup", &["--now", DAY_1]);
    let round = crate::spark::Round::of(sandbox, &mut run);
    assert!(scene.target.partition_names("clicks").is_empty());
    round.succeed();
    run.finish().exits(0);
    scene.assert_same();
    assert!(!scene.target.site.names().iter().any(|name| name.contains("shards-")));
}
