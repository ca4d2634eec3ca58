"""Hadoop's key management server, over https, and a second HDFS cluster that uses it."""

import json
import ssl
from collections.abc import Mapping
from contextlib import closing
from http.client import HTTPSConnection
from pathlib import Path

from harness import tools
from harness.command import HarnessError, output
from harness.servers import certificates, hdfs
from harness.servers.group import LOOPBACK, Service, ask, free_ports

KEY = "test-key"
PASSWORD = "dummy-store-password"
BLOCK_SIZE = 2 * 1024 * 1024


def launch(service: Service) -> dict[str, str]:
    """Returns the provider's `uri`, its `ca` as PEM, and a `truststore` for Java."""
    jars = tools.hadoop("common", "kms")
    (port,) = free_ports(1)
    ca = certificates.issue(service.folder / "certificates")
    keystore, truststore = _java_stores(ca.parent)
    conf = _configure(service.folder, port, keystore)
    java = [str(tools.prerequisite("java")), *hdfs.FRUGAL, "-cp", f"{conf}:{jars}/*"]
    java += ["--add-opens", "java.base/java.lang=ALL-UNNAMED", f"-Dkms.config.dir={conf}"]
    java += [f"-Dlog4j.configuration=file:{conf}/log4j.properties"]
    service.spawn("kms", [*java, "org.apache.hadoop.crypto.key.kms.server.KMSWebServer"])

    def connect() -> HTTPSConnection:
        trust = ssl.create_default_context(cafile=ca)
        return HTTPSConnection(LOOPBACK, port, timeout=60, context=trust)

    user = f"user.name={hdfs.SUPERUSER}"
    service.wait_until(lambda: ask(connect(), f"/kms/v1/keys/names?{user}") is not None)
    with closing(connect()) as connection:
        body = json.dumps({"name": KEY, "length": 128})
        headers = {"Content-Type": "application/json"}
        connection.request("POST", f"/kms/v1/keys?{user}", body, headers)
        if (answer := connection.getresponse()).status != 201:
            raise HarnessError(f"the KMS made no key: {answer.read().decode(errors='replace')}")
    uri = f"kms://https@localhost:{port}/kms"
    return {"uri": uri, "ca": str(ca), "truststore": str(truststore)}


def launch_cluster(service: Service, keys: Mapping[str, str]) -> dict[str, str]:
    """As `hdfs.launch`, with small blocks, block tokens and the KMS that `keys` describes."""
    settings = {
        "dfs.blocksize": str(BLOCK_SIZE),
        "dfs.block.access.token.enable": "true",
        "hadoop.security.key.provider.path": keys["uri"],
    }
    trust = {
        "ssl.client.truststore.location": keys["truststore"],
        "ssl.client.truststore.password": PASSWORD,
        "ssl.client.truststore.type": "pkcs12",
    }
    return hdfs.launch(service, settings, trust, hdfs.FRUGAL)


def _java_stores(folder: Path) -> tuple[Path, Path]:
    bundle = f"pkcs12 -export -in public.crt -inkey private.key -passout pass:{PASSWORD}"
    output([tools.prerequisite("openssl"), *bundle.split(), "-out", "server.p12"], cwd=folder)
    keytool = tools.prerequisite("java").resolve().with_name("keytool")
    trust = f"-importcert -noprompt -file ca.pem -keystore trust.p12 -storepass {PASSWORD}"
    output([keytool, *trust.split()], cwd=folder)
    return folder / "server.p12", folder / "trust.p12"


def _configure(folder: Path, port: int, keystore: Path) -> Path:
    conf = folder / "conf"
    (conf / "webapps" / "static").mkdir(parents=True)
    for name in ("log4j.properties", "kms-log4j.properties"):
        (conf / name).write_text(hdfs.LOGGING)
    files = {
        "core-site.xml": {},
        "kms-site.xml": {
            "hadoop.kms.http.host": LOOPBACK,
            "hadoop.kms.http.port": str(port),
            "hadoop.kms.ssl.enabled": "true",
            "hadoop.kms.key.provider.uri": f"jceks://file@{folder}/keys.jceks",
            # A DataNode asks in the name of its WebHDFS client.
            f"hadoop.kms.proxyuser.{hdfs.SUPERUSER}.users": "*",
            f"hadoop.kms.proxyuser.{hdfs.SUPERUSER}.hosts": "*",
        },
        "kms-acls.xml": {
            f"default.key.acl.{right}": "*"
            for right in ("MANAGEMENT", "GENERATE_EEK", "DECRYPT_EEK", "READ")
        },
        "ssl-server.xml": {
            "ssl.server.keystore.location": str(keystore),
            "ssl.server.keystore.password": PASSWORD,
            "ssl.server.keystore.type": "pkcs12",
        },
    }
    for name, settings in files.items():
        (conf / name).write_text(hdfs.site_xml(settings))
    return conf
