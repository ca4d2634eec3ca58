"""`tests/services`: the servers that the tests expect, and the variables that name them."""

import argparse
import shlex
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from harness import browser, openlineage, secure, table_tools, tools
from harness.servers import activemq, azurite, hdfs, hsqldb, kms, mariadb, metastore, mysql, smtp
from harness.servers.group import LOOPBACK, Group, claim
from harness.servers.minio import Minio
from harness.servers.postgres import Postgres

BUCKETS = ("one", "two")
FIRST = Minio("first-key", "first-dummy-secret", BUCKETS, kms_key="test-key")
OTHER = replace(FIRST, key="other-key", secret="other-dummy-secret")


def _s3(group: Group) -> dict[str, str]:
    tls = group.ensure("s3-tls", replace(FIRST, tls=True).launch)
    return {
        "TIERCEL_TEST_S3": group.ensure("s3", FIRST.launch)["endpoint"],
        "TIERCEL_TEST_S3_KEY": FIRST.key,
        "TIERCEL_TEST_S3_SECRET": FIRST.secret,
        "TIERCEL_TEST_S3_OTHER": group.ensure("s3-other", OTHER.launch)["endpoint"],
        "TIERCEL_TEST_S3_OTHER_KEY": OTHER.key,
        "TIERCEL_TEST_S3_OTHER_SECRET": OTHER.secret,
        "TIERCEL_TEST_S3_TLS": tls["endpoint"],
        "TIERCEL_TEST_CA": tls["ca"],
    }


def _activemq(group: Group) -> dict[str, str]:
    broker = group.ensure("activemq", activemq.launch)
    return {f"TIERCEL_TEST_ACTIVEMQ_{name.upper()}": value for name, value in broker.items()}


def _azure(group: Group) -> dict[str, str]:
    server = group.ensure("azure", lambda service: azurite.launch(service, BUCKETS))
    return {"TIERCEL_TEST_AZURE": server["endpoint"], "TIERCEL_TEST_AZURE_KEY": azurite.KEY}


def _hdfs(group: Group) -> dict[str, str]:
    return _hdfs_variables(group.ensure("hdfs", hdfs.launch))


def _hadoop_2(group: Group) -> dict[str, str]:
    launch = partial(hdfs.launch, jvm=hdfs.FRUGAL, is_hadoop_2=True)
    return _hdfs_variables(group.ensure("hadoop-2", launch))


def _hdfs_variables(cluster: dict[str, str]) -> dict[str, str]:
    return {
        "TIERCEL_TEST_HDFS": f"hdfs://{cluster['rpc']}",
        "TIERCEL_TEST_WEBHDFS": f"webhdfs://{cluster['http']}",
        "TIERCEL_TEST_HADOOP_CLASSPATH": cluster["classpath"],
    }


def _hdfs_other(group: Group) -> dict[str, str]:
    keys = group.ensure("kms", kms.launch)
    cluster = group.ensure("hdfs-other", lambda service: kms.launch_cluster(service, keys))
    return {
        "TIERCEL_TEST_HDFS_OTHER": f"hdfs://{cluster['rpc']}",
        "TIERCEL_TEST_WEBHDFS_OTHER": f"webhdfs://{cluster['http']}",
        "TIERCEL_TEST_HADOOP_OTHER_CLASSPATH": cluster["classpath"],
        "TIERCEL_TEST_KMS": keys["uri"],
        "TIERCEL_TEST_KMS_CA": keys["ca"],
    }


def _postgres(group: Group) -> dict[str, str]:
    server = group.ensure("postgres", Postgres().launch)
    return {
        "TIERCEL_TEST_POSTGRES": server["url"],
        "TIERCEL_TEST_POSTGRES_CA": server["ca"],
        "TIERCEL_TEST_PSQL": server["psql"],
    }


def _mariadb(group: Group) -> dict[str, str]:
    server = group.ensure("mariadb", mariadb.launch)
    return {
        "TIERCEL_TEST_MARIADB": f"mysql://{LOOPBACK}:{server['port']}/{mariadb.DATABASE}",
        "TIERCEL_TEST_MARIADB_USER": mariadb.USER,
        "TIERCEL_TEST_MARIADB_PASSWORD": mariadb.PASSWORD,
        "TIERCEL_TEST_MARIADB_CA": server["ca"],
        "TIERCEL_TEST_MARIADB_CLIENT": server["client"],
    }


def _mysql(group: Group) -> dict[str, str]:
    return {"TIERCEL_TEST_MYSQL": group.ensure("mysql", mysql.launch)["url"]}


def _jdbc(group: Group) -> dict[str, str]:
    return {
        "TIERCEL_TEST_HSQLDB": group.ensure("hsqldb", hsqldb.launch)["url"],
        "TIERCEL_TEST_HSQLDB_PASSWORD": hsqldb.PASSWORD,
        "TIERCEL_TEST_HSQLDB_JAR": str(tools.jdbc_driver(tools.HSQLDB)),
        "TIERCEL_TEST_POSTGRES_JAR": str(tools.jdbc_driver(tools.POSTGRES_JDBC)),
        "TIERCEL_TEST_HADOOP_JARS": str(tools.hadoop(*hdfs.MODULES)),
        "JAVA_HOME": str(tools.prerequisite("javac").resolve().parents[1]),
    }


def _table_tools(_: Group) -> dict[str, str]:
    return table_tools.variables()


def _falcon(_: Group) -> dict[str, str]:
    return {
        "TIERCEL_TEST_FALCON_JARS": str(tools.maven_jars("falcon-client", *tools.FALCON_CLIENT)),
        "TIERCEL_TEST_FALCON_JAVA": str(tools.prerequisite("java")),
    }


def _openlineage(_: Group) -> dict[str, str]:
    return openlineage.variables()


def _prometheus(_: Group) -> dict[str, str]:
    return {"TIERCEL_TEST_PROMETHEUS": str(tools.prometheus())}


def _browser(_: Group) -> dict[str, str]:
    return browser.variables()


KINDS = {
    "s3": _s3,
    "activemq": _activemq,
    "azure": _azure,
    "hdfs": _hdfs,
    "hdfs-other": _hdfs_other,
    "postgres": _postgres,
    "mariadb": _mariadb,
    "mysql": _mysql,
    "jdbc": _jdbc,
    "table-tools": _table_tools,
    "falcon": _falcon,
    "browser": _browser,
    "openlineage": _openlineage,
    "smtp": smtp.variables,
    "prometheus": _prometheus,
    "metastore": metastore.pair,
    **secure.KINDS,
}
# Started only by name. It takes the place of `hdfs`.
EVERY_KIND = {**KINDS, "hadoop-2": _hadoop_2}


def up(group: Group, kinds: Iterable[str]) -> dict[str, str]:
    """Starts whichever of these servers are not running, and returns the variables of them all."""
    variables = {"AWS_EC2_METADATA_DISABLED": "true", "TIERCEL_TEST_RCLONE": str(tools.rclone())}
    for kind in kinds:
        variables |= EVERY_KIND[kind](group)
    return variables


def main() -> int:
    parser = argparse.ArgumentParser(
        description="Runs this checkout's test servers in the background, on loopback.",
        epilog='example: eval "$(tests/services up s3 hdfs)"',
    )
    actions = parser.add_subparsers(dest="action", required=True)
    starting = actions.add_parser("up", help="start servers, and print `export` lines for them")
    names = ", ".join(EVERY_KIND)
    starting.add_argument("kinds", nargs="*", help=f"any of {names} (default: all but hadoop-2)")
    actions.add_parser("down", help="stop the servers and remove their data")
    options = parser.parse_args()
    if options.action == "up" and (unknown := set(options.kinds) - set(EVERY_KIND)):
        starting.error(f"no server is called {min(unknown)}: choose from {names}")

    with claim("services") as group:
        if options.action == "down":
            group.stop()
        else:
            for name, value in up(group, options.kinds or KINDS).items():
                print(f"export {name}={shlex.quote(value)}")
    return 0
