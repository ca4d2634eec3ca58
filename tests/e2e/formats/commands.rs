use std::process::Command;

use super::shop::Shop;
use crate::support::{Finished, service};

const ORDERS: &str = "1,tea,2.5\n2,jam,null\n3,null,4.0\n";

#[test]
fn every_format_goes_out_and_comes_back_with_rows_and_bytes_counted() {
    let shop = Shop::new();
    for (options, extension) in [
        ("", ".parquet"),
        ("--as-avrodatafile", ".avro"),
        ("--as-csv -z", ".csv.gz"),
        ("--as-textfile", "0"),
    ] {
        let line = format!("import DB --table orders --target-dir out -m 1 {options} --json");
        let imported = shop.run(&line).exits(0).json();
        let [part] = &shop.parts("out")[..] else { panic!("{:?}", shop.parts("out")) };
        assert!(part.ends_with(extension), "{part}");
        let size = shop.sandbox.path("out").join(part).metadata().unwrap().len();
        assert_eq!([&imported["rows"], &imported["files"], &imported["bytes"]], [3, 1, size]);

        let exported =
            shop.run("--json export DB --table archive --export-dir out").exits(0).json();
        assert_eq!([&exported["rows"], &exported["bytes"]], [3, size]);
        assert_eq!(shop.rows("archive"), shop.rows("orders"));
        shop.sql("delete from archive");
    }
}

#[test]
fn sqoop_writes_text_under_the_tables_name_and_never_over_it() {
    let shop = Shop::new();
    let done = shop.run("sqoop import -Dmapreduce.job.queuename=etl DB --table orders --direct");
    let done = done.exits(0).complains_of("note: ignored -Dmapreduce.job.queuename");
    assert!(done.stdout.starts_with("Imported 3 rows"), "{}", done.stdout);
    assert_eq!(shop.text("orders"), ORDERS);
    assert_ne!(shop.run("sqoop import DB --table orders --where id=1").code, Some(0));
    assert_eq!(shop.text("orders"), ORDERS);
    shop.run("sqoop import DB --table orders --where id=1 --delete-target-dir").exits(0);
    assert_eq!(shop.text("orders"), "1,tea,2.5\n");
}

#[test]
fn a_link_named_sqoop_reads_its_tool_from_an_options_file() {
    let shop = Shop::new();
    let link = shop.sandbox.path("sqoop");
    std::os::unix::fs::symlink(env!("CARGO_BIN_EXE_tiercel"), &link).unwrap();
    shop.sandbox.write("shop.txt", "# The shop\r\nimport\r\n--connect\r\nsqlite:shop.db\r\n");
    let mut sqoop = Command::new(link);
    sqoop.current_dir(shop.sandbox.path("")).env_clear().env("HOME", shop.sandbox.path("home"));
    sqoop.args(["--options-file", "shop.txt", "--table", "orders", "--warehouse-dir", "lake"]);
    Finished::from(sqoop.output().unwrap()).exits(0);
    assert_eq!(shop.text("lake/orders"), ORDERS);
}

#[test]
#[ignore = "needs HDFS"]
fn sqoops_plain_paths_are_on_hadoops_default_file_system() {
    let (shop, hdfs) = (Shop::new(), service("TIERCEL_TEST_HDFS"));
    let property = format!("<property><name>fs.defaultFS</name><value>{hdfs}</value></property>");
    shop.sandbox
        .write("hadoop/core-site.xml", format!("<configuration>{property}</configuration>"));
    shop.sandbox.write("local/keep", "mine");
    let path = shop.sandbox.path("local").display().to_string();
    for more in [
        &["import", "--table", "orders", "--delete-target-dir", "--target-dir"][..],
        &["export", "--table", "archive", "--export-dir"],
    ] {
        let mut sqoop = shop.sandbox.command(&["sqoop"]);
        sqoop.args(more).args([&path, "--connect", "sqlite:shop.db"]);
        super::output(sqoop.env("HADOOP_CONF_DIR", shop.sandbox.path("hadoop")));
    }
    assert_eq!(shop.rows("archive"), shop.rows("orders"));
    assert!(shop.sandbox.path("local/keep").exists());
    shop.run(&format!("copy {hdfs}{path} fetched")).exits(0);
    assert_eq!(shop.text("fetched"), ORDERS);
}

#[test]
fn bad_usage_exits_with_2_and_writes_nothing() {
    let shop = Shop::new();
    for (line, complaint) in [
        ("import DB --table orders", "--target-dir is missing"),
        ("sqoop import DB --table orders --colums id", "did you mean --columns?"),
        ("sqoop import DB --table orders --hive-import", "no Metastore is known"),
        ("sqoop eval DB", "sqoop eval is not supported"),
        ("sqoop import DB --table orders --options-file gone.txt", "cannot read gone.txt"),
        ("sqoop import DB --table orders -P", "cannot read the password"),
    ] {
        shop.run(line).exits(2).complains_of(complaint);
    }
    assert!(!shop.sandbox.path("orders").exists());
}

#[test]
fn help_lists_each_tools_arguments() {
    let shop = Shop::new();
    assert!(shop.run("import --help").exits(0).stdout.contains("--check-column COLUMN"));
    assert!(shop.run("export DB --help").exits(0).stdout.contains("--update-key A,B"));
    assert!(shop.run("sqoop help import").exits(0).stdout.contains("Usage: tiercel sqoop import"));
}

#[test]
fn fault_19_sqoops_text_warns_of_what_it_loses() {
    let shop = Shop::new();
    shop.sql("insert into orders values (4, 'null', 1), (5, 'salt, fine', 1)");
    shop.run("sqoop import DB --table orders")
        .exits(0)
        .complains_of("column item has 1 value equal to the null marker")
        .complains_of("column item has 1 value with a delimiter");
}

#[test]
fn a_bad_row_is_named_by_file_line_and_column_and_nothing_lands() {
    let shop = Shop::new();
    shop.sandbox.write("new.csv", "\u{feff}ID;Item;Price\r\n1;tea;2\r\n\r\n2;jam;1,5\r\n");
    let failed = shop.run("export DB --table archive --export-dir new.csv --json").exits(1);
    let error = failed.json()["error"].as_str().unwrap().to_owned();
    assert!(error.contains("new.csv") && error.contains("line 4, column price"), "{error}");
    assert!(shop.rows("archive").is_empty());
    shop.run("export DB --table archive --export-dir new.csv --decimal-comma").exits(0);
    assert_eq!(shop.rows("archive"), [r#"[1,"tea",2.0]"#, r#"[2,"jam",1.5]"#]);
}
