//! Spark reads the Hive tables that we write, and we export those that it writes.

use std::process::Command;

use super::output;
use super::postgres::{AllTypes, psql};
use crate::support::{Hive, Kind, Warehouse, service};

#[test]
#[ignore = "needs PostgreSQL, a Metastore and Spark"]
fn spark_reads_our_hive_tables_and_its_own_export() {
    let (scene, hive) = (AllTypes::new(), Warehouse::new(Hive::First, Kind::Local));
    psql(&format!(r"update {} set note = 'a|b\N\' where id = 4", scene.table));
    let tiercel = |verb, table: &str, hive_table: &str, more: &[&str]| {
        let mut command = scene.tiercel(verb, &["--table", table, "--hcatalog-table", hive_table]);
        command.args(["--metastore", &hive.uri, "--hcatalog-database", &hive.database]);
        output(command.args(more));
    };
    let export = |table: &str, columns: &str| {
        let chosen = if columns == "*" { vec![] } else { vec!["--columns", columns] };
        tiercel("export", &scene.copy, table, &chosen);
        scene.assert_copied(columns, table);
    };
    output(
        &mut scene.tiercel(
            "import",
            &["--table", &scene.table, "--target-dir", "reference", "--old-hive"],
        ),
    );
    for (format, more) in [
        ("orc", ""),
        ("parquet", ""),
        ("textfile", r"row format delimited fields terminated by '|' escaped by '\\'"),
    ] {
        let stanza = format!("partitioned by (flag boolean) {more} stored as {format}");
        let types = "small=smallint,name=varchar(40),code=char(4)";
        let create = ["--create-hcatalog-table", "--hcatalog-storage-stanza", &stanza];
        let more = [&create[..], &["--map-column-hive", types]].concat();
        tiercel("import", &scene.table, &format!("our_{format}"), &more);
        export(&format!("our_{format}"), "*");
    }

    scene.sandbox.write("check.py", include_str!("hive.py"));
    let mut spark = Command::new(service("TIERCEL_TEST_SPARK"));
    spark.args(["check.py", &hive.uri, &hive.database]).current_dir(scene.sandbox.path(""));
    output(spark.env("TZ", "UTC"));
    for format in ["orc", "parquet", "textfile"] {
        export(&format!("spark_{format}"), "*");
    }
    for zone in ["west", "east"] {
        export(&format!("spark_{zone}"), "id,day,stamp");
    }
}
