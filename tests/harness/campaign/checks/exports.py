"""Checks the table that a feed exports to."""

from collections.abc import Callable

from harness.campaign.checks.results import Result, Results
from harness.campaign.errors import BrokenPromiseError, Promise
from harness.campaign.record import FeedRecord

LANDED = """
    SELECT instance, count(*), count(DISTINCT id),
           md5(string_agg(concat_ws(',', instance, id, payload) || E'\\n', '' ORDER BY id))
    FROM {table} GROUP BY instance"""


class ExportCheck:
    def __init__(self, record: FeedRecord, sql: Callable[[str], list[str]], results: Results):
        self._record, self._feed, self._sql, self._results = record, record.feed, sql, results
        self._landed: set[str] = set()

    def has_landed(self, label: str) -> bool:
        if label not in self._landed:
            self.look()
        return label in self._landed

    def look(self) -> list[str]:
        landed = set()
        for row in self._sql(LANDED.format(table=self._feed.name)):
            label, rows, keys, digest = row.split("|")
            instance = self._record.instances.get(label)
            if not (instance and instance.is_flagged and instance.rows):
                raise self._broken(label, "has landed, though it is not ready")
            if digest != instance.rows.digest:
                raise self._broken(
                    label, f"has landed as {rows} rows with {keys} ids, not as it is"
                )
            landed.add(label)
            self._results[Result("export", self._feed.name, self._feed.source, label)] = None
        if lost := self._landed - landed:
            raise self._broken(min(lost), "has left the table")
        self._landed = landed
        ready = [label for label, it in dict(self._record.instances).items() if it.is_flagged]
        return [f"{self._feed.name}/{it} is not exported" for it in ready if it not in landed]

    def _broken(self, label: str, problem: str) -> BrokenPromiseError:
        return BrokenPromiseError(Promise.ONCE, f"{self._feed.name}/{label} {problem}")
