"""Checks one state's stored events against the results, and the broker's messages against both."""

from collections import defaultdict, deque
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from harness.campaign.checks.results import Result, Results
from harness.campaign.errors import BrokenPromiseError, Promise

# How the lines start that say what is owed.
UNDELIVERED, UNANNOUNCED = "no message for", "no event for"
# By the table in docs/events.md.
FOR_THE_BROKER = {"retention.succeeded"} | {
    f"{lifecycle}.{end}"
    for lifecycle in ("replication", "import", "export")
    for end in ("succeeded", "failed")
}


@dataclass(frozen=True)
class Event:
    number: int
    id: str
    kind: str
    data: Mapping[str, Any]

    @property
    def result(self) -> Result:
        label = self.data["feedInstancePaths"].rstrip("/").rpartition("/")[2]
        lifecycle = self.kind.partition(".")[0]
        return Result(lifecycle, self.data["entityName"], cluster_of(self.data), label)


@dataclass(frozen=True)
class Message:
    id: str
    topic: str
    fields: Mapping[str, str]


def cluster_of(fields: Mapping[str, Any]) -> str:
    return str(fields["cluster"]).partition(",")[0]


class EventCheck:
    def __init__(self, clusters: Collection[str], results: Results) -> None:
        self.clusters, self._results = clusters, results
        self.stored: list[Event] = []
        self.delivered: set[str] = set()
        self._announced: dict[Result, Event] = {}
        # By topic and cluster, since the broker keeps no order between topics or senders.
        self._undelivered: defaultdict[tuple[str, str], deque[Event]] = defaultdict(deque)

    def add_stored(self, events: Iterable[Event]) -> None:
        for event in events:
            if event.number != len(self.stored) + 1 or not event.id.endswith(f"-{event.number}"):
                raise _broken(f"the event after number {len(self.stored)} is {event}")
            self.stored.append(event)
            # An eviction that was cut off is announced as failed, however far it had got.
            if event.kind.endswith(".succeeded") or event.kind == "retention.failed":
                self._announced[event.result] = event
            if event.kind in FOR_THE_BROKER:
                result = event.result
                self._undelivered[f"topic://FALCON.{result.feed}", result.cluster].append(event)

    def add_message(self, message: Message) -> None:
        """The events that were stored when it arrived must have been added."""
        if message.id in self.delivered:
            return
        queue = self._undelivered[message.topic, cluster_of(message.fields)]
        if not queue or queue[0].id != message.id:
            due = f"{queue[0].id}, the {queue[0].result}" if queue else "none"
            raise _broken(f"{message.topic} got {message.id}, but the event due was {due}")
        event = queue.popleft()
        if any(event.data.get(key) != value for key, value in message.fields.items()):
            raise _broken(f"the message {message} does not say what {event} does")
        self.delivered.add(message.id)

    def owed(self) -> list[str]:
        owed = [f"{UNDELIVERED} {it.id}" for queue in self._undelivered.values() for it in queue]
        for result, size in self._results.items():
            event = self._announced.get(result)
            is_told = event and size in (None, event.data["bytes"])
            if result.cluster in self.clusters and not is_told:
                owed.append(f"{UNANNOUNCED} the {result}")
        return owed


def _broken(problem: str) -> BrokenPromiseError:
    return BrokenPromiseError(Promise.ANNOUNCED, problem)
