"""A snapshot mirror should cost what has changed, not what there is."""

import itertools
import random
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path

from harness import rclone
from harness.bench.copiers import Job, tiercel, tiercel_command
from harness.bench.datasets import Dataset, nested
from harness.bench.lab import Lab
from harness.bench.measure import Command, Sample, measure
from harness.bench.rows import Contender, Row, Target, Trial
from harness.bench.stores import Place
from harness.servers import hdfs

# An empty file is quick to seed. It also needs no checksum, which favours the full comparison.
DATASET = Dataset("snapshotted", 20_000, 0, nested)
FILLED = 1_000
FILE_BYTES = 16
CHANGED = 10
START = datetime(2024, 1, 1, tzinfo=UTC)
FULL = "tiercel copy --checksum"

CLUSTER = """\
<cluster name="hdfs">
  <interfaces><interface type="write" endpoint="hdfs://{rpc}"/></interfaces>
  <properties><property name="dfs.namenode.http-address" value="{http}"/></properties>
</cluster>
"""

PROPERTIES = """\
jobName=bench
jobClusterName=hdfs
jobValidityStart={start:%Y-%m-%dT%H:%MZ}
jobValidityEnd=2099-01-01T00:00Z
jobFrequency=hours(1)
"""

SIDE = """\
{side}Cluster=hdfs
{side}SnapshotDir=/{path}
{side}SnapshotRetentionAgeLimit=minutes(0)
{side}SnapshotRetentionNumber=1
"""


def rows() -> Iterator[Row]:
    contenders: dict[str, Contender] = {
        "tiercel run": _mirror,
        FULL: partial(_compare, ["--delete", "--checksum"]),
        "tiercel copy": partial(_compare, ["--delete"]),
    }
    yield Row("snapshot-mirror", contenders, {FULL: Target(wall=0.2)})


@contextmanager
def _mirror(lab: Lab) -> Iterator[Trial]:
    with lab.workspace() as workspace:
        job, hours = _mirrored(lab, workspace), itertools.count(1)
        changes = workspace / "changes"

        def trial() -> Sample:
            _change(job, changes)
            sample = lab.time([_run(job, next(hours))])
            if lab.checking:
                _check(job, changes)
            return sample

        yield trial


@contextmanager
def _compare(flags: list[str], lab: Lab) -> Iterator[Trial]:
    """It finds the two equal, so unlike the mirror it has nothing to copy."""
    with lab.workspace() as workspace:
        commands = tiercel(_mirrored(lab, workspace), flags)
        if "--checksum" not in flags:
            # This leaves the records by which a plain copy skips files.
            measure(commands)
        yield lambda: lab.time(commands)


def _mirrored(lab: Lab, workspace: Path) -> Job:
    """The two directories, equal and with a common snapshot. All the contenders share them."""
    store = lab.hdfs
    job = Job(lab, Place(store, "snapshots/source"), Place(store, "snapshots/target"), workspace)
    entities = workspace / "entities"
    entities.mkdir()
    (entities / "hdfs.xml").write_text(CLUSTER.format(rpc=store.rpc, http=store.http))
    sides = {"source": job.source.path, "target": job.target.path}
    lines = [SIDE.format(side=side, path=path) for side, path in sides.items()]
    (entities / "bench.properties").write_text(PROPERTIES.format(start=START) + "".join(lines))
    finished = store.home / f"{DATASET.name}.seeded"
    if not finished.exists():
        for path in sides.values():
            hdfs.webhdfs(store.http, "PUT", f"/{path}?op=MKDIRS")
            hdfs.webhdfs(store.http, "PUT", f"/{path}?op=ALLOWSNAPSHOT")
        tree = workspace / "seed"
        DATASET.write(tree)
        _fill(tree, FILLED)
        # rclone sleeps after each file that it writes to HDFS.
        measure([tiercel_command(job, "copy", str(tree), job.source.url), _run(job, 0)])
        finished.touch()
    return job


def _run(job: Job, hour: int) -> Command:
    entities, now = str(job.workspace / "entities"), START + timedelta(hours=hour, minutes=30)
    flags = ["--cluster", "hdfs", "--entities", entities, "--now", f"{now:%Y-%m-%dT%H:%MZ}"]
    return tiercel_command(job, "run", *flags)


def _fill(tree: Path, count: int) -> None:
    for index in range(0, DATASET.files, DATASET.files // count):
        path = tree / DATASET.path_of(index)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(random.randbytes(FILE_BYTES))


def _change(job: Job, changes: Path) -> None:
    _fill(changes, CHANGED)
    measure([tiercel_command(job, "copy", "--overwrite", str(changes), job.source.url)])


def _check(job: Job, changes: Path) -> None:
    options = ["--download", "--one-way"]
    rclone.call(job.variables(), "check", *options, changes, job.target.rclone_path)
