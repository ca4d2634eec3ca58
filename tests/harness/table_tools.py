"""The programs whose files tiercel must read, which must read its own, and which it launches."""

from functools import cache
from pathlib import Path

from harness import tools

SQOOP = (
    "org.apache.sqoop:sqoop:1.4.7:hadoop260",
    "org.apache.hadoop:hadoop-client:2.10.2",  # Sqoop fails on Hadoop 3.4.
    "org.apache.avro:avro:1.8.2",
    "org.apache.avro:avro-mapred:1.8.2:hadoop2",
    "org.kitesdk:kite-data-mapreduce:1.1.0",  # For its Parquet.
    "mysql:mysql-connector-java:5.1.49",
    tools.POSTGRES_JDBC,
)
PIG = (
    "org.apache.pig:pig:0.17.0",
    "org.apache.hadoop:hadoop-client:2.10.2",
    "org.python:jython-standalone:2.7.0",
)
READERS = ("pyarrow==22.0.0", "duckdb==1.5.5", "fastavro==1.12.1", "cramjam==2.11.0")
SPARK = "4.0.1"


@cache
def sqoop_jars() -> Path:
    return tools.maven_jars("sqoop", *SQOOP)


@cache
def readers() -> Path:
    """A Python with pyarrow, DuckDB and fastavro."""
    return tools.python_programs("readers", *READERS) / "python"


@cache
def spark() -> Path:
    """A Python with PySpark."""
    return tools.python_programs("spark", f"pyspark=={SPARK}") / "python"


@cache
def spark_avro() -> Path:
    jars = tools.maven_jars("spark-avro", f"org.apache.spark:spark-avro_2.13:{SPARK}")
    return jars / f"spark-avro_2.13-{SPARK}.jar"


def variables() -> dict[str, str]:
    return {
        "TIERCEL_TEST_SQOOP_JARS": str(sqoop_jars()),
        "TIERCEL_TEST_PIG_JARS": str(tools.maven_jars("pig", *PIG)),
        "TIERCEL_TEST_READERS": str(readers()),
        "TIERCEL_TEST_SPARK": str(spark()),
        "TIERCEL_TEST_SPARK_AVRO": str(spark_avro()),
        "JAVA_HOME": str(tools.prerequisite("javac").resolve().parents[1]),
    }
