"""Memory must follow the budget, and time the number of files, however large the work."""

from collections.abc import Iterator
from functools import partial

from harness.bench.copiers import tiercel
from harness.bench.copying import Copying, Route
from harness.bench.datasets import GIB, Dataset, flat, nested
from harness.bench.rows import Contender, Row, Target

DEFAULT_BUDGET_MIB = 256
SMALL_BUDGET_MIB = 64
OVERHEAD_MIB = 64

HUGE_FILE = Dataset("1x10GiB", 1, 10 * GIB)
TINY_FILE_BYTES = 100
MILLION, TENTH = "tiercel (1,000,000 files)", "tiercel (100,000 files)"


def rows() -> Iterator[Row]:
    yield from _huge_file("disk-s3", lambda lab: (lab.disk, lab.target_s3))
    yield from _huge_file("s3-disk", lambda lab: (lab.source_s3, lab.disk))
    for shape, path_of in (("flat", flat), ("tree", nested)):
        copies = {
            label: Copying(
                tiercel,
                lambda lab: (lab.disk, lab.disk),
                Dataset(f"{files}-{shape}", files, TINY_FILE_BYTES, path_of),
            )
            for label, files in ((MILLION, 1_000_000), (TENTH, 100_000))
        }
        yield _many_files(shape, {label: copy.first for label, copy in copies.items()})
        again: dict[str, Contender] = {label: copy.unchanged for label, copy in copies.items()}
        yield _many_files(f"{shape}-unchanged", again)


def _huge_file(name: str, route: Route) -> Iterator[Row]:
    for variant, flags, budget in (
        ("default", [], DEFAULT_BUDGET_MIB),
        (f"{SMALL_BUDGET_MIB}MiB", ["--memory", f"{SMALL_BUDGET_MIB}MiB"], SMALL_BUDGET_MIB),
    ):
        contenders = {"tiercel": Copying(partial(tiercel, flags=flags), route, HUGE_FILE).first}
        limit = budget + OVERHEAD_MIB
        yield Row(f"scale/10GiB/{name}-{variant}", contenders, peak_mib_limit=limit, scale=True)


def _many_files(name: str, contenders: dict[str, Contender]) -> Row:
    targets = {TENTH: Target(wall=12)}
    limit = DEFAULT_BUDGET_MIB + OVERHEAD_MIB
    return Row(f"scale/million/{name}", contenders, targets, peak_mib_limit=limit, scale=True)
