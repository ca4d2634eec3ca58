"""A running `tiercel agent`, its entities, and what the kernel says of its process."""

import json
import os
import subprocess
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from http.client import HTTPConnection, HTTPResponse
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from harness.bench.lab import Lab
from harness.bench.measure import Sample
from harness.command import HarnessError, isolated, tail

HOUR = timedelta(hours=1)
PATIENCE_SECONDS = 60
CLUSTER = """\
<cluster name="{name}">
  <interfaces><interface type="write" endpoint="file://{folder}"/></interfaces>
</cluster>
"""
FEED = """\
<feed name="{name}">
  <frequency>hours(1)</frequency>
  <availabilityFlag>_SUCCESS</availabilityFlag>
  <clusters>
    <cluster name="east" type="source">
      <validity start="{start}" end="2099-01-01T00:00Z"/>
      <locations><location type="data" path="/{source}/{dates}"/></locations>
    </cluster>
    <cluster name="west" type="target">
      <validity start="{start}" end="2099-01-01T00:00Z"/>
      <retention limit="months(2400)" action="delete"/>
    </cluster>
  </clusters>
  <locations><location type="data" path="/{name}/{dates}"/></locations>
  <properties><property name="tiercel.start" value="{started_by}"/></properties>
</feed>
"""


def hours_ago(count: int) -> datetime:
    return datetime.now(UTC).replace(minute=0, second=0, microsecond=0) - count * HOUR


def stamp(moment: datetime) -> str:
    return f"{moment:%Y-%m-%dT%H:%MZ}"


@dataclass(frozen=True)
class Estate:
    """Two clusters on disk, and hourly feeds from `east` to `west`."""

    folder: Path

    def add_feed(self, name: str, start: datetime, source: str = "", by: str = "timer") -> None:
        dates = "${YEAR}/${MONTH}/${DAY}/${HOUR}"
        values = {"start": stamp(start), "source": source or name, "started_by": by}
        self.define(name, FEED.format(name=name, dates=dates, **values))

    def produce(self, source: str, moment: datetime, data: bytes) -> None:
        instance = self.folder / "east" / source / f"{moment:%Y/%m/%d/%H}"
        instance.mkdir(parents=True)
        (instance / "data").write_bytes(data)
        (instance / "_SUCCESS").touch()

    @contextmanager
    def agent(self, lab: Lab, configuration: str = "") -> Iterator["Agent"]:
        assert lab.tiercel
        for name in ("east", "west"):
            self.define(name, CLUSTER.format(name=name, folder=self.folder / name))
        state, log = self.folder / "state", self.folder / "log"
        (self.folder / "tiercel.toml").write_text(configuration)
        places = [f"--entities={self.folder / 'entities'}", f"--state={state}"]
        places += [f"--config={self.folder / 'tiercel.toml'}"]
        command = [str(lab.tiercel), "agent", "--cluster=west", "--listen=127.0.0.1:0", *places]
        began = time.perf_counter()
        with log.open("w") as lines, subprocess.Popen(command, env=isolated(), stderr=lines) as it:
            try:
                while "listening on" not in log.read_text():
                    if it.poll() is not None or time.perf_counter() - began > PATIENCE_SECONDS:
                        raise HarnessError(f"the agent did not start:\n{tail(log.read_text())}")
                    time.sleep(0.01)
                address = urlsplit(json.loads((state / "agent.json").read_text())["url"]).netloc
                token = (state / "token").read_text().strip()
                yield Agent(it.pid, address, token, began, time.perf_counter() - began)
            finally:
                it.terminate()

    def define(self, name: str, xml: str) -> None:
        (self.folder / "entities").mkdir(exist_ok=True)
        (self.folder / "entities" / f"{name}.xml").write_text(xml)


@dataclass(frozen=True)
class Agent:
    pid: int
    address: str
    token: str
    began: float
    seconds_to_start: float

    @contextmanager
    def request(self, path: str, body: object = None) -> Iterator[HTTPResponse]:
        headers = {"Authorization": f"Bearer {self.token}", "Content-Type": "application/json"}
        method, text = ("GET", None) if body is None else ("POST", json.dumps(body))
        with closing(HTTPConnection(self.address, timeout=PATIENCE_SECONDS)) as connection:
            connection.request(method, path, text, headers)
            reply = connection.getresponse()
            if reply.status >= 300:
                raise HarnessError(f"{path} gave {reply.status}: {reply.read().decode()}")
            yield reply

    def ask(self, path: str, body: object = None) -> dict[str, Any]:
        with self.request(path, body) as reply:
            return dict(json.load(reply))

    def cpu_seconds(self) -> float:
        fields = Path(f"/proc/{self.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def mib(self, field: str = "VmRSS") -> float:
        status = Path(f"/proc/{self.pid}/status").read_text()
        return int(status.partition(f"{field}:")[2].split()[0]) / 1024

    def percent_of_a_core(self, seconds: float) -> float:
        before = self.cpu_seconds()
        time.sleep(seconds)
        return 100 * (self.cpu_seconds() - before) / seconds

    def settle(self) -> None:
        """Waits for the work that follows a start."""
        for _ in range(PATIENCE_SECONDS):
            if self.percent_of_a_core(1) < 10 and not self.ask("/api/v1/status")["running_jobs"]:
                return
        raise HarnessError("the agent did not come to rest")

    def sample(self, readings: dict[str, float]) -> Sample:
        wall = time.perf_counter() - self.began
        return Sample(wall, self.cpu_seconds(), self.mib("VmHWM"), readings)
