"""One seed's run: work under faults, then calm until all of it is done."""

import sys
import time
from collections import Counter
from functools import partial
from random import Random

from harness.campaign import schedule
from harness.campaign.agent import Agent
from harness.campaign.api import Operator
from harness.campaign.checks.checker import Checker
from harness.campaign.checks.events import UNANNOUNCED, UNDELIVERED
from harness.campaign.crew import Crew
from harness.campaign.errors import BrokenPromiseError, Promise, UnreachableError
from harness.campaign.estate import Estate
from harness.campaign.producer import Producer
from harness.campaign.record import FeedRecord, ImportRecord
from harness.campaign.schedule import Kind
from harness.campaign.storm import Storm
from harness.campaign.table_writer import TableWriter
from harness.command import HarnessError, say
from harness.servers.group import PATIENCE_SECONDS

LOOK_SECONDS = 0.7
STEP_SECONDS = (2, 6)
EVICT_SECONDS = 5
# A feed that owes this much gets no more work for now, so a slow machine is not buried.
MOST_OWED = 16
REPORT_SECONDS = 30


class Run:
    def __init__(self, estate: Estate, seed: int) -> None:
        self._estate, self._seed, self._crew = estate, seed, Crew()
        self._feeds = [FeedRecord(feed) for feed in estate.layout.feeds]
        self._imports = [ImportRecord(feed) for feed in estate.layout.imports]
        self._checker = Checker(estate, self._feeds, self._imports)
        self._owed: list[str] = []
        self._reported = time.monotonic()
        self.storm = Storm(estate, self._crew)

    def perform(self, faults: int, patience: float) -> Counter[str]:
        """Returns how many results of each kind were checked."""
        try:
            self._begin()
            self._weather(faults)
            self._crew.calm.set()
            self._settle(patience)
        finally:
            self._crew.dismiss()
            # No server or agent may be started behind the back of whoever stops them.
            self._crew.join("fault", PATIENCE_SECONDS)
            self._crew.join("keeper", PATIENCE_SECONDS)
        for agent in self._estate.agents.values():
            agent.stop()
        return self._checker.totals()

    def _begin(self) -> None:
        estate, crew = self._estate, self._crew
        workers: dict[str, Producer | TableWriter] = {
            **{it.feed.name: Producer(it, estate, crew, self._seed) for it in self._feeds},
            **{it.feed.name: TableWriter(it, estate, crew) for it in self._imports},
        }
        for agent in estate.agents.values():
            crew.start(f"keeper {agent.name}", partial(self._keep, agent))
        for worker in workers.values():
            worker.prepare()
        deadline = time.monotonic() + PATIENCE_SECONDS
        while unwell := self._unwell_agents():
            crew.raise_first_error()
            if time.monotonic() > deadline:
                raise HarnessError(f"an agent did not start: {unwell[0]}")
            time.sleep(LOOK_SECONDS)
        for name, worker in workers.items():
            crew.start(f"workload {name}", partial(self._work, name, worker))
        for agent in estate.agents.values():
            crew.start(f"retention {agent.name}", partial(self._evict, agent))
        crew.start(
            "fault dealer", partial(self.storm.blow, schedule.faults(self._seed, estate.layout))
        )

    def _weather(self, faults: int) -> None:
        deadline = time.monotonic() + 2 * PATIENCE_SECONDS + 5 * faults
        while (counts := self.storm.counts()).total() < faults or len(counts) < len(Kind):
            if time.monotonic() > deadline:
                missing = [kind.value for kind in Kind if kind not in counts]
                raise HarnessError(f"only {counts.total()} faults hit, and none of {missing}")
            self._look()

    def _settle(self, patience: float) -> None:
        """Waits for as long as some of what is owed gets done."""
        while self._crew.busy("fault"):
            self._look()
        fewest = workers = sys.maxsize
        progressed, clean_looks = time.monotonic(), 0
        while clean_looks < 2:
            # Before the look, or it could miss the last thing that they do.
            busy = self._crew.busy("workload")
            self._look()
            owed = [f"{it} is stuck: {self._crew.obstacles.get(it)}" for it in busy]
            owed += self._owed or self._unwell_agents()
            clean_looks = 0 if owed else clean_looks + 1
            # Only a new low is progress, since a job that fails for ever comes and goes for ever.
            if len(owed) < fewest or len(busy) < workers:
                fewest, workers, progressed = len(owed), len(busy), time.monotonic()
            elif owed and time.monotonic() > progressed + patience:
                is_news = all(it.startswith((UNDELIVERED, UNANNOUNCED)) for it in owed)
                promise = Promise.ANNOUNCED if is_news else Promise.FINISHED
                raise BrokenPromiseError(promise, "\n".join(owed[:30]))

    def _look(self) -> None:
        time.sleep(LOOK_SECONDS)
        self._crew.raise_first_error()
        self._owed = self._checker.look()
        if time.monotonic() > self._reported + REPORT_SECONDS:
            self._reported = time.monotonic()
            faults, results = self.storm.counts().total(), dict(self._checker.totals())
            say(f"seed {self._seed}: {faults} faults, {len(self._owed)} things owed, {results}")

    def _unwell_agents(self) -> list[str]:
        unwell = []
        for agent in self._estate.agents.values():
            try:
                agent.ask("/readyz")
            except UnreachableError as error:
                unwell.append(str(error))
        return unwell

    def _keep(self, agent: Agent) -> None:
        while True:
            agent.tend()
            self._crew.sleep(0.3)

    def _work(self, name: str, worker: Producer | TableWriter) -> None:
        random, calm = Random(f"{self._seed} {name} pace"), self._crew.calm
        for _ in worker.steps():
            calm.wait(random.uniform(*STEP_SECONDS))
            while sum(name in it for it in self._owed) > MOST_OWED and not calm.is_set():
                calm.wait(LOOK_SECONDS)
            if calm.is_set():
                break
        worker.finish()

    def _evict(self, agent: Agent) -> None:
        while True:
            self._crew.sleep(EVICT_SECONDS)
            Operator(self._estate).evict(agent)
