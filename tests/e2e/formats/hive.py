"""Has Spark check the tables that tiercel imported, through the Metastore, and write its own."""

import os
import sys
from importlib import import_module
from pathlib import Path

metastore, database = sys.argv[1:]
os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
settings = {
    "spark.master": "local[1]",
    "spark.ui.enabled": "false",
    "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC",
    "spark.sql.session.timeZone": "UTC",
    "spark.sql.shuffle.partitions": "1",
    # Otherwise Spark cannot read a NULL partition of a key that is no string, even its own.
    "spark.sql.ansi.enabled": "false",
    "spark.sql.catalogImplementation": "hive",
    "spark.hadoop.hive.metastore.uris": metastore,
    "spark.hadoop.hive.exec.dynamic.partition.mode": "nonstrict",
    "spark.hadoop.hive.exec.scratchdir": str(Path("scratch").resolve()),
}
spark = import_module("pyspark.sql").SparkSession.builder.config(map=settings).getOrCreate()
spark.sql(f"use {database}")

source = spark.read.parquet("reference")
source.createTempView("source")


def spelt(view: str, condition: str) -> list[tuple[str, ...]]:
    """Text shows the last digit, and is equal for NaN."""
    names = [f"hex({name})" if name == "bytes" else f"`{name}`" for name in source.columns]
    texts = ", ".join(f"string({name})" for name in names)
    rows = spark.sql(f"select {texts} from {view} where {condition}").collect()
    return sorted((tuple(row) for row in rows), key=lambda row: int(row[0]))


# Spark has readers of its own for ORC and Parquet, and else uses Hive's.
for table, is_native, condition in (
    ("our_textfile", "false", "true"),
    ("our_orc", "false", "true"),
    # Hive 2 takes Parquet's dates before 1582 for Julian ones.
    ("our_parquet", "false", "id <> 2"),
    ("our_orc", "true", "true"),
    ("our_orc", "true", "money = 12.5 and name > 'Z'"),
    ("our_parquet", "true", "true"),
):
    spark.conf.set("spark.sql.hive.convertMetastoreOrc", is_native)
    spark.conf.set("spark.sql.hive.convertMetastoreParquet", is_native)
    for found, wanted in zip(spelt(table, condition), spelt("source", condition), strict=True):
        assert found == wanted, (table, is_native, found, wanted)

columns = ", ".join(f"`{name}`" for name in source.columns if name != "flag")
for table, storage in (
    ("orc", "stored as orc"),
    ("parquet", "stored as parquet"),
    (
        "textfile",
        r"row format delimited fields terminated by '|' escaped by '\\' null defined as '?'",
    ),
):
    rows = f"select {columns}, flag from source"
    spark.sql(f"create table spark_{table} partitioned by (flag) {storage} as {rows}")

# The same wall clocks, written by servers in other zones.
spark.sql("create table clocks using parquet as select id, day, string(stamp) stamp from source")
for zone, name in (("America/Los_Angeles", "west"), ("GMT+08:00", "east")):
    zones = spark.sparkContext._jvm.java.util.TimeZone
    zones.setDefault(zones.getTimeZone(zone))
    spark.conf.set("spark.sql.session.timeZone", zone)
    rows = "select id, day, timestamp(stamp) stamp from clocks"
    spark.sql(rows).write.format("orc").saveAsTable(f"spark_{name}")
spark.stop()
