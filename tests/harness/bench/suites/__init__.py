"""The rows. Each module has a `rows()`; to add a kind of work, add a module to the list below."""

from harness.bench.rows import Row
from harness.bench.suites import backfill, evict, scale, tables, transfers


def rows() -> list[Row]:
    return [row for suite in (transfers, backfill, evict, tables, scale) for row in suite.rows()]
