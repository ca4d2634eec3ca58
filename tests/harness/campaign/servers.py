"""The campaign's own five servers, which keep their ports and data over a restart."""

import signal
import subprocess
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from http.client import HTTPConnection
from urllib.parse import urlsplit

from harness import tools
from harness.campaign.errors import UnreachableError
from harness.command import HarnessError
from harness.servers import activemq, azurite, hdfs
from harness.servers.group import (
    LOOPBACK,
    PATIENCE_SECONDS,
    Group,
    Service,
    ask,
    free_ports,
    listening,
    wait_for,
)
from harness.servers.minio import Minio
from harness.servers.postgres import Postgres, psql

BUCKET = "campaign"
MINIO = Minio("campaign-key", "campaign-dummy-secret", (BUCKET,))
STATE_DATABASE = "state"
# The name that the DataNode gives itself. Its own port there is the proxy's.
DATANODE_ALIAS = "127.0.0.2"


@dataclass
class Server:
    service: Service
    port: int
    is_ready: Callable[[], bool]
    stop_signal: signal.Signals = signal.SIGKILL
    # Odd while it restarts.
    _turns: int = 0

    def restart(self, down_seconds: float) -> None:
        self._turns += 1
        for child in self.service.children.values():
            child.send_signal(self.stop_signal)
        for name, child in self.service.children.items():
            try:
                child.wait(PATIENCE_SECONDS)
            except subprocess.TimeoutExpired as error:
                raise HarnessError(f"{name} did not stop") from error
        time.sleep(down_seconds)

        def is_back() -> bool:
            # It may find its port or its lock still taken, and end.
            self.service.revive()
            time.sleep(0.3)
            return self.is_ready()

        wait_for(f"{self.service.folder.name} to restart", is_back)
        self._turns += 1

    @contextmanager
    def steady(self) -> Iterator[None]:
        """Voids what is learnt from a server that is going down or coming up."""
        turns = self._turns
        if turns % 2 == 0:
            yield
        if turns % 2 or turns != self._turns:
            raise UnreachableError(f"{self.service.folder.name} is restarting")

    def sql(self, statement: str, database: str = "") -> list[str]:
        """PostgreSQL's rows, with `|` between the values."""
        url = self.service.variables["url"]
        try:
            with self.steady():
                url = f"{url.rpartition('/')[0]}/{database}" if database else url
                return psql(url, statement).splitlines()
        except HarnessError as error:
            raise UnreachableError(str(error)) from error


def start_all(group: Group) -> dict[str, Server]:
    starts = {"hdfs": _hdfs, "activemq": _activemq, "s3": _s3, "azure": _azure}
    starts["postgres"] = _postgres
    tools.rclone()
    with ThreadPoolExecutor(len(starts)) as pool:
        begun = {name: pool.submit(it, Service(group.folder / name)) for name, it in starts.items()}
    return {name: server.result() for name, server in begun.items()}


def _hdfs(service: Service) -> Server:
    data, web, ipc = free_ports(3)
    settings = {
        "dfs.datanode.hostname": DATANODE_ALIAS,
        "dfs.datanode.address": f"{LOOPBACK}:{data}",
        "dfs.datanode.http.address": f"{LOOPBACK}:{web}",
        "dfs.datanode.ipc.address": f"{LOOPBACK}:{ipc}",
        "dfs.namenode.safemode.threshold-pct": "0",
        "dfs.namenode.safemode.min.datanodes": "1",
        "dfs.namenode.accesstime.precision": "0",
    }
    launch = partial(hdfs.launch, settings=settings, jvm=hdfs.FRUGAL)
    service.start(lambda it: launch(it) | {"datanode": str(data)})
    port = _port(f"//{service.variables['rpc']}")
    return Server(service, port, partial(hdfs.is_ready, service.variables["http"]))


def _s3(service: Service) -> Server:
    service.start(MINIO.launch)
    port = _port(service.variables["endpoint"])
    connection = HTTPConnection(LOOPBACK, port, timeout=10)
    return Server(service, port, lambda: ask(connection, "/minio/health/cluster") is not None)


def _azure(service: Service) -> Server:
    service.start(partial(azurite.launch, containers=(BUCKET,)))
    port = _port(service.variables["endpoint"])
    # Killed, Azurite would forget the writes of its last seconds, which Azure does not.
    return Server(service, port, partial(listening, port), signal.SIGTERM)


def _postgres(service: Service) -> Server:
    service.start(Postgres(tls=False).launch)
    url = service.variables["url"]
    psql(url, f"CREATE DATABASE {STATE_DATABASE}")

    def is_ready() -> bool:
        try:
            return psql(url, "SELECT 1") == "1"
        except HarnessError:
            return False

    # That is PostgreSQL's crash: its back ends would outlive a SIGKILL.
    return Server(service, _port(url), is_ready, signal.SIGQUIT)


def _activemq(service: Service) -> Server:
    [port] = free_ports(1)

    def launch(_: Service) -> dict[str, str]:
        java, classpath = activemq.compile_into(service.folder)
        broker = ["Broker", "data", f"tcp://{LOOPBACK}:{port}"]
        service.spawn("broker", [java, *hdfs.FRUGAL, "-cp", classpath, *broker])
        service.wait_until(partial(listening, port))
        return {"java": str(java), "classpath": classpath}

    service.start(launch)
    return Server(service, port, partial(listening, port))


def _port(url: str) -> int:
    return urlsplit(url).port or 0
