"""Has Spark read tiercel's files in the working directory, check them, and write them again."""

import os
from importlib import import_module

os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
settings = {
    "spark.master": "local[1]",
    "spark.ui.enabled": "false",
    "spark.driver.extraClassPath": os.environ["TIERCEL_TEST_SPARK_AVRO"],
    "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC",
    "spark.sql.session.timeZone": "UTC",
}
spark = import_module("pyspark.sql").SparkSession.builder.config(map=settings).getOrCreate()

KNOWN = """
    id = 1 and flag and exact = 2418474.1033662776 and bytes = x'dead' and day = date'2024-01-02'
    and string(stamp) = '2024-01-02 03:04:05' and instant = timestamp'2024-07-01 19:04:05.25Z'
"""

for folder, kind, stamp in (
    ("parquet", "parquet", "timestamp_ntz"),
    ("hive", "parquet", "timestamp"),
    ("avro", "avro", "timestamp_ntz"),
):
    rows = spark.read.format(kind).load(folder)
    assert dict(rows.dtypes)["stamp"] == stamp, rows.dtypes
    assert rows.where(KNOWN).count() == 1, folder
    # Its `timestamp` goes out as INT96.
    rows.write.format(kind).save(f"spark-{folder}")

# These are Hadoop's own codecs, whose framing no other program here has.
for codec in ("snappy", "lz4", "deflate"):
    spark.read.text(codec).write.text(f"spark-{codec}", compression=codec)
spark.stop()
