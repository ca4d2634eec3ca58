"""PostgreSQL, in a zone other than UTC, with passwords and TLS."""

import os
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

from harness import tools
from harness.command import isolated, output
from harness.servers import certificates
from harness.servers.group import LOOPBACK, Service, free_ports

USER = "tiercel"
PASSWORD = "dummy-postgres-password"
DATABASE = "tiercel"
# The server refuses to run as root.
UNPRIVILEGED = 65534


@dataclass(frozen=True)
class Postgres:
    """The settings of one server."""

    tls: bool = True
    settings: tuple[str, ...] = ("fsync=off", "max_connections=300")

    def launch(self, service: Service) -> dict[str, str]:
        """Returns `url`, `port`, `psql`, and with TLS also `ca`."""
        programs = tools.postgres()
        home = service.shared_folder()
        (home / "password").write_text(PASSWORD)
        [port] = free_ports(1)
        found = {
            "url": f"postgresql://{USER}:{PASSWORD}@{LOOPBACK}:{port}/{DATABASE}",
            "port": str(port),
            "psql": str(programs / "psql"),
        }
        settings = [
            f"listen_addresses={LOOPBACK}",
            f"port={port}",
            "unix_socket_directories=",
            "dynamic_shared_memory_type=mmap",
            "password_encryption=scram-sha-256",
            "timezone=Asia/Singapore",
            "log_timezone=Asia/Singapore",
            *self.settings,
        ]
        if self.tls:
            keys = home / "certificates"
            found["ca"] = str(certificates.issue(keys))
            settings += ["ssl=on", f"ssl_cert_file={keys / 'public.crt'}"]
            settings += [f"ssl_key_file={keys / 'private.key'}"]

        become = _hand_over(home)
        data = f"--pgdata={home / 'data'}"
        # SCRAM is slow in a debug build, so only the users that tests create log in with it.
        login = [f"--username={USER}", f"--pwfile={home / 'password'}", "--auth=md5"]
        text = ["--encoding=UTF8", "--locale=C"]
        output([*become, programs / "initdb", data, *login, *text, "--no-sync"], isolated(), home)
        options = [f"--{each}" for each in settings]
        service.spawn("postgres", [*become, programs / "postgres", "-D", home / "data", *options])

        ready = [str(programs / "pg_isready"), "--quiet", f"--host={LOOPBACK}", f"--port={port}"]
        service.wait_until(lambda: subprocess.call(ready, env=isolated()) == 0)
        psql(found["url"].rpartition("/")[0] + "/postgres", f"CREATE DATABASE {DATABASE}")
        return found


def psql(url: str, *statements: str) -> str:
    """The rows that the statements return, with `|` between the values."""
    options = ["--no-psqlrc", "--quiet", "--no-align", "--tuples-only", "--set=ON_ERROR_STOP=1"]
    commands = [f"--command={each}" for each in statements]
    return output([tools.postgres() / "psql", *options, *commands, url], isolated()).strip()


def _hand_over(home: Path) -> list[str]:
    """The start of a command line that runs as the owner of `home`, who is never root."""
    if os.geteuid() != 0:
        return []
    for path in (home, *home.rglob("*")):
        shutil.chown(path, UNPRIVILEGED, UNPRIVILEGED)
    return ["setpriv", f"--reuid={UNPRIVILEGED}", f"--regid={UNPRIVILEGED}", "--clear-groups"]
