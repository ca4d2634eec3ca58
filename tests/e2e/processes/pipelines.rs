//! Data that passes through imports, processes, replication and retention.

use std::path::Path;

use super::{READS, WRITES, Works, engines::with_spark};
use crate::support::{Sandbox, Tree};

#[test]
fn the_example_counts_the_days_that_are_ready() {
    let sandbox = Sandbox::new();
    let mut examples = Tree::load(&Path::new(env!("CARGO_MANIFEST_DIR")).join("../../examples"));
    examples.0.retain(|name, _| !name.starts_with("clusters/primary/totals/"));
    examples.save(&sandbox.path("examples"));
    let run = sandbox.tiercel(&["run", "--config", "examples/pipeline.toml"]);
    assert!(run.exits(0).stdout.contains("\nRan 2 instances"));
    let totals = Tree::load(&sandbox.path("examples/clusters/primary/totals/2026/01"));
    let names: Vec<_> = totals.0.keys().collect();
    assert_eq!(names, ["01/_SUCCESS", "01/part-00000.csv", "02/_SUCCESS", "02/part-00000.csv"]);
    assert_eq!(&totals.0["02/part-00000.csv"][..], b"2026-01-02,2\n");
}

#[test]
fn one_run_takes_data_through_a_chain_and_replicates_only_what_is_whole() {
    let works = Works::new();
    works.feed("tops", "", "");
    works.replicate("tops");
    works.process("z-first", 5..7, &format!("{READS}{WRITES}"), "cp $in/data $out");
    let second = READS.replace("raw", "sums") + &WRITES.replace("sums", "tops");
    works.process("a-second", 5..7, &second, "cp $in/data $out; grep 5 $in/data");
    works.produce([5, 6]);
    works.run(&["--cluster", "main,backup"]).exits(1);
    assert_eq!(works.read(&format!("backup/{}/data", works.dated("tops", 5))), "5\n");
    assert_eq!(works.names("tops", 6), ["data"]);
    assert!(!works.sandbox.path(&format!("backup/{}", works.dated("tops", 6))).exists());
}

const TOTALS: &str = r#"
import sys
from pyspark.sql import SparkSession
from factors import FACTOR

source, target, day = sys.argv[1:]
spark = SparkSession.builder.getOrCreate()
spark.read.parquet(source).createTempView("orders")
settings = [spark.conf.get(it) for it in ("spark.app.name", "spark.note", "spark.yarn.priority")]
print("settings:", *settings, day)
query = f"select shop, sum(amount) * {FACTOR} from orders group by shop order by shop"
spark.sql(query).coalesce(1).write.csv(target)
"#;

#[test]
#[ignore = "needs Spark"]
fn spark_transforms_an_import_whose_result_is_replicated_and_whose_input_is_evicted() {
    let works = Works::new();
    with_spark(&works);
    let shop = crate::tables::database::Database::sqlite(
        "create table orders (id integer primary key, shop text, amount integer);
         insert into orders values (1, 'a', 1), (2, 'a', 2), (3, 'b', 4)",
    );
    let connection = format!(r#"<interface type="readonly" endpoint="jdbc:{}"/>"#, shop.url);
    works.define("shop", &format!(r#"<datasource name="shop" type="sqlite"><interfaces>{connection}</interfaces></datasource>"#));
    let import = r#"<retention limit="hours(3)" action="delete"/>
        <import><source name="shop" tableName="orders">
          <extract type="full"><mergepolicy>snapshot</mergepolicy></extract></source>
          <arguments><argument name="--as-parquetfile" value=""/></arguments></import>"#;
    works.feed(
        "raw",
        &super::properties(&[("tiercel.retention.keepBeyondValidity", "false")]),
        import,
    );
    works.edit("raw", &works.validity(0..1000), &works.validity(5..6));
    works.replicate("sums");
    works.sandbox.write("main/apps/totals.py", TOTALS);
    works.sandbox.write("main/apps/lib/factors.py", "FACTOR = 10\n");
    let spark = r#"<workflow engine="spark" path="/apps" lib="/apps/lib"/>
        <spark-attributes><master>local</master><name>Totals</name><jar>/apps/totals.py</jar>
          <spark-opts>--conf "spark.note=two words" --conf spark.ui.enabled=false
            --conf spark.sql.shuffle.partitions=1
            --driver-java-options "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC"</spark-opts>
          <arg>${nominalTime}</arg></spark-attributes>"#;
    let own = super::properties(&[("jobPriority", "HIGH"), ("queueName", "night")]);
    works.define(
        "totals",
        &works.process_xml("totals", 5..6, &format!("{READS}{WRITES}{own}{spark}")),
    );

    let run_at =
        |hour| works.run(&["--cluster", "main,backup", "--now", &works.hour(hour)]).exits(0);
    run_at(6);
    let log = works.read(&format!("state/logs/totals/main/{}.0.log", works.nominal(5)));
    assert!(log.contains(&format!("settings: Totals two words 4 {}", works.nominal(5))), "{log}");
    let copy = Tree::load(&works.sandbox.path(&format!("backup/{}", works.dated("sums", 5))));
    let rows = copy.0.iter().find(|(name, _)| name.ends_with(".csv")).unwrap().1;
    assert_eq!(&rows[..], b"a,30\nb,40\n");
    assert!(copy.0.contains_key("_SUCCESS") && !works.names("raw", 5).is_empty());
    run_at(20);
    assert_eq!(works.names("raw", 5), [""; 0]);
}
