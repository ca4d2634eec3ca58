"""The faults that a seed deals, in order."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Enum
from itertools import count
from random import Random

from harness.campaign.definitions import LEASE_SECONDS, STALL_SECONDS
from harness.campaign.layout import LONGEST_CLOCK_STEP, Layout
from harness.campaign.protocols import PROTOCOLS

MEAN_PAUSE_SECONDS = 0.8


class Kind(Enum):
    KILL = "agent killed"
    FREEZE = "agent frozen"
    LONG_FREEZE = "agent frozen past its lease"
    CLOCK_AHEAD = "clock stepped ahead, then back"
    CLOCK_BEHIND = "clock stepped back, then ahead"
    FULL_DISK = "file system filled"
    RESTART_HDFS = "HDFS restarted"
    RESTART_S3 = "MinIO restarted"
    RESTART_AZURE = "Azurite restarted"
    RESTART_POSTGRES = "PostgreSQL restarted"
    RESTART_ACTIVEMQ = "ActiveMQ restarted"
    RESET = "connection reset"
    STALL = "connection stalled"
    THROTTLE = "link throttled"
    CORRUPT = "bytes corrupted"
    LOST_REPLY = "reply lost after a write"


@dataclass(frozen=True)
class Fault:
    kind: Kind
    # An agent, a server, or where a link leads.
    subject: str
    # Seconds after the fault before it.
    pause: float
    seconds: float
    # Seconds of a clock's step, spare bytes of a disk, or chunks that a trap lets pass.
    amount: int

    def __str__(self) -> str:
        return f"{self.kind.value}: {self.subject}, {self.seconds:.1f} s, {self.amount}"


@dataclass(frozen=True)
class Suit:
    """The faults of one kind in a deck."""

    count: int
    subjects: Sequence[str]
    seconds: tuple[float, float] = (0, 0)
    amounts: Sequence[int] = range(6)


def faults(seed: int, layout: Layout) -> Iterator[Fault]:
    """Shuffled decks, without end. The first has every kind."""
    random, suits = Random(f"{seed} faults"), _suits(layout)
    for number in count():
        # A restart takes many seconds, in which the other faults find little to hit.
        kinds = [kind for kind in Kind if number % 2 == 0 or not kind.name.startswith("RESTART")]
        deck = [kind for kind in kinds for _ in range(suits[kind].count)]
        for kind in random.sample(deck, len(deck)):
            suit = suits[kind]
            subject, amount = random.choice(suit.subjects), random.choice(suit.amounts)
            pause = random.uniform(0, 2 * MEAN_PAUSE_SECONDS)
            yield Fault(kind, subject, pause, random.uniform(*suit.seconds), amount)


def _suits(layout: Layout) -> dict[Kind, Suit]:
    agents = [role.agent for role in layout.roles]
    partners = [role.agent for role in layout.roles if role.shares_state]
    links = list(PROTOCOLS)
    checked = [name for name, protocol in PROTOCOLS.items() if protocol.has_checksums]
    # On either side of S3's 15 minutes of skew, and of retention's brake.
    steps = [45, 600, 3000, int(LONGEST_CLOCK_STEP.total_seconds())]
    return {
        Kind.KILL: Suit(7, agents, amounts=range(12)),
        Kind.FREEZE: Suit(3, agents, (0.5, LEASE_SECONDS / 2), range(12)),
        Kind.LONG_FREEZE: Suit(2, partners, (1.3 * LEASE_SECONDS, 2 * LEASE_SECONDS), range(12)),
        Kind.CLOCK_AHEAD: Suit(2, agents, (3, 7), steps),
        Kind.CLOCK_BEHIND: Suit(2, agents, (3, 7), [-step for step in steps]),
        Kind.FULL_DISK: Suit(1, ["disk"], (2, 6), [0, 0, 2**16, 2**22]),
        Kind.RESTART_HDFS: Suit(1, ["hdfs"]),
        Kind.RESTART_S3: Suit(1, ["s3"], (0, 3)),
        Kind.RESTART_AZURE: Suit(1, ["azure"], (0, 3)),
        Kind.RESTART_POSTGRES: Suit(1, ["postgres"], (0, 1.5 * LEASE_SECONDS)),
        Kind.RESTART_ACTIVEMQ: Suit(1, ["activemq"], (0, 3)),
        Kind.RESET: Suit(9, links),
        Kind.STALL: Suit(6, links, (1, 2.5 * STALL_SECONDS)),
        Kind.THROTTLE: Suit(4, links, (1, 4)),
        Kind.CORRUPT: Suit(7, checked),
        Kind.LOST_REPLY: Suit(11, [name for name in links if name != "datanode"]),
    }
