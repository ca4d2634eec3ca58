"""The rows. Each module has a `rows()`; to add a kind of work, add a module to the list below."""

from harness.bench.rows import Row
from harness.bench.suites import (
    agent,
    backfill,
    evict,
    partitions,
    processes,
    scale,
    shards,
    snapshots,
    tables,
    transfers,
)


def rows() -> list[Row]:
    copies = (transfers, backfill, shards)
    suites = (*copies, evict, partitions, snapshots, tables, agent, processes, scale)
    return [row for suite in suites for row in suite.rows()]
