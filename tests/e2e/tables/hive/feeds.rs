use super::{PEOPLE, rows};
use crate::support::{Hive, Kind, Warehouse};
use crate::tables::agent::{agent, end_after_a_day, trigger};
use crate::tables::database::Database;
use crate::tables::feeds::{Feed, Lake, expect_mention, import, incremental, keeping};

const EXPORT: &str = r#"<export><target name="shop" tableName="copy"/></export>"#;

/// The daily feed `sales` is the table `people`, by `ds`.
fn lake(hive: &Warehouse, on_cluster: &str) -> Lake {
    let lake = Lake::new(Database::sqlite(PEOPLE), Feed::default());
    lake.sandbox.write("entities/lake.xml", hive.cluster("lake"));
    let feed = format!(
        r#"<feed name="sales"><frequency>days(1)</frequency><clusters>
        <cluster name="lake" type="source">
        <validity start="2020-01-01T00:00Z" end="2099-01-01T00:00Z"/>{on_cluster}</cluster></clusters>
        <table uri="catalog:{}:people#ds=${{YEAR}}-${{MONTH}}-${{DAY}}"/></feed>"#,
        hive.database
    );
    lake.sandbox.write("entities/sales.xml", feed);
    lake
}

fn copied(lake: &Lake) -> Vec<String> {
    lake.database.texts("select id || ' ' || ifnull(site, '~') || ' ' || ds from copy order by 1")
}

fn without_site(xml: String) -> String {
    xml.replace("</source>", "<fields><excludes><field>site</field></excludes></fields></source>")
}

#[test]
#[ignore = "needs Metastores"]
fn an_import_registers_each_instance_once_even_if_the_state_is_lost() {
    for hive in [Hive::First, Hive::Other] {
        let hive = Warehouse::new(hive, Kind::Local);
        let table = hive.create_table("people", &["ds"]);
        hive.add_partition(&table, &["2020-01-01"], &[("000000_0", "9,Old\n")]);
        let lake = lake(&hive, &without_site(incremental("id", "append")));
        lake.run(2);
        lake.database.run("insert into t values (4, 'Di', null)");
        lake.lose_state();
        lake.run(4);
        let day = |day, row| format!("ds=2020-01-0{day}: {row}");
        let expected =
            [day(1, "9,Old"), day(2, "1,Ada"), day(2, "2,Bo"), day(2, "3,\\N"), day(3, "4,Di")];
        assert_eq!(rows(&hive, "people"), expected);
        assert_eq!(hive.partition_names("people").len(), 4);
        assert!(lake.events().iter().any(|it| it.to_string().contains("people/ds=2020-01-04")));
    }
}

#[test]
#[ignore = "needs Metastores"]
fn a_snapshot_is_merged_through_the_tables_own_files() {
    let hive = Warehouse::new(Hive::First, Kind::Local);
    hive.create_table("people", &["ds"]);
    let lake = lake(&hive, &without_site(incremental("id", "snapshot")));
    lake.run(1);
    // Only the earlier snapshot still has the first row.
    lake.database.run("delete from t where id = 1; insert into t values (4, 'Di', null)");
    lake.run(2);
    let expected = ["1,Ada", "2,Bo", "3,\\N", "4,Di"].map(|it| format!("ds=2020-01-02: {it}"));
    assert_eq!(rows(&hive, "people")[3..], expected);
}

#[test]
#[ignore = "needs Metastores"]
fn sub_partitions_go_in_and_out_and_a_forced_import_switches_them() {
    let hive = Warehouse::new(Hive::First, Kind::Local);
    hive.create_table("people", &["ds", "site"]);
    let lake = lake(&hive, &(import("") + EXPORT));
    lake.run(1);
    lake.lose_state();
    lake.run(1);
    assert_eq!(copied(&lake), ["1 a/b 2020-01-01", "2 x 2020-01-01", "3 ~ 2020-01-01"]);

    end_after_a_day(&lake);
    let _agent = agent(&lake);
    for name in ["New", "Newer"] {
        lake.database.run(&format!("delete from t where id <> 2; update t set name = '{name}'"));
        let old = hive.partitions("people")["ds=2020-01-01/site=x"].storage.location.clone();
        trigger(&lake, &["--lifecycle", "import", "--force"]).finish().exits(0);
        assert_eq!(rows(&hive, "people"), [format!("ds=2020-01-01/site=x: 2,{name}")]);
        assert_ne!(hive.partitions("people")["ds=2020-01-01/site=x"].storage.location, old);
    }
    // Queries may still be reading the old files, and what comes later is not ours to delete.
    let files = || hive.site.names().iter().filter(|it| it.contains("part-m")).count();
    assert_eq!(files(), 5);
    hive.site.put("people/ds=2020-01-01/site=x/late", "5,Late\n");
    for (name, record) in hive.site.read().0.iter().filter(|it| it.0.contains("/retired/")) {
        let (before, after) = str::from_utf8(record).unwrap().split_once(r#""written":""#).unwrap();
        hive.site.put(name, format!(r#"{before}"written":"2001{}"#, &after[4..]));
    }
    trigger(&lake, &["--lifecycle", "import", "--force"]).finish().exits(0);
    assert_eq!(files(), 2);
    assert!(hive.site.stat("people/ds=2020-01-01/site=x/late").is_some());
}

#[test]
#[ignore = "needs Metastores"]
fn an_export_waits_for_its_partition_and_holds_it_until_it_has_landed() {
    let hive = Warehouse::new(Hive::First, Kind::Local);
    let table = hive.create_table("people", &["ds"]);
    let lake = lake(&hive, &keeping(2, EXPORT));
    hive.add_partition_at(&table, &["2020-01-01"], "elsewhere", &[("000000_0", "1,Ada\n")]);
    hive.add_partition(&table, &["2020-01-02"], &[("000000_0", "two,Bo\n")]);
    hive.site.put("people/ds=2020-01-03/000000_0", "3,Unregistered\n");
    expect_mention(&lake.try_run(3).exits(1).json(), "line 1, column id: `two` is not a number");
    assert_eq!(copied(&lake), ["1 ~ 2020-01-01"]);

    lake.try_run(9);
    assert_eq!(hive.partition_names("people"), ["ds=2020-01-02"]);
    hive.site.put("people/ds=2020-01-02/000000_0", "2,Bo\n");
    lake.lose_state();
    lake.run(9);
    lake.run(10);
    assert_eq!(copied(&lake), ["1 ~ 2020-01-01", "2 ~ 2020-01-02"]);
    assert!(hive.partition_names("people").is_empty());
}
