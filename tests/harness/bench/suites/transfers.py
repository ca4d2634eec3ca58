"""`tiercel copy` against the fastest peer, for each pair of stores."""

from collections.abc import Iterator
from dataclasses import dataclass

from harness.bench.copiers import Copier, distcp, rclone, s5cmd, tiercel
from harness.bench.copying import Copying, Route
from harness.bench.datasets import KIB, MIB, Dataset, nested
from harness.bench.rows import Row, Target

LARGE = Dataset("4x256MiB", 4, 256 * MIB)
SMALL = Dataset("5000x16KiB", 5000, 16 * KIB, nested)
# The peers take far longer over each file on HDFS.
FEW_SMALL = Dataset("200x16KiB", 200, 16 * KIB, nested)

LARGE_TARGET = Target(wall=1.0, cpu=0.8)
SMALL_TARGET = Target(wall=0.8, cpu=0.5)
UNCHANGED_TARGETS = {"large": Target(), "small": Target(wall=0.5, cpu=0.5)}


@dataclass(frozen=True)
class Pair:
    name: str
    route: Route
    # The targets are set against the first.
    peers: tuple[Copier, ...]
    small: Dataset = SMALL
    large_target: Target = LARGE_TARGET
    small_target: Target = SMALL_TARGET


PAIRS = (
    Pair("s3-s3", lambda lab: (lab.source_s3, lab.target_s3), (rclone,)),
    Pair("disk-s3", lambda lab: (lab.disk, lab.target_s3), (s5cmd,)),
    Pair("s3-disk", lambda lab: (lab.source_s3, lab.disk), (s5cmd,)),
    Pair("hdfs-hdfs", lambda lab: (lab.hdfs, lab.hdfs), (rclone, distcp), FEW_SMALL),
    Pair("hdfs-s3", lambda lab: (lab.hdfs, lab.target_s3), (rclone, distcp), FEW_SMALL),
    Pair(
        "slow-link",
        lambda lab: (lab.far(lab.source_s3), lab.far(lab.target_s3)),
        (rclone,),
        large_target=Target(wall=0.8, cpu=0.5),
        small_target=Target(wall=0.5, cpu=0.5),
    ),
)


def rows() -> Iterator[Row]:
    for pair in PAIRS:
        for size, dataset, target in (
            ("large", LARGE, pair.large_target),
            ("small", pair.small, pair.small_target),
        ):
            first = {
                copier.__name__: Copying(copier, pair.route, dataset).first
                for copier in (tiercel, *pair.peers)
            }
            yield Row(f"{pair.name}/{size}", first, {pair.peers[0].__name__: target})
            again = {
                copier.__name__: Copying(copier, pair.route, dataset).unchanged
                for copier in (tiercel, rclone)
            }
            yield Row(f"{pair.name}/{size}-unchanged", again, {"rclone": UNCHANGED_TARGETS[size]})
