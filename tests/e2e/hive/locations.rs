//! Which files go with a partition.

use super::*;

/// Evicts, and gives the reasons of what went.
#[track_caller]
fn evict(estate: &Estate) -> Vec<String> {
    reasons(&estate.run_at("primary", NOW), "evicted")
}

#[test]
#[ignore = "needs the Metastores"]
fn files_go_from_the_partitions_own_location_and_not_from_its_usual_folder() {
    let (estate, warehouse, table) = alone(Hive::First, &["ds"], &clicks([EXPIRING]));
    warehouse.add_partition_at(&table, &[&day(1)], "landing/1", &[("deep/part", "1")]);
    for bystander in ["clicks/ds=2020-01-01/part", "landing/10/part"] {
        warehouse.site.put(bystander, "other");
    }
    assert_eq!(evict(&estate).len(), 1);
    assert_eq!(data(&warehouse), ["clicks/ds=2020-01-01/part", "landing/10/part"]);
}

#[test]
#[ignore = "needs the Metastores"]
fn shared_files_stay_until_their_last_partition_goes() {
    let (estate, warehouse, table) = alone(Hive::First, &["ds"], &clicks([EXPIRING]));
    for number in [1, 3, 4] {
        warehouse.add_partition_at(&table, &[&day(number)], "clicks/shared", &[("part", "1")]);
    }
    warehouse.add_partition_at(&table, &[&day(2)], "clicks/shared/inner", &[("part", "2")]);
    let went = evict(&estate);
    assert!(
        went.len() == 2 && went.iter().all(|it| it.contains("the partition ds=2020-01-03")),
        "{went:?}"
    );
    assert_eq!(data(&warehouse), ["clicks/shared/inner/part", "clicks/shared/part"]);
    outcome(&estate.run_at("primary", "2020-02-01T00:00Z"), 2, &[]);
    assert_eq!(warehouse.site.read(), Tree::default());
}

#[test]
#[ignore = "needs the Metastores"]
fn files_stay_for_a_partition_that_names_them_by_another_host() {
    let (estate, warehouse, table) = alone(Hive::First, &["ds"], &clicks([EXPIRING]));
    produce(&warehouse, &table, &[1]);
    let alias = format!("s3a://alias{}", warehouse.site.at("clicks/ds=2020-01-01"));
    let staying = table.new_partition(vec![day(4)], alias);
    warehouse.call(async |it| it.add_partitions(&table.name, &[staying]).await).unwrap();
    assert!(evict(&estate)[0].contains("the partition ds=2020-01-04"));
    assert_eq!(data(&warehouse), ["clicks/ds=2020-01-01/part"]);
}

#[test]
#[ignore = "needs the Metastores"]
fn a_partition_inside_an_expired_one_keeps_its_files() {
    let (estate, warehouse, table) = alone(Hive::First, &["ds"], &clicks([EXPIRING]));
    warehouse.add_partition_at(&table, &[&day(1)], "clicks/outer", &[("part", "1"), ("in/x", "1")]);
    warehouse.add_partition_at(&table, &["latest"], "clicks/outer/in/ner", &[("part", "2")]);
    assert!(evict(&estate)[0].contains("what belongs to the partition ds=latest stays"));
    assert_eq!(data(&warehouse), ["clicks/outer/in/ner/part"]);
}

#[test]
#[ignore = "needs the Metastores"]
fn the_tables_root_another_table_and_another_feed_lose_nothing() {
    for (folder, owner) in [
        ("clicks", "the whole table"),
        ("", "the whole table"),
        ("raw/ds=1", ".raw"),
        ("logs/2020/01/01", "feed `logs`"),
    ] {
        let (estate, warehouse, table) = alone(Hive::First, &["ds"], &clicks([EXPIRING]));
        warehouse.create_table("raw", &["ds"]);
        estate.feed(&Feed {
            name: "logs",
            path: "/logs/${YEAR}/${MONTH}/${DAY}",
            ..Feed::daily([SOURCE])
        });
        warehouse.site.put(format!("{folder}/part").trim_start_matches('/'), "1");
        warehouse.add_partition_at(&table, &[&day(1)], folder, &[]);
        let before = warehouse.site.read();
        let went = evict(&estate);
        assert!(went[0].contains(owner), "{went:?}");
        assert_eq!((warehouse.site.read(), warehouse.partition_names("clicks").len()), (before, 0));
    }
}

#[test]
#[ignore = "needs the Metastores"]
fn a_location_that_cannot_be_listed_keeps_its_whole_instance() {
    let (estate, warehouse, table) = alone(Hive::First, &["ds", "site"], &clicks([EXPIRING]));
    for (number, site) in [(1, "a"), (1, "b"), (2, "a")] {
        warehouse.add_partition(&table, &[&day(number), site], &[("part", site)]);
    }
    let closed = crate::events::relay::Relay::new();
    let store =
        format!("[[store]]\nurl = 's3://lost'\nendpoint = '{}'", closed.url.replace("tcp", "http"));
    let keys = "access_key_id = 'dummy'\nsecret_access_key = 'dummy'";
    estate.sandbox.configure(&format!("retries = 1\n{store}\n{keys}"), &[]);
    let lost = table.new_partition(vec![day(1), "b".into()], "s3a://lost/b");
    warehouse.call(async |it| it.alter_partitions(&table.name, &[lost]).await).unwrap();
    estate.tiercel_run("primary", &["--now", NOW]).exits(1).complains_of("s3a://lost/b");
    assert_eq!(
        warehouse.partition_names("clicks"),
        ["ds=2020-01-01/site=a", "ds=2020-01-01/site=b"]
    );
    assert_eq!(data(&warehouse).len(), 2);
}

#[test]
#[ignore = "needs the Metastores and HDFS"]
fn on_hdfs_the_files_are_deleted_or_go_to_the_trash() {
    for to_trash in [false, true] {
        let warehouse = Warehouse::new(Hive::First, Kind::Hdfs);
        let feed = clicks([EXPIRING]).with("tiercel.retention.trash", to_trash);
        let estate = estate_of(&[("primary", &warehouse)], &feed);
        produce(&warehouse, &warehouse.create_table("clicks", &["ds"]), &[1, 4]);
        assert_eq!(evict(&estate).len(), 1);
        assert_eq!(warehouse.partition_names("clicks"), ["ds=2020-01-04"]);
        assert_eq!(data(&warehouse), ["clicks/ds=2020-01-04/part"]);
        let trashed = warehouse.site.with_store("clicks/ds=2020-01-01/part", async |at| {
            let trash = at.store.trash_for(&at.path).await.unwrap().unwrap();
            at.store.stat(&trash.join(&at.path)).await.unwrap()
        });
        assert_eq!(trashed.is_some(), to_trash);
    }
}
