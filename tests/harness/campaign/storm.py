"""Carries out the faults, and counts those that took effect."""

import signal
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Iterable
from datetime import UTC, datetime
from functools import partial

from harness.campaign import small_disk
from harness.campaign.api import Operator
from harness.campaign.crew import Crew
from harness.campaign.estate import Estate
from harness.campaign.proxy import Aim, Effect, Trap
from harness.campaign.schedule import Fault, Kind

# How long a signal waits for its agent to be in the middle of a write.
AMBUSH_SECONDS = 3
TRAP_SECONDS = 30
TRAPS = {
    Kind.RESET: (Effect.RESET, (Aim.ANYTHING, Aim.WRITE)),
    Kind.STALL: (Effect.STALL, (Aim.ANYTHING, Aim.WRITE, Aim.SUCCESS)),
    Kind.THROTTLE: (Effect.THROTTLE, (Aim.ANYTHING,)),
    Kind.CORRUPT: (Effect.CORRUPT, (Aim.PAYLOAD,)),
    Kind.LOST_REPLY: (Effect.RESET, (Aim.SUCCESS,)),
}


class Storm:
    def __init__(self, estate: Estate, crew: Crew) -> None:
        self._estate, self._crew = estate, crew
        self._hits: list[tuple[datetime, Fault]] = []
        self._turns: defaultdict[str, threading.Lock] = defaultdict(threading.Lock)

    def counts(self) -> Counter[Kind]:
        return Counter(fault.kind for _, fault in list(self._hits))

    def history(self) -> list[str]:
        return [f"{moment:%H:%M:%S.%f} {fault}" for moment, fault in list(self._hits)]

    def blow(self, faults: Iterable[Fault]) -> None:
        for fault in faults:
            if self._crew.calm.wait(fault.pause):
                return
            self._crew.start(f"fault {fault}", partial(self._inflict, fault))

    def _inflict(self, fault: Fault) -> None:
        if fault.kind in TRAPS:
            self._trap(fault)
            return
        is_clock = fault.kind in (Kind.CLOCK_AHEAD, Kind.CLOCK_BEHIND)
        with self._turns[f"{fault.subject} clock" if is_clock else fault.subject]:
            if self._crew.calm.is_set():
                return
            if is_clock:
                self._step_clock(fault)
            elif fault.kind is Kind.FULL_DISK:
                with small_disk.filled(self._estate.disk, fault.amount):
                    self._count(fault)
                    self._crew.sleep(fault.seconds)
            elif fault.subject in self._estate.servers:
                self._restart(fault)
            else:
                self._signal(fault)

    def _count(self, fault: Fault) -> None:
        self._hits.append((datetime.now(UTC), fault))

    def _trap(self, fault: Fault) -> None:
        effect, aims = TRAPS[fault.kind]
        aim, on_hit = aims[fault.amount % len(aims)], partial(self._count, fault)
        trap = Trap([fault.subject], aim, effect, on_hit, fault.amount, fault.seconds)
        self._estate.proxy.arm(trap)
        self._crew.calm.wait(TRAP_SECONDS)
        self._estate.proxy.disarm(trap)

    def _signal(self, fault: Fault) -> None:
        agent, sent = self._estate.agents[fault.subject], threading.Event()

        def send() -> None:
            if agent.signal(signal.SIGKILL if fault.kind is Kind.KILL else signal.SIGSTOP):
                self._count(fault)
            sent.set()

        aim = (Aim.WRITE, Aim.SUCCESS)[fault.amount % 2]
        stores = ("s3", "azure", "namenode")
        trap = Trap(stores, aim, Effect.NONE, send, fault.amount // 2, clusters=agent.role.clusters)
        # Agents share links, so the victim is sometimes a bystander.
        if fault.amount % 4 == 3 or fault.amount % 8 == 0:
            trap = Trap(["tables"], aim, Effect.NONE, send, fault.amount // 8)
        self._estate.proxy.arm(trap)
        sent.wait(AMBUSH_SECONDS)
        if self._estate.proxy.disarm(trap):
            send()
        if fault.kind is Kind.KILL:
            # The next signal should find it at work again.
            self._crew.sleep(AMBUSH_SECONDS)
        else:
            time.sleep(fault.seconds)
            agent.signal(signal.SIGCONT)

    def _step_clock(self, fault: Fault) -> None:
        agent = self._estate.agents[fault.subject]
        agent.set_clock(fault.amount)
        self._count(fault)
        self._crew.sleep(fault.seconds / 2)
        self._crew.start(f"retention {agent.name}", partial(Operator(self._estate).evict, agent))
        self._crew.sleep(fault.seconds / 2)
        agent.set_clock(0)

    def _restart(self, fault: Fault) -> None:
        self._count(fault)
        # While it shuts down, Azurite acknowledges writes that it will not save.
        if fault.kind is Kind.RESTART_AZURE:
            self._estate.proxy.unplugged.add(fault.subject)
        self._estate.servers[fault.subject].restart(fault.seconds)
        self._estate.proxy.unplugged.discard(fault.subject)
