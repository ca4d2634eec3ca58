"""An HDFS cluster of one NameNode and one DataNode, with WebHDFS."""

import getpass
import json
from collections.abc import Mapping, Sequence
from http.client import HTTPConnection
from pathlib import Path
from xml.sax.saxutils import escape

from harness import tools
from harness.command import HarnessError, isolated, output
from harness.servers.group import LOOPBACK, Service, ask, free_ports

MODULES = ("common", "hdfs", "client", "distcp")
SUPERUSER = getpass.getuser()

LOGGING = """\
log4j.rootLogger=WARN,console
log4j.appender.console=org.apache.log4j.ConsoleAppender
log4j.appender.console.target=System.err
log4j.appender.console.layout=org.apache.log4j.PatternLayout
log4j.appender.console.layout.ConversionPattern=%d %p %c: %m%n
log4j.logger.org.apache.hadoop.util.NativeCodeLoader=ERROR
"""

# For servers that are never timed: they start sooner and take less of the machine.
FRUGAL = ("-Xmx512m", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC")


def launch(
    service: Service,
    settings: Mapping[str, str] | None = None,
    trust: Mapping[str, str] | None = None,
    jvm: Sequence[str] = ("-Xmx1g",),
    is_hadoop_2: bool = False,
) -> dict[str, str]:
    """Returns `rpc` and `http` (each host:port) and `classpath`.

    `settings` are added to both site files, and `trust` is the content of ssl-client.xml.
    """
    jars = _hadoop_2() if is_hadoop_2 else tools.hadoop(*MODULES)
    rpc, http = (f"{LOOPBACK}:{port}" for port in free_ports(2))
    conf = _configure(service.folder, rpc, http, settings or {})
    if trust:
        (conf / "ssl-client.xml").write_text(site_xml(trust))
    classpath = f"{conf}:{jars}/*"
    # Without the --add-opens, WebHDFS answers 500 on JDK 17.
    modern = [str(tools.prerequisite("java")), "--add-opens", "java.base/java.lang=ALL-UNNAMED"]
    java = [*([str(tools.java_8())] if is_hadoop_2 else modern), *jvm, "-cp", classpath]
    namenode = [*java, "org.apache.hadoop.hdfs.server.namenode.NameNode"]
    output([*namenode, "-format", "-force", "-nonInteractive"], isolated(), service.folder)
    service.spawn("namenode", namenode)
    service.spawn("datanode", [*java, "org.apache.hadoop.hdfs.server.datanode.DataNode"])
    service.wait_until(lambda: is_ready(http))
    webhdfs(http, "PUT", "/?op=SETPERMISSION&permission=777")
    return {"rpc": rpc, "http": http, "classpath": classpath}


def is_ready(http: str) -> bool:
    state = _namenode_state(http)
    return state.get("NumLiveDataNodes") == 1 and state.get("FSState") == "Operational"


def _hadoop_2() -> Path:
    modules = (f"org.apache.hadoop:hadoop-{each}:2.10.2" for each in ("common", "hdfs", "client"))
    # Beside the ASM that Jersey needs, this one breaks WebHDFS.
    return tools.maven_jars("hadoop-2", *modules, without=("org.ow2.asm:asm",))


def _namenode_state(http: str) -> dict[str, object]:
    """The NameNode's counters; empty while it does not answer."""
    query = "/jmx?qry=Hadoop:service=NameNode,name=FSNamesystemState"
    body = ask(HTTPConnection(http, timeout=10), query)
    beans = json.loads(body)["beans"] if body else []
    return dict(beans[0]) if beans else {}


def webhdfs(http: str, method: str, request: str) -> bytes:
    """Makes a call as the superuser."""
    path = f"/webhdfs/v1{request}&user.name={SUPERUSER}"
    body = ask(HTTPConnection(http, timeout=60), path, method)
    if body is None:
        raise HarnessError(f"WebHDFS refused {method} {path}")
    return body


def _configure(folder: Path, rpc: str, http: str, settings: Mapping[str, str]) -> Path:
    conf = folder / "conf"
    for application in ("hdfs", "datanode", "static"):
        (conf / "webapps" / application).mkdir(parents=True)
    (conf / "log4j.properties").write_text(LOGGING)
    core = {"fs.defaultFS": f"hdfs://{rpc}", "hadoop.tmp.dir": str(folder / "data"), **settings}
    hdfs = {
        "dfs.replication": "1",
        "dfs.namenode.http-address": http,
        "dfs.namenode.safemode.extension": "0",
        "dfs.namenode.acls.enabled": "true",
        # Deleted blocks leave the disk in a second or two, instead of six.
        "dfs.heartbeat.interval": "1",
        "dfs.namenode.redundancy.interval.seconds": "1s",
        "dfs.datanode.hostname": LOOPBACK,
        "dfs.datanode.address": f"{LOOPBACK}:0",
        "dfs.datanode.http.address": f"{LOOPBACK}:0",
        "dfs.datanode.ipc.address": f"{LOOPBACK}:0",
    }
    (conf / "core-site.xml").write_text(site_xml(core))
    (conf / "hdfs-site.xml").write_text(site_xml({**hdfs, **settings}))
    return conf


def site_xml(settings: Mapping[str, str]) -> str:
    properties = "".join(
        f"  <property><name>{name}</name><value>{escape(value)}</value></property>\n"
        for name, value in settings.items()
    )
    return f"<configuration>\n{properties}</configuration>\n"
