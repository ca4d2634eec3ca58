"""What the workload has done, which is all that the checker believes.

The workload notes that it may have done something before it tries, and that it surely has only
afterwards. Entries are replaced and never changed, so a copy of a table is a moment's record.
"""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime

from harness.campaign.layout import Feed, Import, label
from harness.campaign.protocols import PAYLOAD_MARK

ROWS_PER_BATCH = 50
# Each batch also updates one in this many of the earlier rows.
UPDATE_STRIDE = 7


@dataclass(frozen=True)
class Content:
    size: int
    digest: str

    @staticmethod
    def of(data: bytes) -> "Content":
        return Content(len(data), hashlib.md5(data).hexdigest())


Files = Mapping[str, Content]


@dataclass(frozen=True)
class Instance:
    time: datetime
    # All that its source has held under the flag, or is about to; oldest first.
    versions: tuple[Files, ...]
    # By cluster, the names that the workload has surely written and not begun to remove.
    written: Mapping[str, frozenset[str]] = field(default_factory=dict)
    pins: frozenset[str] = frozenset()
    # Its source has the flag, or is about to.
    is_flagged: bool = False
    # Of the rows to export, in the order of their ids.
    rows: Content | None = None

    @property
    def label(self) -> str:
        return label(self.time)


@dataclass
class FeedRecord:
    feed: Feed
    instances: dict[str, Instance] = field(default_factory=dict)


@dataclass
class ImportRecord:
    feed: Import
    # By label, the last batch that was committed before the instance was asked for.
    asked: dict[str, int] = field(default_factory=dict)
    # The last batch that is committed, or is about to be.
    batches: int = 0

    def table_after(self, batch: int) -> set[str]:
        """The rows, as Sqoop's text has them."""
        return {self._row(key, batch) for key in range(batch * ROWS_PER_BATCH)}

    def _row(self, key: int, batch: int) -> str:
        changed = key // ROWS_PER_BATCH + 1
        if self.feed.policy != "append":
            changed = max(changed, batch - (batch - key) % UPDATE_STRIDE)
        return f"{key},{changed},{PAYLOAD_MARK.decode()}{key * changed}"
