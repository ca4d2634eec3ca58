//! Which partitions expire.

use super::*;

#[test]
#[ignore = "needs the Metastores"]
fn it_goes_by_dates_and_undated_keys_and_keeps_the_partition_that_holds_the_cut_off() {
    for hive in [Hive::First, Hive::Other] {
        let path = "catalog:${cluster.db}:clicks#region=us;ds=${DAY}-${MONTH}-${YEAR}";
        let since = On { start: "2019-12-01T00:00Z", ..EXPIRING };
        let (estate, warehouse, table) =
            alone(hive, &["ds", "region", "site"], &Feed { path, ..clicks([since]) });
        let gone =
            [["31-12-2019", "us", "a"], ["02-01-2020", "us", "a"], ["02-01-2020", "us", "b"]];
        let kept = [
            ["01-02-2020", "us", "a"],
            ["02-01-2020", "eu", "a"],
            ["02-01-2020.bak", "us", "a"],
            ["03-01-2020", "us", "a"],
            ["30-11-2019", "us", "a"],
            ["31-02-2019", "us", "a"],
        ];
        gone.iter()
            .chain(&kept)
            .for_each(|it| warehouse.add_partition(&table, it, &[("part", "12")]));
        let before = warehouse.site.read();
        let planned =
            estate.tiercel_run("primary", &["--json", "--dry-run", "--now", NOW]).exits(0).json();
        assert_eq!((warehouse.partition_names("clicks").len(), warehouse.site.read()), (9, before));

        let run = estate.run_at("primary", NOW);
        outcome(&run, 2, &[]);
        assert_eq!(reasons(&run, "evicted"), reasons(&planned, "evicted"));
        assert_eq!(reasons(&run, "ignored").len(), 2);
        let names = kept.map(|[ds, region, site]| format!("ds={ds}/region={region}/site={site}"));
        let mut files = names.clone().map(|name| format!("clicks/{name}/part"));
        files.sort();
        assert_eq!(data(&warehouse), files);
        assert_eq!(warehouse.partition_names("clicks").len(), names.len());

        let announced = events(&estate.sandbox, "retention.succeeded");
        let url =
            format!("{}/{}/clicks/region=us;ds=02-01-2020", warehouse.uri, warehouse.database);
        assert_eq!((announced.len(), &announced[1]["feedInstancePaths"]), (2, &url.into()));
        assert_eq!((&announced[1]["files"], &announced[1]["bytes"]), (&2.into(), &4.into()));
    }
}

#[test]
#[ignore = "needs the Metastores"]
fn keys_with_no_whole_date_evict_nothing() {
    for path in [
        "catalog:${cluster.db}:clicks#ds=2020-01-01",
        "catalog:${cluster.db}:clicks#ds=2020-${MONTH}-${DAY}",
    ] {
        let (estate, warehouse, table) =
            alone(Hive::First, &["ds"], &Feed { path, ..clicks([EXPIRING]) });
        produce(&warehouse, &table, &[1]);
        assert!(reasons(&estate.run_at("primary", NOW), "ignored")[0].contains("no whole date"));
        assert_eq!(warehouse.partition_names("clicks"), [FIRST]);
    }
}

#[test]
#[ignore = "needs the Metastores"]
fn the_cap_counts_instances_and_archived_partitions_come_back() {
    let feed = clicks([On { action: "archive", ..EXPIRING }])
        .with("tiercel.retention.archive", "/old/${YEAR}${MONTH}${DAY}");
    let capped = feed.clone().with("tiercel.retention.maxInstances", 1);
    let (estate, warehouse, table) = alone(Hive::First, &["ds", "site"], &capped);
    for (number, site) in [(1, "a"), (1, "b"), (2, "a")] {
        warehouse.add_partition(&table, &[&day(number), site], &[("part", site)]);
    }
    estate.tiercel_run("primary", &["--now", NOW]).exits(1).complains_of("2 instances are due");
    assert_eq!(warehouse.partition_names("clicks").len(), 3);

    let (files, partitions) = (warehouse.read("clicks"), warehouse.partitions("clicks"));
    estate.feed(&feed);
    outcome(&estate.run_at("primary", NOW), 2, &[]);
    assert!(warehouse.partition_names("clicks").is_empty());
    assert_eq!(warehouse.site.read().0["old/20200101/ds=2020-01-01/site=b/part"], b"b");

    let restore = |more: &[&str]| restore(&estate, "archive", more).exits(0).json();
    assert_eq!(restore(&["--dry-run"])["files_copied"], 3);
    assert!(warehouse.partition_names("clicks").is_empty());
    assert_eq!(restore(&[])["pinned"], 2);
    assert_eq!(warehouse.read("clicks"), files);
    for (name, partition) in warehouse.partitions("clicks") {
        assert_eq!(partition.portable(), partitions[&name].portable());
    }
    assert_eq!(restore(&[])["unchanged"], 2);
    outcome(&estate.run_at("primary", NOW), 0, &["restored from the archive"; 2]);
}

fn restore(estate: &Estate, from: &str, more: &[&str]) -> Finished {
    let span =
        ["restore", "clicks", "--from", from, "--start", "2020-01-01", "--end", "2020-01-03"];
    command(estate, "primary", &[&span, more].concat())
}

#[test]
#[ignore = "needs the Metastores"]
fn a_partition_comes_back_from_its_target_but_never_among_other_files() {
    let scene = Scene::begun(&clicks([EXPIRING, TARGET]));
    scene.run(DAY_1);
    outcome(&scene.estate.run_at("primary", NOW), 1, &[]);
    scene.source.site.put("clicks/ds=2020-01-01/stray", "3");
    restore(&scene.estate, "backup", &[]).exits(1).complains_of("holds other files");
    assert!(scene.source.partition_names("clicks").is_empty());
    scene.source.site.remove("clicks/ds=2020-01-01/stray");
    assert_eq!(restore(&scene.estate, "backup", &[]).exits(0).json()["restored"], 1);
    scene.assert_same();
}

#[test]
#[ignore = "needs the Metastores and S3"]
fn a_target_evicts_a_switched_partition_with_its_old_files_and_receipts() {
    let feed = clicks([SOURCE, On { limit: Some("days(2)"), ..TARGET }]);
    let feed = feed.with("removeDeletedFiles", false);
    let (source, target) =
        (Warehouse::new(Hive::Other, Kind::Local), Warehouse::new(Hive::First, Kind::S3));
    let scene = Scene::new(source, target, &["ds"], &feed);
    assert!(reasons(&scene.run(DAY_1), "ignored")[0].contains("has no table"));
    produce(&scene.source, &scene.table, &[1]);
    scene.run(DAY_1);
    scene.source.site.put("clicks/ds=2020-01-01/late", "3");
    scene.run(DAY_1);
    outcome(&scene.run(NOW), 1, &[]);
    assert_eq!(
        (scene.target.partition_names("clicks").len(), scene.target.site.read()),
        (0, Tree::default())
    );
    assert_eq!(scene.run(NOW)["copied"], 0);
}
