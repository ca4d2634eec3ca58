"""HSQLDB, a database that only JDBC reaches."""

from harness import tools
from harness.servers.group import LOOPBACK, Service, free_ports

PASSWORD = "dummy-hsqldb-password"


def launch(service: Service) -> dict[str, str]:
    """Returns `url`."""
    [port] = free_ports(1)
    jar = tools.jdbc_driver(tools.HSQLDB)
    java = [str(tools.prerequisite("java")), "-Xmx1g", "-cp", str(jar)]
    database = f"mem:test;user=SA;password={PASSWORD};hsqldb.tx=mvcc"
    address = ["--address", LOOPBACK, "--port", str(port)]
    options = [*address, "--database.0", database, "--dbname.0", "test"]
    service.spawn("hsqldb", [*java, "org.hsqldb.server.Server", *options])
    log = service.folder / "hsqldb.log"
    service.wait_until(lambda: b"is online" in log.read_bytes())
    return {"url": f"jdbc:hsqldb:hsql://{LOOPBACK}:{port}/test"}
