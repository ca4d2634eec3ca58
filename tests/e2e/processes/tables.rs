//! Inputs and outputs in a Metastore.

use std::collections::HashMap;

use super::{HOURLY, READS, WRITES, Works};
use crate::support::{Hive, Kind, Warehouse};

#[test]
#[ignore = "needs a Metastore"]
fn a_run_waits_for_partitions_and_adds_its_own_once_it_has_succeeded() {
    let (works, warehouse) = (Works::new(), Warehouse::new(Hive::First, Kind::Local));
    works.define("main", &warehouse.cluster("main"));
    let [raw, _] = ["raw", "sums"].map(|name| {
        let files =
            format!(r#"<locations><location type="data" path="/{name}/{HOURLY}"/></locations>"#);
        let keys = "ds=${YEAR}-${MONTH}-${DAY}-${HOUR}-${MINUTE};region=eu";
        works.feed(name, "", "");
        works.edit(
            name,
            &files,
            &format!(r#"<table uri="catalog:{}:{name}#{keys}"/>"#, warehouse.database),
        );
        warehouse.create_table(name, &["ds", "region"])
    });
    let range = READS.replace(r#"start="now(0,0)""#, r#"start="now(-1,0)""#);
    works.process("sum", 5..6, &format!("{range}{WRITES}"), "touch $out/stale; exit 1");
    let [four, five] = [4, 5].map(|hour| works.nominal(hour));
    warehouse.add_partition(&raw, &[&five, "eu"], &[("part", "5,b\n")]);
    assert!(
        works.run(&[]).exits(0).stdout.contains(&format!("ds={four};region=eu does not exist"))
    );

    warehouse.add_partition(&raw, &[&four, "eu"], &[("part", "4,a\n")]);
    works.run(&[]).exits(1);
    assert_eq!(warehouse.partition_names("sums"), [""; 0]);
    works.script(
        "sum",
        "env > seen; for it in $(echo $in | tr , ' '); do cat $it/part; done > $out/all",
    );
    works.run(&[]).exits(0);
    let written = warehouse.read("sums").0;
    assert_eq!(Vec::from_iter(written.keys()), [&format!("ds={five}/region=eu/all")]);
    assert_eq!(&written.values().next().unwrap()[..], b"4,a\n5,b\n");

    let seen = works.read("seen");
    let variables: HashMap<_, _> = seen.lines().filter_map(|it| it.split_once('=')).collect();
    for (name, value) in [
        ("in_database", warehouse.database.clone()),
        ("in_table", "raw".to_owned()),
        ("in_catalog_url", warehouse.uri.clone()),
        ("in_filter", format!("(ds='{four}' AND region='eu') OR (ds='{five}' AND region='eu')")),
        (
            "in_partition_filter_pig",
            format!("(ds=='{four}' AND region=='eu') OR (ds=='{five}' AND region=='eu')"),
        ),
        ("out_partitions_hive", format!("ds='{five}'")),
        ("out_partitions_pig", format!("'ds={five},region=eu'")),
        ("out_dated_partition_value_ds", five.clone()),
    ] {
        assert_eq!(
            variables.get(format!("falcon_{name}").as_str()),
            Some(&value.as_str()),
            "{name}"
        );
    }
}
