"""A kerberized HDFS with wire encryption: two NameNodes of one name service, and a DataNode."""

import json
import shutil
from http.client import HTTPConnection
from pathlib import Path

from harness import tools
from harness.command import isolated, output, quoted
from harness.servers import hdfs
from harness.servers.group import LOOPBACK, Service, ask, free_ports
from harness.servers.kdc import HOST, REALM, Realm

NAME_SERVICE = "secure"
NAME_NODES = ("nn1", "nn2")
SERVERS = "org.apache.hadoop.hdfs.server"
# The principal `tiercel` may act as alice, and as nobody else.
SECURITY = {
    "hadoop.security.authentication": "kerberos",
    "hadoop.rpc.protection": "privacy",
    "hadoop.proxyuser.tiercel.hosts": "*",
    "hadoop.proxyuser.tiercel.users": "alice",
    "hadoop.proxyuser.hive.hosts": "*",
    "hadoop.proxyuser.hive.users": "*",
    "hadoop.security.group.mapping": "org.apache.hadoop.security.NullGroupsMapping",
}


def launch(service: Service, realm: Realm) -> dict[str, str]:
    """Returns `conf`, Hadoop's folder, and `admin`, a script that runs a class as the superuser."""
    ports = free_ports(4)
    conf = _configure(service.folder, realm, ports[:2], ports[2:])
    java = [
        str(tools.prerequisite("java")),
        *("-Xmx400m", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", realm.java_option()),
        *("--add-opens", "java.base/java.lang=ALL-UNNAMED"),
        *("-cp", f"{conf}:{tools.hadoop(*hdfs.MODULES)}/*"),
    ]

    def name_node(name: str) -> list[str]:
        return [*java, f"-Dnode={name}", f"{SERVERS}.namenode.NameNode"]

    first, second = NAME_NODES
    output([*name_node(first), "-format", "-force", "-nonInteractive"], isolated(), service.folder)
    shutil.copytree(service.folder / first, service.folder / second)
    for name in NAME_NODES:
        service.spawn(name, name_node(name))
    service.spawn("datanode", [*java, f"{SERVERS}.datanode.DataNode"])
    service.wait_until(lambda: all(_is_ready(port) for port in ports[2:]))

    admin = _admin_script(service.folder, realm, java)
    output([admin, "org.apache.hadoop.hdfs.tools.DFSHAAdmin", "-transitionToActive", first])
    output([admin, "org.apache.hadoop.fs.FsShell", "-chmod", "777", "/"])
    return {"conf": str(conf), "admin": str(admin)}


def _is_ready(port: int) -> bool:
    query = "/jmx?qry=Hadoop:service=NameNode,name=FSNamesystemState"
    body = ask(HTTPConnection(LOOPBACK, port, timeout=10), query)
    beans = json.loads(body)["beans"] if body else []
    return bool(beans) and beans[0].get("NumLiveDataNodes") == 1


def _admin_script(folder: Path, realm: Realm, java: list[str]) -> Path:
    kinit = [realm.kinit, "-kt", str(realm.keytab("hdfs")), f"hdfs/{HOST}"]
    script = folder / "admin"
    script.write_text(f"""\
#!/bin/sh
export KRB5_CONFIG={quoted([realm.folder / "krb5.conf"])} KRB5CCNAME={quoted([script])}.$$
{quoted(kinit)} && exec {quoted(java)} "$@"
""")
    script.chmod(0o755)
    return script


def _configure(folder: Path, realm: Realm, rpc: list[int], http: list[int]) -> Path:
    conf = folder / "conf"
    for application in ("hdfs", "datanode", "static"):
        (conf / "webapps" / application).mkdir(parents=True)
    (folder / "edits").mkdir()
    (conf / "log4j.properties").write_text(hdfs.LOGGING)
    core = {
        **SECURITY,
        "fs.defaultFS": f"hdfs://{NAME_SERVICE}",
        "hadoop.tmp.dir": str(folder / "data"),
        "hadoop.http.filter.initializers": "org.apache.hadoop.hdfs.web.AuthFilterInitializer",
        "hadoop.http.authentication.type": "kerberos",
        "hadoop.http.authentication.kerberos.principal": f"HTTP/{HOST}@{REALM}",
        "hadoop.http.authentication.kerberos.keytab": str(realm.keytab("http")),
        "hadoop.http.authentication.kerberos.endpoint.whitelist": "/jmx",
    }
    failover = "org.apache.hadoop.hdfs.server.namenode.ha.ConfiguredFailoverProxyProvider"
    site = {
        "dfs.nameservices": NAME_SERVICE,
        f"dfs.ha.namenodes.{NAME_SERVICE}": ",".join(NAME_NODES),
        f"dfs.client.failover.proxy.provider.{NAME_SERVICE}": failover,
        # Each NameNode's JVM has the property `node`.
        "dfs.ha.namenode.id": "${node}",
        "dfs.namenode.name.dir": f"{folder}/${{node}}",
        "dfs.namenode.shared.edits.dir": f"file://{folder}/edits",
        "dfs.ha.fencing.methods": "shell(true)",
        "dfs.replication": "1",
        "dfs.namenode.safemode.extension": "0",
        "dfs.namenode.acls.enabled": "true",
        "dfs.heartbeat.interval": "1s",
        "dfs.block.access.token.enable": "true",
        "dfs.data.transfer.protection": "privacy",
        "dfs.encrypt.data.transfer.cipher.suites": "AES/CTR/NoPadding",
        "ignore.secure.ports.for.testing": "true",
        "dfs.web.authentication.kerberos.principal": f"HTTP/{HOST}@{REALM}",
        "dfs.web.authentication.kerberos.keytab": str(realm.keytab("http")),
        "dfs.datanode.hostname": HOST,
        "dfs.datanode.address": f"{LOOPBACK}:0",
        "dfs.datanode.http.address": f"{LOOPBACK}:0",
        "dfs.datanode.ipc.address": f"{LOOPBACK}:0",
    }
    for role in ("namenode", "datanode"):
        site[f"dfs.{role}.kerberos.principal"] = f"hdfs/{HOST}@{REALM}"
        site[f"dfs.{role}.keytab.file"] = str(realm.keytab("hdfs"))
    for name, rpc_port, http_port in zip(NAME_NODES, rpc, http, strict=True):
        site[f"dfs.namenode.rpc-address.{NAME_SERVICE}.{name}"] = f"{HOST}:{rpc_port}"
        site[f"dfs.namenode.http-address.{NAME_SERVICE}.{name}"] = f"{HOST}:{http_port}"
    (conf / "core-site.xml").write_text(hdfs.site_xml(core))
    (conf / "hdfs-site.xml").write_text(hdfs.site_xml(site))
    return conf
