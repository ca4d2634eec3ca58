"""The agent: its start, its cost at rest and over time, a callback's delay, and status queries."""

import json
import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from statistics import median

from harness.bench.agent import HOUR, Estate, hours_ago, stamp
from harness.bench.lab import Lab
from harness.bench.measure import Sample
from harness.bench.rows import Row, Trial
from harness.command import HarnessError

FEEDS = 1000
IDLE_SECONDS = 30
CALLBACKS = 50
SCRAPES = 50
FINISHED = 100_000
HISTORY = 1_000_000
SMALL = bytes(16 * 1024)

Work = Callable[[Lab, Estate], Sample]


def rows() -> Iterator[Row]:
    def row(name: str, work: Work, limits: dict[str, float], scale: bool = True) -> Row:
        return Row(name, {"tiercel agent": partial(_trials, work)}, limits=limits, scale=scale)

    yield row("agent/callback", _callback, {"beyond the copy, ms": 50}, scale=False)
    yield row("agent/idle", _idle, {"start, s": 2, "restart, s": 2, "MiB": 64, "% of a core": 1})
    yield row("agent/scraped", _scraped, {})
    yield row("agent/flat", _flat, {"growth from a fifth to the end, MiB": 8, "MiB after": 64})
    queries = {f"{query}, ms": 50.0 for query in _queries()}
    yield row("agent/history", partial(_history, FEEDS), queries)
    yield row("agent/history-in-one-feed", partial(_history, 1), queries)


@contextmanager
def _trials(work: Work, lab: Lab) -> Iterator[Trial]:
    def trial() -> Sample:
        with lab.workspace() as folder:
            return work(lab, Estate(folder))

    yield trial


def _idle(lab: Lab, estate: Estate) -> Sample:
    """Every feed polls for its recent instances, and lacks a year of older ones."""
    for number in range(FEEDS):
        estate.add_feed(f"feed-{number}", hours_ago(365 * 24))
    with estate.agent(lab) as agent:
        agent.settle()
        readings = {"start, s": agent.seconds_to_start}
        readings |= {"% of a core": agent.percent_of_a_core(IDLE_SECONDS), "MiB": agent.mib()}
        sample = agent.sample(readings)
    with estate.agent(lab) as agent:
        readings["restart, s"] = agent.seconds_to_start
    return sample


def _scraped(lab: Lab, estate: Estate) -> Sample:
    """What Prometheus costs the idle agent."""
    for number in range(FEEDS):
        estate.add_feed(f"feed-{number}", hours_ago(365 * 24))
    with estate.agent(lab) as agent:

        def scrape(path: str) -> bytes:
            with agent.request(path) as reply:
                return reply.read()

        agent.settle()
        before = agent.mib()
        readings = {"scrape, ms": median(_milliseconds(scrape, "/metrics") for _ in range(SCRAPES))}
        readings |= {"reply, KiB": len(scrape("/metrics")) / 1024, "MiB more": agent.mib() - before}
        return agent.sample(readings)


def _callback(lab: Lab, estate: Estate) -> Sample:
    """From before the request until its event has been read, less the event's own duration."""
    times = [hours_ago(count) for count in range(CALLBACKS)]
    estate.add_feed("small", min(times), by="trigger")
    for moment in times:
        estate.produce("small", moment, SMALL)
    whole, beyond = [], []
    with estate.agent(lab) as agent, agent.request("/api/v1/events/stream") as stream:
        events = (json.loads(line[5:]) for line in stream if line.startswith(b"data:"))
        for moment in times:
            began = time.perf_counter()
            agent.ask("/api/v1/runs", {"feed": "small", "instance": stamp(moment)})
            event = next(events)["data"]
            whole.append(1000 * (time.perf_counter() - began))
            beyond.append(whole[-1] - 1000 * event["duration"])
            if (event["status"], event["bytes"]) != ("SUCCEEDED", len(SMALL)):
                raise HarnessError(f"the run ended with {event}")
        return agent.sample({"whole, ms": median(whole), "beyond the copy, ms": median(beyond)})


def _flat(lab: Lab, estate: Estate) -> Sample:
    """A back-fill of real instances, which all feeds read from one source."""
    each = FINISHED // FEEDS
    for count in range(each):
        estate.produce("shared", hours_ago(count), b"")
    for number in range(FEEDS):
        estate.add_feed(f"feed-{number}", hours_ago(each - 1), source="shared")
    with estate.agent(lab) as agent, closing(_state(estate)) as state:
        sizes, last = [], 0
        while last < FINISHED:
            time.sleep(1)
            (last,) = state.execute("SELECT value FROM counters WHERE name = 'event'").fetchone()
            sizes += [agent.mib()] if last >= FINISHED / 5 else []
        agent.settle()
        copied = "SELECT COUNT(*) FROM jobs WHERE lifecycle = 'replication' AND status = ?"
        if state.execute(copied, ["SUCCEEDED"]).fetchone() != (FINISHED,):
            raise HarnessError("not every instance succeeded")
        growth = sizes[-1] - sizes[0]
        return agent.sample(
            {"growth from a fifth to the end, MiB": growth, "MiB after": agent.mib()}
        )


def _queries() -> dict[str, str]:
    feed = "/api/v1/feeds/feed-0"
    return {
        "newest 100": f"{feed}/instances",
        "one day": f"{feed}/instances?start={stamp(hours_ago(524))}&end={stamp(hours_ago(500))}",
        "all that failed": f"{feed}/instances?status=FAILED",
        "a month's summary": f"{feed}/summary?start={stamp(hours_ago(744))}",
        "a summary of all": f"{feed}/summary?lifecycle=replication",
    }


def _history(feeds: int, lab: Lab, estate: Estate) -> Sample:
    """The history is written into the state, after the pattern of each feed's newest job."""
    each = HISTORY // feeds
    newest = hours_ago(0)
    estate.produce("shared", newest, b"")
    for number in range(feeds):
        estate.add_feed(f"feed-{number}", newest - each * HOUR, source="shared")
    with estate.agent(lab) as agent:
        agent.settle()
    with closing(_state(estate)) as state, state:
        _repeat_history(state, each)

    with estate.agent(lab) as agent:
        agent.settle()
        readings = {"start, s": agent.seconds_to_start, "MiB": agent.mib()}
        for name, path in _queries().items():
            readings[f"{name}, ms"] = median(_milliseconds(agent.ask, path) for _ in range(9))
        if str(each + 1) not in json.dumps(agent.ask(_queries()["a summary of all"])):
            raise HarnessError("the summary does not count the whole history")
        return agent.sample(readings)


def _repeat_history(state: sqlite3.Connection, each: int) -> None:
    state.execute("DELETE FROM jobs WHERE lifecycle = 'replication' AND status <> 'SUCCEEDED'")
    time_then = "nominal_time - 3600000 * hours.n"
    changes = {
        "nominal_time": time_then,
        "resource": "substr(resource, 1, length(resource) - 13)"
        f" || strftime('%Y/%m/%d/%H', ({time_then}) / 1000, 'unixepoch')",
    }
    for table in ("jobs", "attempts"):
        columns = [column[1] for column in state.execute(f"PRAGMA table_info({table})")]
        state.execute(
            f"""WITH RECURSIVE
                  hours(n) AS (SELECT {each} UNION ALL SELECT n - 1 FROM hours WHERE n > 1)
                INSERT INTO {table} SELECT {", ".join(changes.get(it, it) for it in columns)}
                FROM {table} CROSS JOIN hours WHERE lifecycle = 'replication'"""
        )


def _state(estate: Estate) -> sqlite3.Connection:
    return sqlite3.connect(estate.folder / "state" / "state.db")


def _milliseconds(ask: Callable[[str], object], path: str) -> float:
    began = time.perf_counter()
    ask(path)
    return 1000 * (time.perf_counter() - began)
