//! Other programs read our files and write them again, and the table must come back the same.

use std::process::Command;

use super::output;
use super::postgres::{AllTypes, ROWS};
use crate::support::{Finished, service};

fn import(scene: &AllTypes, folder: &str, options: &[&str]) {
    let mut import = scene.tiercel("import", &["--table", &scene.table, "--target-dir", folder]);
    let report = Finished::from(import.args(options).arg("--json").output().unwrap()).exits(0);
    assert_eq!(report.json()["rows"], ROWS);
}

/// Each of `folders` is one that `script` writes.
fn rewrite_and_export(scene: &AllTypes, python: &str, script: &str, folders: &[&str]) {
    scene.sandbox.write("rewrite.py", script);
    let mut python = Command::new(service(python));
    output(python.arg("rewrite.py").current_dir(scene.sandbox.path("")).env("TZ", "UTC"));
    for folder in folders {
        output(&mut scene.tiercel("export", &["--table", &scene.copy, "--export-dir", folder]));
        scene.assert_copied("*", folder);
    }
}

#[test]
#[ignore = "needs PostgreSQL, pyarrow, DuckDB and fastavro"]
fn pyarrow_duckdb_and_fastavro_read_every_value() {
    let scene = AllTypes::new();
    import(&scene, "parquet", &[]);
    import(&scene, "zstd", &["--compression-codec", "zstd", "--native-time"]);
    import(&scene, "hive", &["--old-hive"]);
    import(&scene, "csv", &["--as-csv", "-z"]);
    import(&scene, "avro", &["--as-avrodatafile", "--compression-codec", "snappy"]);
    let folders = [
        "pyarrow-parquet",
        "pyarrow-zstd",
        "pyarrow-hive",
        "duckdb-parquet.parquet",
        "duckdb-zstd.parquet",
        "duckdb-hive.parquet",
        "duckdb.csv",
        "fastavro.avro",
    ];
    rewrite_and_export(&scene, "TIERCEL_TEST_READERS", include_str!("readers.py"), &folders);
    let mut rotten =
        scene.tiercel("export", &["--table", &scene.copy, "--export-dir", "rotten.parquet"]);
    Finished::from(rotten.output().unwrap()).exits(1).complains_of("checksum mismatch");
}

#[test]
#[ignore = "needs PostgreSQL and Spark"]
fn fault_24_spark_reads_every_value_and_its_int96_exports() {
    let scene = AllTypes::new();
    import(&scene, "parquet", &[]);
    import(&scene, "hive", &["--old-hive"]);
    import(&scene, "avro", &["--as-avrodatafile", "-z"]);
    for codec in ["snappy", "lz4", "deflate"] {
        import(&scene, codec, &["--as-csv", "-m", "1", "--compression-codec", codec]);
    }
    let folders =
        ["spark-parquet", "spark-hive", "spark-avro", "spark-snappy", "spark-lz4", "spark-deflate"];
    rewrite_and_export(&scene, "TIERCEL_TEST_SPARK", include_str!("spark.py"), &folders);
}
