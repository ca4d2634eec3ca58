"""MariaDB, set up so that a client which trusts the server's defaults gets wrong results."""

import getpass
import shutil
from pathlib import Path

from harness import tools
from harness.command import isolated, output
from harness.servers import certificates
from harness.servers.group import LOOPBACK, Service, free_ports, listening

DATABASE = "test"
USER = "tiercel"
PASSWORD = "dummy-mariadb-password"


def launch(service: Service) -> dict[str, str]:
    """Returns `port`, `ca` and `client`."""
    base, programs = _installation()
    authority = certificates.issue(service.folder / "certificates")
    common = [
        "--no-defaults",
        f"--basedir={base}",
        f"--datadir={service.folder / 'data'}",
        f"--user={getpass.getuser()}",
        "--skip-name-resolve",
    ]
    output([programs["mariadb-install-db"], *common, "--skip-test-db"], isolated())

    setup = service.folder / "setup.sql"
    setup.write_text(
        f"CREATE DATABASE {DATABASE} CHARACTER SET utf8mb4;\n"
        f"CREATE USER {USER} IDENTIFIED BY '{PASSWORD}';\n"
        f"GRANT ALL ON *.* TO {USER} WITH GRANT OPTION;\n"
    )
    [port] = free_ports(1)
    options = [
        f"--bind-address={LOOPBACK}",
        f"--port={port}",
        # Relative to the data folder, since a socket's path may be only 107 bytes long.
        "--socket=socket",
        f"--init-file={setup}",
        f"--ssl-cert={authority.with_name('public.crt')}",
        f"--ssl-key={authority.with_name('private.key')}",
        "--default-time-zone=+08:00",
        "--sql-mode=",
        "--innodb-buffer-pool-size=1G",
        "--innodb-flush-log-at-trx-commit=0",
    ]
    service.spawn("mariadb", [programs["mariadbd"], *common, *options])
    log = service.folder / "mariadb.log"
    service.wait_until(lambda: b"ready for connections" in log.read_bytes() and listening(port))
    return {"port": str(port), "ca": str(authority), "client": str(programs["mariadb"])}


def _installation() -> tuple[Path, dict[str, Path]]:
    """The server's base folder and its programs: from PATH, else Debian's."""
    names = ("mariadbd", "mariadb-install-db", "mariadb")
    found = {name: Path(path) for name in names if (path := shutil.which(name))}
    if len(found) == len(names):
        return found["mariadbd"].resolve().parents[1], found
    root = tools.debian_programs("mariadb-server-core", "mariadb-client-core")
    return root / "usr", {name: root / "run" / name for name in names}
