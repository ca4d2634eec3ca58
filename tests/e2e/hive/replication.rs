//! A partition's first copy.

use super::*;

#[test]
#[ignore = "needs the Metastores"]
fn it_waits_for_the_partition_then_creates_the_table_and_adds_it_in_either_direction() {
    for (from, to) in [(Hive::First, Hive::Other), (Hive::Other, Hive::First)] {
        let [source, target] = [from, to].map(|it| Warehouse::new(it, Kind::Local));
        let scene = Scene::new(source, target, &["ds"], &clicks([SOURCE, TARGET]));
        let Scene { source, target, table, .. } = &scene;
        source.site.put("clicks/ds=2020-01-01/part", "written, but not yet registered");
        let waiting = scene.run(DAY_1);
        assert!(result(&waiting, "waiting").to_string().contains("/clicks/ds=2020-01-01 does not"));
        assert_eq!(target.table("clicks"), None);

        produce(source, table, &[1]);
        let mut odd = table.new_partition(vec![day(2)], source.location("elsewhere/2"));
        odd.storage.serde_parameters.insert("field.delim".into(), "\t".into());
        odd.parameters.insert("loaded.by".into(), "night shift".into());
        source.site.put("elsewhere/2/deep/part", "2");
        source.call(async |it| it.add_partitions(&table.name, &[odd]).await).unwrap();
        assert_eq!(
            totals(&scene.try_run(DAY_3, &["--dry-run"]).exits(0).json()),
            "copied 2, waiting 1"
        );
        assert_eq!((target.table("clicks"), target.site.read()), (None, Tree::default()));

        assert_eq!(totals(&scene.run(DAY_3)), "copied 2, waiting 1");
        assert_eq!(data(target), ["clicks/ds=2020-01-01/part", "clicks/ds=2020-01-02/deep/part"]);
        scene.assert_same();
        let copy = target.table("clicks").unwrap();
        assert!(copy.storage.has_format_of(&table.storage) && copy.kind == table.kind);
        let second = &target.partitions("clicks")["ds=2020-01-02"];
        assert_eq!(second.storage.serde_parameters["field.delim"], "\t");
        assert_eq!(second.parameters["loaded.by"], "night shift");

        scene.estate.lose_state();
        assert_eq!(totals(&scene.run(DAY_3)), "unchanged 2, waiting 1");
    }
}

#[test]
#[ignore = "needs the Metastores, HDFS and S3"]
fn sub_partitions_go_from_hdfs_to_s3_and_one_that_the_source_drops_is_dropped() {
    let (source, target) =
        (Warehouse::new(Hive::First, Kind::Hdfs), Warehouse::new(Hive::Other, Kind::S3));
    let scene = Scene::new(source, target, &["site", "ds"], &clicks([SOURCE, TARGET]));
    let Scene { source, target, table, .. } = &scene;
    for site in ["eu", "a/b 1:2", "us"] {
        source.add_partition(table, &[site, &day(1)], &[("part", site)]);
    }
    source.add_partition(table, &["empty", &day(1)], &[]);
    assert_eq!(result(&scene.run(DAY_1), "copied")["files_copied"], 3);
    assert_eq!(target.partition_names("clicks"), source.partition_names("clicks"));
    scene.assert_same();

    target.add_partition(&target.table("clicks").unwrap(), &["theirs", &day(1)], &[("x", "x")]);
    let us = ["site=us/ds=2020-01-01".to_owned()];
    source.call(async |it| it.drop_partitions(&table.name, &us).await).unwrap();
    assert_eq!(totals(&scene.run(DAY_1)), "copied 1");
    assert_eq!(
        target.read("clicks"),
        source.read("clicks").with("site=theirs/ds=2020-01-01/x", "x")
    );
    assert_eq!(totals(&scene.run(DAY_1)), "unchanged 1");
}

#[test]
#[ignore = "needs the Metastores"]
fn the_target_may_name_and_spell_its_keys_otherwise_and_numbers_need_no_zeros() {
    let path = Some("catalog:${cluster.db}:copy#dt=${DAY}/${MONTH}/${YEAR};colo=east");
    let feed = Feed {
        path: "catalog:${cluster.db}:numbered#y=${YEAR};m=${MONTH};d=${DAY}",
        ..clicks([SOURCE, On { path, ..TARGET }])
    };
    let scene = Scene::local(&["ds"], &feed);
    let table = scene.source.create_table_with("numbered", &["y", "m", "d", "site"], |it| {
        it.partition_keys[..3].iter_mut().for_each(|key| key.type_name = "int".into());
    });
    scene.source.add_partition(&table, &["2020", "1", "1", "eu"], &[("part", "1")]);
    scene.source.add_partition(&table, &["2020", "01", "02", "eu"], &[("part", "2")]);
    scene.source.add_partition(&table, &["2020", "11", "1", "eu"], &[("part", "later")]);
    assert_eq!(totals(&scene.run(DAY_3)), "copied 2, waiting 1");
    let name = |day| format!("dt=0{day}%2F01%2F2020/colo=east/site=eu/part");
    assert_eq!(scene.target.read("copy"), Tree::default().with(&name(1), "1").with(&name(2), "2"));
}

#[test]
#[ignore = "needs the Metastores"]
fn a_back_fill_finds_the_few_partitions_among_many_instances() {
    let scene = Scene::local(&["ds"], &clicks([SOURCE, TARGET]));
    produce(&scene.source, &scene.table, &[1, 2, 17, 31]);
    assert_eq!(scene.run("2020-04-01T00:00Z")["copied"], 4);
    scene.assert_same();
}

#[test]
#[ignore = "needs the Metastores"]
fn transactional_and_iceberg_tables_are_refused_on_either_side_before_anything_is_touched() {
    let acid = |it: &mut Table| {
        it.kind = tiercel_catalog::TableKind::Managed;
        it.parameters.insert("transactional".into(), "true".into());
        it.storage.input_format = Some("org.apache.hadoop.hive.ql.io.orc.OrcInputFormat".into());
        it.storage.output_format = Some("org.apache.hadoop.hive.ql.io.orc.OrcOutputFormat".into());
        (it.storage.buckets, it.storage.bucket_columns) = (2, vec!["id".into()]);
    };
    let iceberg =
        |it: &mut Table| drop(it.parameters.insert("table_type".into(), "ICEBERG".into()));

    // Hive 4 lets only a query engine make a transactional table.
    let [source, target] = [Hive::Other, Hive::First].map(|it| Warehouse::new(it, Kind::Local));
    let scene = Scene::new(source, target, &["ds"], &clicks([SOURCE, TARGET]));
    produce(&scene.source, &scene.table, &[1]);
    scene.target.create_table_with("clicks", &["ds"], acid);
    let refusal = format!("{} is a transactional (ACID) table", scene.target.name("clicks"));
    scene.try_run(DAY_1, &[]).exits(1).complains_of(&refusal);
    assert_eq!(scene.target.site.read(), Tree::default());

    let feed = Feed {
        path: "catalog:${cluster.db}:ice#ds=${YEAR}-${MONTH}-${DAY}",
        ..clicks([EXPIRING, TARGET])
    };
    scene.estate.feed(&feed);
    produce(&scene.source, &scene.source.create_table_with("ice", &["ds"], iceberg), &[1]);
    scene.try_run(DAY_1, &[]).exits(1).complains_of(".ice is an Iceberg table");
    assert_eq!(scene.target.table("ice"), None);
    scene.estate.tiercel_run("primary", &["--now", NOW]).exits(1).complains_of("Iceberg");
    assert_eq!(scene.source.partition_names("ice"), [FIRST]);
}

#[test]
#[ignore = "needs the Metastores"]
fn a_definition_that_fits_no_table_says_why() {
    let scene = Scene::begun(&clicks([SOURCE, TARGET]));
    let with_target = |path| clicks([SOURCE, On { path: Some(path), ..TARGET }]);
    scene.target.create_table("wider", &["ds", "site"]);
    for (feed, complaint) in [
        (
            with_target("catalog:${cluster.db}:wider#ds=${YEAR}-${MONTH}-${DAY}"),
            "`site` has no value",
        ),
        (
            with_target("catalog:${cluster.db}:wider#dt=${YEAR}-${MONTH}-${DAY}"),
            "no partition key `dt`",
        ),
        (with_target("catalog:${nowhere}:wider#ds=${YEAR}-${MONTH}-${DAY}"), "${nowhere}"),
    ] {
        scene.estate.feed(&feed);
        scene.try_run(DAY_1, &[]).exits(1).complains_of(complaint);
    }
    scene.estate.feed(&clicks([SOURCE, TARGET]));
    define(&scene.estate, "backup", &scene.source, &scene.source.uri);
    scene.try_run(DAY_1, &[]).exits(1).complains_of("they have one location");
}
