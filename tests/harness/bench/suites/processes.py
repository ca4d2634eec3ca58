"""Processes that wait for their inputs: the requests that it costs, and how soon they start."""

import json
import socket
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from socketserver import BaseRequestHandler, ThreadingTCPServer
from urllib.parse import urlsplit

from harness.bench.agent import HOUR, PATIENCE_SECONDS, Estate, hours_ago, stamp
from harness.bench.lab import Lab
from harness.bench.measure import Sample
from harness.bench.rows import Row, Trial
from harness.bench.stores import Place
from harness.command import HarnessError

PROCESSES = 1000
FEEDS = 10
INPUTS = 24
POLL_SECONDS = 2
# Long enough to take in one survey of the timelines.
WATCHED_SECONDS = 60
REQUESTS = "requests for each feed and poll"
FEED = """\
<feed name="{name}">
  <frequency>hours(1)</frequency>
  <availabilityFlag>_SUCCESS</availabilityFlag>
  <clusters>
    <cluster name="west"><validity start="{start}" end="2099-01-01T00:00Z"/></cluster>
  </clusters>
  <locations>
    <location type="data" path="{url}/{name}/${{YEAR}}/${{MONTH}}/${{DAY}}/${{HOUR}}"/>
  </locations>
</feed>
"""
PROCESS = """\
<process name="{name}">
  <frequency>hours(1)</frequency>
  <clusters><cluster name="west"><validity start="{start}" end="{end}"/></cluster></clusters>
  <inputs><input name="day" feed="{feed}" start="now(-{back},0)" end="now(0,0)"/></inputs>
  <workflow engine="command" path="/bin/true"/>
</process>
"""


def rows() -> Iterator[Row]:
    # The measuring may begin and end just beside a poll.
    limits = {REQUESTS: 1 + 2 * POLL_SECONDS / WATCHED_SECONDS}
    yield Row("processes/waiting", {"tiercel agent": _trials}, limits=limits, scale=True)


@contextmanager
def _trials(lab: Lab) -> Iterator[Trial]:
    def trial() -> Sample:
        with lab.workspace() as folder, lab.scratch(lab.source_s3) as place:
            return _waiting(lab, Estate(folder), place)

    yield trial


def _waiting(lab: Lab, estate: Estate, place: Place) -> Sample:
    """Each process reads a day of a feed on S3, of which the last hour is missing."""
    newest, feeds = hours_ago(0), [f"feed-{number}" for number in range(FEEDS)]
    for feed in feeds:
        estate.define(feed, FEED.format(name=feed, start=stamp(hours_ago(INPUTS)), url=place.url))
        for age in range(1, INPUTS):
            estate.produce(feed, newest - age * HOUR, b"")
    place.store.load(estate.folder / "east", place.path)
    times = {"start": stamp(newest), "end": stamp(newest + HOUR), "back": INPUTS - 1}
    for number in range(PROCESSES):
        name = f"process-{number}"
        estate.define(name, PROCESS.format(name=name, feed=feeds[number % FEEDS], **times))

    with _Counter(lab.source_s3.endpoint) as counter:
        store = {**lab.source_s3.settings(), "endpoint": counter.endpoint}
        keys = "".join(f"{key} = {json.dumps(value)}\n" for key, value in store.items())
        with estate.agent(lab, f"[process]\nengines = ['command']\n[[store]]\n{keys}") as agent:
            _wait_until_all_are(estate, "WAITING")
            _wait_for(estate, "timeline_surveys WHERE synced_at IS NOT NULL", FEEDS)
            agent.settle()
            before = counter.requests
            busy = agent.percent_of_a_core(WATCHED_SECONDS)
            polls = FEEDS * WATCHED_SECONDS / POLL_SECONDS
            readings = {REQUESTS: (counter.requests - before) / polls, "% of a core": busy}
            readings["requests before that, for each feed"] = before / FEEDS
            readings |= {"start, s": agent.seconds_to_start, "MiB": agent.mib()}

            arrivals = Estate(estate.folder / "arrivals")
            for feed in feeds:
                arrivals.produce(feed, newest, b"")
            place.store.load(arrivals.folder / "east", place.path)
            readings["until all have run, s"] = _wait_until_all_are(estate, "SUCCEEDED")
            return agent.sample(readings)


def _wait_until_all_are(estate: Estate, status: str) -> float:
    return _wait_for(estate, f"jobs WHERE status = '{status}'", PROCESSES)


def _wait_for(estate: Estate, rows: str, count: int) -> float:
    began = time.perf_counter()
    with closing(sqlite3.connect(estate.folder / "state" / "state.db")) as state:
        while state.execute(f"SELECT COUNT(*) FROM {rows}").fetchone() != (count,):
            if time.perf_counter() - began > 10 * PATIENCE_SECONDS:
                raise HarnessError(f"there never came to be {count} {rows}")
            time.sleep(0.1)
    return time.perf_counter() - began


class _Counter(ThreadingTCPServer):
    """Relays connections to a server, and counts the requests on them, which have no bodies."""

    daemon_threads = True
    request_queue_size = 512

    def __init__(self, endpoint: str) -> None:
        super().__init__(("127.0.0.1", 0), _Relay)
        self.target = ("127.0.0.1", urlsplit(endpoint).port or 80)
        self.endpoint = f"http://127.0.0.1:{self.server_address[1]}"
        self.requests = 0
        self.counting = threading.Lock()
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def server_close(self) -> None:
        self.shutdown()
        super().server_close()


class _Relay(BaseRequestHandler):
    server: _Counter

    def handle(self) -> None:
        with socket.create_connection(self.server.target) as target, suppress(OSError):
            threading.Thread(target=self._return_replies, args=[target], daemon=True).start()
            while data := self.request.recv(65536):
                with self.server.counting:
                    self.server.requests += data.count(b" HTTP/1.1\r\n")
                target.sendall(data)

    def _return_replies(self, target: socket.socket) -> None:
        with suppress(OSError):
            while data := target.recv(65536):
                self.request.sendall(data)
            self.request.shutdown(socket.SHUT_RDWR)
