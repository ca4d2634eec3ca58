"""ActiveMQ Classic with each of its transports, and a JMS consumer to check messages with."""

import re
from pathlib import Path

from harness import tools
from harness.command import output
from harness.servers import certificates
from harness.servers.group import LOOPBACK, Service
from harness.servers.hdfs import FRUGAL

SOURCES = Path(__file__).with_name("java")
STORE_PASSWORD = "dummy-store-password"

# By name: the scheme and the broker's options.
CONNECTORS = {
    "tcp": ("tcp", ""),
    "tcp_v1": ("tcp", "?wireFormat.version=1"),
    "tcp_v6": ("tcp", "?wireFormat.version=6"),
    "tcp_v9": ("tcp", "?wireFormat.version=9"),
    "ssl": ("ssl", ""),
    "ssl_mutual": ("ssl", "?transport.needClientAuth=true"),
    "stomp": ("stomp", ""),
    "stomp_ssl": ("stomp+ssl", ""),
}


def jars() -> Path:
    modules = ("broker", "kahadb-store", "stomp")
    artifacts = (f"org.apache.activemq:activemq-{each}:{tools.ACTIVEMQ}" for each in modules)
    return tools.maven_jars("activemq", *artifacts, tools.SLF4J_SIMPLE)


def compile_into(folder: Path) -> tuple[Path, str]:
    """The `java` and the class path that run `Broker` and `Subscriber`."""
    javac = tools.prerequisite("javac").resolve()
    classpath = f"{folder / 'classes'}:{jars()}/*"
    output([javac, "-cp", classpath, "-d", folder / "classes", *SOURCES.glob("*.java")])
    return javac.with_name("java"), classpath


def launch(service: Service) -> dict[str, str]:
    """Returns each connector's URL, `java`, `classpath` and the folder `certificates`."""
    folder = service.folder
    java, classpath = compile_into(folder)
    tls = _key_stores(folder / "certificates", java.with_name("keytool"))

    urls = [f"{scheme}://{LOOPBACK}:0{options}" for scheme, options in CONNECTORS.values()]
    service.spawn("broker", [str(java), *FRUGAL, *tls, "-cp", classpath, "Broker", "data", *urls])

    def ports() -> list[str]:
        log = (folder / "broker.log").read_text(errors="replace")
        return " ".join(re.findall(r"^ports (.*)\n", log, re.MULTILINE)).split()

    service.wait_until(lambda: bool(ports()))
    listening = zip(CONNECTORS.items(), ports(), strict=True)
    return {name: f"{scheme}://{LOOPBACK}:{port}" for (name, (scheme, _)), port in listening} | {
        "java": str(java),
        "classpath": classpath,
        "certificates": str(folder / "certificates"),
    }


def _key_stores(folder: Path, keytool: Path) -> list[str]:
    """Adds `client.crt` and `client.key` to a server's files. Returns the JVM's options."""
    certificates.issue(folder)
    (folder / "client.cnf").write_text("extendedKeyUsage = clientAuth\n")
    for step in (
        "req -config openssl.cnf -nodes -newkey rsa:2048 -subj /CN=client"
        " -keyout client.key -out client.csr",
        "x509 -req -in client.csr -CA ca.pem -CAkey ca.key -set_serial 3"
        " -extfile client.cnf -out client.crt",
        "pkcs12 -export -in public.crt -inkey private.key -out key.p12"
        f" -passout pass:{STORE_PASSWORD}",
    ):
        output([tools.prerequisite("openssl"), *step.split()], cwd=folder)
    trusting = f"-importcert -noprompt -file ca.pem -keystore trust.p12 -storepass {STORE_PASSWORD}"
    output([keytool, *trusting.split()], cwd=folder)
    return [
        f"-Djavax.net.ssl.{store}Store{setting}"
        for store in ("key", "trust")
        for setting in (f"={folder / store}.p12", f"Password={STORE_PASSWORD}")
    ]
