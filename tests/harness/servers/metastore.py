"""Hive's Metastore, in several versions, on an embedded Derby."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from harness import table_tools, tools
from harness.command import HarnessError, output
from harness.servers import hdfs
from harness.servers.group import LOOPBACK, Group, Service, free_ports, listening

FROM_MAVEN = {
    "1.2": "org.apache.hive:hive-metastore:1.2.2",
    "3.1": "org.apache.hive:hive-standalone-metastore:3.1.3",
    "4.0": "org.apache.hive:hive-standalone-metastore-server:4.0.1",
}
VERSIONS = sorted([*FROM_MAVEN, "2.3"])
HIVE_1_ENGINE = "org.apache.hive:hive-exec:1.2.2"
HADOOP_2 = "org.apache.hadoop:hadoop-client:2.10.2"
DISRUPTOR = "com.lmax:disruptor:4.0.0"
# Hive 3.1 counts on Hadoop for this, which has dropped it since.
COLLECTIONS = "commons-collections:commons-collections:3.2.2"
# What the POMs name, but Java has dropped or another folder of jars provides.
UNWANTED = ("jdk.tools:jdk.tools", "org.apache.hadoop:*")
ANY_BUCKET = Path(__file__).with_name("metastore_java") / "AnyBucket.java"

LOGGING = """\
rootLogger.level=warn
rootLogger.appenderRef.console.ref=console
appender.console.type=Console
appender.console.name=console
"""


@dataclass(frozen=True)
class Metastore:
    version: str
    settings: Mapping[str, str] = field(default_factory=dict)
    java_options: Sequence[str] = ()
    hadoop_conf: Path | None = None

    def launch(self, service: Service) -> dict[str, str]:
        """Returns `uri`. Before Hive 4 a Metastore listens on every interface, whatever we say."""
        [port] = free_ports(1)
        conf = self._configure(service.folder)
        classpath = os.pathsep.join([str(conf), *(f"{folder}/*" for folder in self._jars())])
        javac = [str(tools.prerequisite("javac")), "-J-XX:TieredStopAtLevel=1", "--release", "8"]
        hadoop = f"{tools.hadoop(*hdfs.MODULES)}/*"
        output([*javac, "-proc:none", "-cp", hadoop, "-d", conf, ANY_BUCKET])
        options = [
            *("-Xmx512m", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC"),
            "-Dderby.system.durability=test",
            f"-Dlog4j.configurationFile={conf / 'log4j2.properties'}",
            *self.java_options,
        ]
        main = ["org.apache.hadoop.hive.metastore.HiveMetaStore", "-p", str(port)]
        service.spawn("metastore", [self._java(), *options, "-cp", classpath, *main])
        service.wait_until(lambda: listening(port))
        return {"uri": f"thrift://{LOOPBACK}:{port}"}

    def _java(self) -> str:
        return str(tools.java_8() if self.version == "1.2" else tools.prerequisite("java"))

    def _jars(self) -> list[Path]:
        if self.version == "2.3":
            [spark] = table_tools.spark().parents[1].glob("lib/*/site-packages/pyspark/jars")
            return [spark, tools.maven_jars("disruptor", DISRUPTOR)]
        hive = tools.maven_jars("metastore", FROM_MAVEN[self.version], without=UNWANTED)
        if self.version == "1.2":
            engine = tools.maven_jars("hive-exec", HIVE_1_ENGINE, without=("*:*",))
            return [hive, tools.maven_jars("hadoop-2", HADOOP_2), engine]
        older = [tools.maven_jars("collections", COLLECTIONS)] if self.version == "3.1" else []
        return [tools.hadoop(*hdfs.MODULES), hive, *older]

    def _configure(self, folder: Path) -> Path:
        conf = folder / "conf"
        conf.mkdir()
        for site in self.hadoop_conf.glob("*-site.xml") if self.hadoop_conf else ():
            (conf / site.name).symlink_to(site)
        settings = {
            "javax.jdo.option.ConnectionURL": f"jdbc:derby:{folder / 'derby'};create=true",
            "datanucleus.schema.autoCreateAll": "true",
            "hive.metastore.schema.verification": "false",
            "hive.metastore.warehouse.dir": f"file:{folder / 'warehouse'}",
            "hive.metastore.warehouse.external.dir": f"file:{folder / 'external'}",
            "hive.metastore.thrift.bind.host": LOOPBACK,
            "hive.metastore.server.min.threads": "4",
            "fs.s3a.impl": "AnyBucket",
        }
        if self.version == "2.3":
            # Spark leaves out the usual one, BoneCP.
            settings["datanucleus.connectionPoolingType"] = "DBCP"
        elif self.version != "1.2":
            # The usual one is in Hive's query engine.
            proxy = "org.apache.hadoop.hive.metastore.DefaultPartitionExpressionProxy"
            settings["metastore.expression.proxy"] = proxy
            cleaner = "org.apache.hadoop.hive.metastore.events.EventCleanerTask"
            settings["metastore.task.threads.always"] = cleaner
        for name in ("hive-site.xml", "metastore-site.xml"):
            (conf / name).write_text(hdfs.site_xml({**settings, **self.settings}))
        (conf / "log4j2.properties").write_text(LOGGING)
        (conf / "log4j.properties").write_text(hdfs.LOGGING)
        return conf


def pair(group: Group) -> dict[str, str]:
    """Two Metastores, of the versions that `TIERCEL_TEST_HIVE_VERSIONS` names."""
    versions = os.environ.get("TIERCEL_TEST_HIVE_VERSIONS", "2.3,4.0").split(",")
    if len(versions) != 2 or not set(versions) <= set(VERSIONS):
        choice = ", ".join(VERSIONS)
        raise HarnessError(f"TIERCEL_TEST_HIVE_VERSIONS must be two of {choice}, with a comma")
    first, other = (
        group.ensure(f"metastore-{place}-{version}", Metastore(version).launch)["uri"]
        for place, version in enumerate(versions)
    )
    return {"TIERCEL_TEST_METASTORE": first, "TIERCEL_TEST_METASTORE_OTHER": other}
