//! Against Sqoop 1.4.7 itself, in a zone with summer time.

use std::process::Command;

use super::output;
use super::postgres::{AllTypes, assert_same_lines, psql};
use crate::support::{Sandbox, service};

const ZONE: &str = "America/New_York";

pub fn run_sqoop(sandbox: &Sandbox, zone: &str, tool: &str, arguments: &[&str]) {
    let jars = service("TIERCEL_TEST_SQOOP_JARS");
    // A class left by an earlier run breaks its Parquet.
    let generated = tempfile::tempdir().unwrap();
    let classes = generated.path().to_str().unwrap();
    let log = "log4j.rootLogger=WARN,out\nlog4j.appender.out=org.apache.log4j.ConsoleAppender\n\
               log4j.appender.out.layout=org.apache.log4j.SimpleLayout";
    std::fs::write(generated.path().join("log4j.properties"), log).unwrap();
    let mut java = Command::new(format!("{}/bin/java", service("JAVA_HOME")));
    java.current_dir(sandbox.path("")).env("TZ", zone);
    java.args(["-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-Dfile.encoding=UTF-8", "-cp"]);
    java.args([&format!("{classes}:{jars}/*"), "org.apache.sqoop.Sqoop", tool]);
    java.arg(format!("-Dhadoop.tmp.dir={}", sandbox.path("hadoop").display()));
    java.arg("-Dmapreduce.client.completion.pollinterval=100");
    java.arg("-Dmapreduce.client.progressmonitor.pollinterval=100");
    java.args(["--bindir", classes, "--outdir", classes, "--hadoop-mapred-home", &jars]);
    output(java.args(arguments).args(["-m", "1"]));
}

fn real_sqoop(scene: &AllTypes, tool: &str, more: &[&str]) {
    let connect: Vec<_> = scene.connect.iter().map(String::as_str).collect();
    run_sqoop(&scene.sandbox, ZONE, tool, &[&connect, more].concat());
}

fn our_sqoop(scene: &AllTypes, tool: &str, more: &[&str]) {
    output(scene.tiercel(&format!("sqoop {tool}"), more).args(["-m", "1"]).env("TZ", ZONE));
}

/// Both import with `options`, and Sqoop's file is exported if it can be read back.
fn compare(scene: &AllTypes, options: &[&str], reads_back: bool) {
    let import = |target| [&["--table", &scene.table, "--target-dir", target], options].concat();
    real_sqoop(scene, "import", &import("theirs"));
    our_sqoop(scene, "import", &import("ours"));
    let text = |folder| std::fs::read_to_string(scene.sandbox.path(folder).join("part-m-00000"));
    assert_same_lines(&text("ours").unwrap(), &text("theirs").unwrap(), "import");
    if reads_back {
        let export = ["--table", &scene.copy, "--export-dir", "theirs"];
        our_sqoop(scene, "export", &[&export, options].concat());
        scene.assert_copied("*", "export");
    }
}

fn with_awkward_text() -> AllTypes {
    let scene = AllTypes::new();
    let values = r#"(6, 'a,b'), (7, E'a\nb\rc\001'), (8, 'it''s "so"'), (9, E'\\ \t|'), (10, '"')"#;
    psql(&format!("insert into {} (id, note) values {values}", scene.table));
    scene
}

#[test]
#[ignore = "needs PostgreSQL and Sqoop"]
fn default_text_is_byte_identical_and_exports() {
    compare(&AllTypes::new(), &[], true);
}

#[test]
#[ignore = "needs PostgreSQL and Sqoop"]
fn escaped_text_is_byte_identical_and_exports() {
    let delimiters = ["--fields-terminated-by", r"\t", "--escaped-by", r"\\"];
    let nulls = ["--null-string", r"\\N", "--null-non-string", r"\\N"];
    compare(&with_awkward_text(), &[delimiters, nulls].concat(), true);
}

#[test]
#[ignore = "needs PostgreSQL and Sqoop"]
fn text_with_mysqls_delimiters_is_byte_identical_and_exports() {
    compare(&with_awkward_text(), &["--mysql-delimiters"], true);
}

#[test]
#[ignore = "needs PostgreSQL and Sqoop"]
fn enclosed_text_for_hive_is_byte_identical() {
    let marks = ["--fields-terminated-by", r"\001", "--enclosed-by", r#"\""#];
    let hive = ["--hive-delims-replacement", "__", "--null-string", ""];
    compare(&with_awkward_text(), &[marks, hive].concat(), false);
}

#[test]
#[ignore = "needs PostgreSQL and Sqoop"]
fn sqoops_avro_parquet_and_compressed_text_export() {
    let scene = AllTypes::new();
    // Its Avro and Parquet keep milliseconds.
    let columns = "id, flag, small, large, single, \"double\", money, exact, bare, code, name, \
                   note, bytes, day, clock, date_trunc('milliseconds', stamp), \
                   date_trunc('milliseconds', instant)";
    for (folder, options) in [
        ("out/avro", &["--as-avrodatafile", "-z"][..]),
        ("out/parquet", &["--as-parquetfile"]),
        ("out/text", &["--compression-codec", "org.apache.hadoop.io.compress.BZip2Codec"]),
    ] {
        let import = ["--table", &scene.table, "--target-dir", folder];
        real_sqoop(&scene, "import", &[&import, options].concat());
        our_sqoop(&scene, "export", &["--table", &scene.copy, "--export-dir", folder]);
        scene.assert_copied(columns, folder);
    }
}

#[test]
#[ignore = "needs PostgreSQL and Sqoop"]
fn sqoop_exports_our_compressed_text() {
    let scene = AllTypes::new();
    our_sqoop(&scene, "import", &["--table", &scene.table, "--target-dir", "ours", "-z"]);
    real_sqoop(&scene, "export", &["--table", &scene.copy, "--export-dir", "ours"]);
    // Sqoop cannot read bytes back, even its own.
    let columns = "id, flag, small, large, single, \"double\", money, exact, bare, code, name, \
                   note, day, clock, stamp, instant";
    scene.assert_copied(columns, "gzip");
}
