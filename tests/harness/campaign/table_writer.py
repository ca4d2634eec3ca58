"""The workload of one import: batches of rows, and a new instance after each."""

from collections.abc import Iterator
from functools import partial

from harness.campaign.api import Operator
from harness.campaign.crew import Crew
from harness.campaign.estate import Estate
from harness.campaign.layout import MINUTE, NEWEST, SLOTS, label
from harness.campaign.protocols import PAYLOAD_MARK
from harness.campaign.record import ROWS_PER_BATCH, UPDATE_STRIDE, ImportRecord


class TableWriter:
    def __init__(self, record: ImportRecord, estate: Estate, crew: Crew) -> None:
        self._record, self._feed, self._estate, self._crew = record, record.feed, estate, crew
        self._sql = estate.servers["postgres"].sql

    def prepare(self) -> None:
        columns = "(id integer PRIMARY KEY, batch integer, payload text)"
        self._sql(f"CREATE TABLE {self._feed.name} {columns}")

    def steps(self) -> Iterator[None]:
        trigger = partial(Operator(self._estate).trigger, self._feed.name, self._feed.cluster)
        for batch in range(1, SLOTS):
            self._record.batches = batch
            self._crew.insist(partial(self._sql, self._statement(batch)))
            time = self._estate.layout.began - NEWEST - (SLOTS - batch) * MINUTE
            self._record.asked[label(time)] = batch
            self._crew.insist(partial(trigger, "import", time))
            yield

    def finish(self) -> None:
        """Each step is whole."""

    def _statement(self, batch: int) -> str:
        """It is one transaction, and does no harm if it is repeated."""
        wanted = f"key >= {(batch - 1) * ROWS_PER_BATCH}"
        if self._feed.policy != "append":
            wanted += f" OR key % {UPDATE_STRIDE} = {batch % UPDATE_STRIDE}"
        return f"""
            INSERT INTO {self._feed.name}
            SELECT key, {batch}, '{PAYLOAD_MARK.decode()}' || key * {batch}
            FROM generate_series(0, {batch * ROWS_PER_BATCH - 1}) key WHERE {wanted}
            ON CONFLICT (id) DO UPDATE SET batch = excluded.batch, payload = excluded.payload"""
