use tiercel_catalog::{Column, TableKind};

use super::{Estate, rows};
use crate::support::{Exchange, Fault, Finished, Hive, Kind, Site, Tree};
use crate::tables::database::{lines_in, wide_rows};

const IMPORT: &str = "import --table t --hcatalog-table DB.people";
const EXPORT: &str = "export --table copy --hcatalog-table DB.people";

fn types(estate: &Estate, table: &str) -> String {
    let columns = estate.hive.table(table).unwrap().storage.columns;
    Vec::from_iter(columns.iter().map(|it| format!("{} {}", it.name, it.type_name))).join(", ")
}

#[test]
#[ignore = "needs Metastores"]
fn fixed_and_dynamic_partitions_are_registered_and_exported() {
    for hive in [Hive::First, Hive::Other] {
        let estate = Estate::new(hive);
        estate.hive.create_table("people", &["ds", "site"]);
        let day = |day| format!("--hcatalog-partition-keys DS --hcatalog-partition-values {day}");
        assert_eq!(estate.report(&format!("sqoop {IMPORT} {}", day(1)))["rows"], 3);
        estate.report(&format!("{IMPORT} {} --where id=2", day(1)));
        estate.report(&format!("{IMPORT} {} --where id=2", day(2)));
        let expected = [
            "ds=1/site=__HIVE_DEFAULT_PARTITION__: 3,\\N",
            "ds=1/site=a%2Fb: 1,Ada",
            "ds=1/site=x: 2,Bo",
            "ds=1/site=x: 2,Bo",
            "ds=2/site=x: 2,Bo",
        ];
        assert_eq!(rows(&estate.hive, "people"), expected);

        estate.report(&format!("sqoop {EXPORT} {}", day(1)));
        assert_eq!(estate.exported(), ["1 Ada a/b 1", "2 Bo x 1", "2 Bo x 1", "3 ~ ~ 1"]);
        estate.report(&format!("{EXPORT} --hive-partition-key site --hive-partition-value a/b"));
        assert_eq!(estate.exported(), ["1 Ada a/b 1"]);
        for _ in 0..2 {
            estate.report(&format!("{EXPORT} --columns id,ds --once all"));
        }
        assert_eq!(estate.exported(), ["1 ~ ~ 1", "2 ~ ~ 1", "2 ~ ~ 1", "2 ~ ~ 2", "3 ~ ~ 1"]);
    }
}

#[test]
#[ignore = "needs Metastores"]
fn a_partition_keeps_its_own_location_and_delimiter_and_loses_its_old_count() {
    let estate = Estate::new(Hive::First);
    let (hive, table) = (&estate.hive, estate.hive.create_table("people", &["ds"]));
    hive.add_partition_at(&table, &["1"], "elsewhere", &[("000000_0", "9|Old\n")]);
    let mut partition = hive.partitions("people").remove("ds=1").unwrap();
    partition.storage.serde_parameters.insert("field.delim".into(), "|".into());
    partition.parameters.insert("numRows".into(), "1".into());
    let mut wider = table.clone();
    wider.storage.columns.push(Column::new("site", "string"));
    hive.call(async |it| it.alter_partitions(&table.name, &[partition]).await).unwrap();
    hive.call(async |it| it.alter_table(&wider).await).unwrap();

    let day = "--hive-partition-key ds --hive-partition-value 1";
    estate.report(&format!("{IMPORT} {day} --where id=2"));
    assert_eq!(rows(hive, "people"), ["ds=1: 2|Bo|x", "ds=1: 9|Old"]);
    let partition = &hive.partitions("people")["ds=1"];
    assert_eq!((partition.parameters.get("numRows"), partition.storage.columns.len()), (None, 3));
    estate.report(EXPORT);
    assert_eq!(estate.exported(), ["2 Bo x 1", "9 Old ~ 1"]);

    estate.report(&format!(
        "import --table t --hive-import --hive-table DB.people --hive-overwrite {day}"
    ));
    assert_eq!(rows(hive, "people"), ["ds=1: 1|Ada|a/b", "ds=1: 2|Bo|x", "ds=1: 3|\\N|\\N"]);
}

#[test]
#[ignore = "needs Metastores"]
fn hive_import_creates_adds_and_overwrites() {
    for hive in [Hive::First, Hive::Other] {
        let estate = Estate::new(hive);
        let lines = |folder: &str| lines_in(&Tree::load(&estate.hive.site.path(folder)));
        let import = "sqoop import --table t --hive-import --hive-database DB";
        estate.report(&format!("{import} --dry-run"));
        assert!(estate.hive.table("t").is_none() && estate.hive.site.names().is_empty());
        estate.report(&format!(
            "{import} --create-hive-table --where id=1 --map-column-hive ID=decimal(5%2C1)"
        ));
        assert_eq!(types(&estate, "t"), "id decimal(5,1), name string, site string");
        estate
            .tiercel(&format!("{import} --create-hive-table"))
            .exits(1)
            .complains_of("exists already");
        estate.report(&format!("{import} --where id=3 --target-dir x --delete-target-dir"));
        assert_eq!(lines("t"), ["1.0\x01Ada\x01a/b", "3.0\x01\\N\x01\\N"]);
        estate.report(&format!("{import} --where id=2 --hive-overwrite"));
        assert_eq!(lines("t"), ["2.0\x01Bo\x01x"]);

        let external = format!("--external-table-dir {}", estate.hive.location("far"));
        estate.report(&format!(
            "{import} --hive-table e {external} --fields-terminated-by ; --where id=1"
        ));
        assert_eq!(estate.hive.table("e").unwrap().kind, TableKind::External);
        assert_eq!(lines("far"), ["1;Ada;a/b"]);
    }
}

#[test]
#[ignore = "needs Metastores"]
fn a_table_is_made_afresh_only_once_its_new_rows_are_whole() {
    for hive in [Hive::First, Hive::Other] {
        let estate = Estate::new(hive);
        let day = "--hive-partition-key ds --hive-partition-value 1";
        estate.report(&format!("sqoop {IMPORT} --create-hcatalog-table {day}"));
        let serde = || estate.hive.table("people").unwrap().storage.serde_library.unwrap();
        assert!(serde().ends_with("OrcSerde"));

        let afresh = format!("{IMPORT} --drop-and-create-hcatalog-table --hcatalog-storage-stanza");
        let failing = format!("{afresh} stored~as~parquet --map-column-hive name=int");
        estate.tiercel(&failing).exits(1).complains_of("`Ada` is not a number");
        estate.report(EXPORT);
        assert_eq!(estate.exported(), ["1 Ada a/b 1", "2 Bo x 1", "3 ~ ~ 1"]);

        estate.report(&format!(
            "{afresh} partitioned~by~(site~string)~stored~as~parquet --where id<3"
        ));
        assert!(serde().ends_with("ParquetHiveSerDe"));
        assert_eq!(estate.hive.partition_names("people"), ["site=a%2Fb", "site=x"]);
        assert!(estate.hive.site.names().iter().all(|name| !name.contains("ds=1")));
        estate.report(EXPORT);
        assert_eq!(estate.exported(), ["1 Ada a/b ~", "2 Bo x ~"]);
    }
}

#[test]
#[ignore = "needs Metastores"]
fn a_saved_job_finds_the_metastore_in_hive_site_and_goes_on_from_its_watermark() {
    let estate = Estate::new(Hive::First);
    let (sandbox, hive) = (&estate.desk.sandbox, &estate.hive);
    let site = format!("<name>hive.metastore.uris</name><value>{}</value>", hive.uri);
    sandbox.write(
        "conf/hive-site.xml",
        format!("\u{feff}<configuration>\r\n<property>{site}</property></configuration>"),
    );
    let job = |line: &str| {
        let mut command = sandbox.command(&Vec::from_iter(format!("sqoop job {line}").split(' ')));
        Finished::from(command.env("HIVE_CONF_DIR", sandbox.path("conf")).output().unwrap())
            .exits(0)
    };
    job(&format!(
        "--create j -- import --connect {} --table t --columns id,name --hive-import --hive-database {} \
         --hive-partition-key ds --hive-partition-value 1 --incremental append --check-column id",
        estate.desk.database.url, hive.database
    ));
    job("--exec j");
    job("--exec j");
    estate.desk.database.run("insert into t values (4, 'Di', null)");
    job("--exec j -- --hive-partition-value 2");
    assert_eq!(rows(hive, "t"), ["ds=1: 1^Ada", "ds=1: 2^Bo", "ds=1: 3^\\N", "ds=2: 4^Di"]);
    assert!(job("--show j").stdout.contains("incremental.last.value = 4"));
}

#[test]
#[ignore = "needs Metastores"]
fn rows_in_no_order_give_each_partition_one_file() {
    let estate = Estate::new(Hive::First);
    estate.desk.database.run(&format!("drop table t; {}", wide_rows(3000, 10_000)));
    estate.hive.create_table("people", &["site"]);
    let query = "select~id,~v~as~name,~id~%~50~as~site~from~t";
    let report = estate.report(&format!("import --query {query} --hcatalog-table DB.people"));
    assert_eq!((&report["rows"], &report["files"]), (&3000.into(), &50.into()));
    estate.report(EXPORT);
    let same = "copy join t using (id) where name = v and site = id % 50";
    assert_eq!(estate.desk.database.count(same), 3000);
}

#[test]
#[ignore = "needs Metastores and S3"]
fn an_import_killed_at_any_step_registers_each_row_once() {
    let estate = Estate::on(Hive::First, Site::proxied(Kind::S3));
    let (proxy, database) = (estate.hive.site.proxy(), &estate.desk.database);
    estate.hive.create_table("people", &["site"]);
    let line =
        estate.line(&format!("{IMPORT} --incremental append --check-column id --last-value 3"));
    let add_row = || database.run("insert into t select max(id) + 1, 'n', max(id) + 1 from t");
    let is_change = |it: &Exchange| !it.is("GET", "") && !it.is("HEAD", "");
    add_row();
    estate.desk.report(&line);
    let changes = proxy.take_log().into_iter().filter(is_change).count();
    for nth in 1..=changes {
        add_row();
        proxy.inject(Fault::HoldReply, nth.., is_change);
        let running = estate.desk.start(&line);
        proxy.wait_until_holding(1);
        running.kill();
        proxy.heal();
        let registered = estate.hive.partition_names("people").len();
        assert_eq!(rows(&estate.hive, "people").len(), registered, "step {nth}");
        estate.desk.report(&line);
    }
    let expected = "select 'site=' || id || ': ' || id || ',n' from t where id > 3 order by 1";
    assert_eq!(rows(&estate.hive, "people"), database.texts(expected));
}
