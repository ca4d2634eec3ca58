"""Has Spark write tables, tiercel copy them there and back, and Spark read the copies.

The arguments are the Metastore, the two databases, and the command that replicates.
"""

import os
import subprocess
import sys
from importlib import import_module

metastore, source, copy, *replicate = sys.argv[1:]
os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
settings = {
    "spark.master": "local[1]",
    "spark.ui.enabled": "false",
    "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC",
    "spark.hadoop.hive.metastore.uris": metastore,
    "spark.sql.catalogImplementation": "hive",
}
spark = import_module("pyspark.sql").SparkSession.builder.config(map=settings).getOrCreate()
FORMATS = {"clicks": "USING parquet", "views": "STORED AS textfile"}


def write_and_compare(how: str, rows: str) -> None:
    for table in FORMATS:
        partition = "PARTITION (ds = '2020-01-01', site = 'a:b')"
        spark.sql(f"INSERT {how} {source}.{table} {partition} VALUES {rows}")
    subprocess.run(replicate, check=True)
    for table in FORMATS:
        spark.sql(f"REFRESH TABLE {copy}.{table}")
        ours, theirs = (sorted(spark.table(f"{it}.{table}").collect()) for it in (copy, source))
        assert ours == theirs, (table, ours, theirs)
        assert ours


for name, stored in FORMATS.items():
    keys = "PARTITIONED BY (ds string, site string)"
    spark.sql(f"CREATE TABLE {source}.{name} (id int, name string) {stored} {keys}")
write_and_compare("INTO", "(1, 'one'), (2, null)")
write_and_compare("OVERWRITE", "(3, 'late')")
spark.stop()
