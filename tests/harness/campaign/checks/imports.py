"""Checks the instances of an import against the states that its table has had."""

from harness.campaign.checks.results import Result, Results
from harness.campaign.checks.site import Flagged, Site, is_hidden, staging
from harness.campaign.errors import BrokenPromiseError, Promise
from harness.campaign.layout import FLAG
from harness.campaign.record import ImportRecord
from harness.campaign.stores import Listing, Store


class ImportCheck:
    def __init__(self, record: ImportRecord, store: Store, results: Results) -> None:
        self._record, self._feed, self._results = record, record.feed, results
        self._site = Site(record.feed.name, record.feed.cluster, store)
        self._published: dict[str, Listing] = {}
        # Under `append`, the instance that has each row.
        self._homes: dict[str, str] = {}

    def look(self) -> list[str]:
        site, asked = self._site, dict(self._record.asked)
        folders, owed = site.survey(), []
        for label, batch in asked.items():
            listing, before = folders.get(label, {}), self._published.get(label, {})
            if lost := {name for name in before if not is_hidden(name)} - set(listing):
                problem = f"{site.name(label)} has lost {sorted(lost)}, though it has no limit"
                raise BrokenPromiseError(Promise.KEPT, problem)
            if listing != before and (flagged := site.read_flagged(label, listing)):
                self._check_rows(label, batch, flagged)
                self._published[label] = flagged.listing
                self._results[Result("import", site.feed, site.cluster, label)] = None
            if FLAG not in listing or label not in self._published:
                owed.append(f"{site.name(label)} is not imported")
        for folder, listing in folders.items():
            owed += [
                f"{site.name(folder)} has the staging file {it}" for it in staging(folder, listing)
            ]
        if self._feed.policy == "append" and not owed:
            table = self._record.table_after(max(asked.values(), default=0))
            if lost := table - set(self._homes):
                raise self._broken(max(asked), f"and those before it lack {len(lost)} rows")
        return owed

    def _check_rows(self, label: str, oldest: int, flagged: Flagged) -> None:
        if None in flagged.files.values():
            raise self._broken(label, "lists a file that is not there")
        text = b"".join(data or b"" for data in flagged.files.values()).decode(errors="replace")
        rows, newest = text.splitlines(), self._record.batches
        if len(rows) != len(set(rows)):
            raise self._broken(label, "has a row twice")
        if self._feed.policy != "append":
            states = map(self._record.table_after, range(oldest, newest + 1))
            if odd := min((state.symmetric_difference(rows) for state in states), key=len):
                problem = f"differs from each state of its table, at best by {sorted(odd)[:4]}"
                raise self._broken(label, problem)
            return
        if strays := set(rows) - self._record.table_after(newest):
            raise self._broken(label, f"has the row {min(strays)}, which the table never had")
        for row in rows:
            if self._homes.setdefault(row, label) != label:
                raise self._broken(label, f"has the row {row}, and so has {self._homes[row]}")

    def _broken(self, label: str, problem: str) -> BrokenPromiseError:
        return BrokenPromiseError(Promise.WHOLE, f"{self._site.name(label)} {problem}")
