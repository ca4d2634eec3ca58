"""All the checks of one run, made a round at a time."""

from collections import Counter
from collections.abc import Callable, Iterable
from functools import partial

from harness.campaign.agent import Agent
from harness.campaign.checks.event_sources import Inbox, stored_after
from harness.campaign.checks.events import EventCheck, Message, cluster_of
from harness.campaign.checks.exports import ExportCheck
from harness.campaign.checks.files import FilesCheck
from harness.campaign.checks.imports import ImportCheck
from harness.campaign.checks.results import Results
from harness.campaign.errors import UnreachableError
from harness.campaign.estate import Estate
from harness.campaign.record import FeedRecord, ImportRecord
from harness.campaign.stores import S3


class Checker:
    def __init__(
        self, estate: Estate, feeds: Iterable[FeedRecord], imports: Iterable[ImportRecord]
    ) -> None:
        self._estate, self._inbox = estate, Inbox(estate.messages)
        self._results: Results = {}
        self._unjudged: list[Message] = []
        self._looks: list[Callable[[], list[str]]] = []
        for record in feeds:
            export = ExportCheck(record, estate.servers["postgres"].sql, self._results)
            files = FilesCheck(record, estate.stores, self._results, export.has_landed)
            self._looks += [partial(files.look, cluster) for cluster in record.feed.clusters]
            self._looks += [] if record.feed.targets else [export.look]
        for each in imports:
            store = estate.stores[each.feed.cluster]
            self._looks.append(ImportCheck(each, store, self._results).look)
        self._looks.append(self._look_for_uploads)
        # Either agent of a pair leads to their one state.
        states = {agent.role.clusters: agent for agent in estate.agents.values()}
        self._events = [EventCheck(clusters, self._results) for clusters in states]
        for agent, check in zip(states.values(), self._events, strict=True):
            self._looks.append(partial(self._look_at_events, agent, check))

    def look(self) -> list[str]:
        """Raises a broken promise, or returns what is still owed."""
        owed = []
        for look in self._looks:
            try:
                owed += look()
            except UnreachableError as error:
                owed.append(f"cannot look: {error}")
        return owed

    def totals(self) -> Counter[str]:
        totals = Counter(result.lifecycle for result in self._results)
        totals["event"] = sum(len(check.stored) for check in self._events)
        totals["message"] = sum(len(check.delivered) for check in self._events)
        return totals

    def _look_for_uploads(self) -> list[str]:
        uploads = S3(self._estate.servers["s3"]).uploads_with_parts()
        return [f"the upload {name} is left on s3" for name in uploads]

    def _look_at_events(self, agent: Agent, check: EventCheck) -> list[str]:
        # The messages first, so that the event of each is stored by the time we look.
        self._unjudged += self._inbox.fetch()
        check.add_stored(stored_after(len(check.stored), agent, self._estate.servers["postgres"]))
        messages, self._unjudged = self._unjudged, []
        for message in messages:
            if cluster_of(message.fields) in check.clusters:
                check.add_message(message)
            else:
                self._unjudged.append(message)
        return check.owed()
