"""MySQL, in the same zone and lax mode as MariaDB, and with its own kind of login."""

import getpass

from harness import tools
from harness.command import isolated, output
from harness.servers.group import LOOPBACK, Service, free_ports, listening

USER = "tiercel"
PASSWORD = "dummy-mysql-password"


def launch(service: Service) -> dict[str, str]:
    """Returns `url`, with the login in it."""
    server = [
        str(tools.mysql()),
        "--no-defaults",
        f"--datadir={service.folder / 'data'}",
        f"--user={getpass.getuser()}",
        "--skip-name-resolve",
        "--innodb-flush-method=nosync",
        "--innodb-doublewrite=OFF",
        "--performance-schema=OFF",
    ]
    output([*server, "--initialize-insecure"], isolated())

    setup = service.folder / "setup.sql"
    setup.write_text(
        "CREATE DATABASE test CHARACTER SET utf8mb4;\n"
        f"CREATE USER {USER} IDENTIFIED BY '{PASSWORD}';\n"
        f"GRANT ALL ON *.* TO {USER} WITH GRANT OPTION;\n"
    )
    [port] = free_ports(1)
    options = [
        f"--bind-address={LOOPBACK}",
        f"--port={port}",
        "--socket=socket",
        "--mysqlx=OFF",
        f"--init-file={setup}",
        "--default-time-zone=+08:00",
        "--sql-mode=",
        "--sync-binlog=0",
    ]
    service.spawn("mysql", [*server, *options])
    log = service.folder / "mysql.log"
    service.wait_until(lambda: b"ready for connections" in log.read_bytes() and listening(port))
    return {"url": f"mysql://{USER}:{PASSWORD}@{LOOPBACK}:{port}/test"}
