"""Evicting should cost a few bulk requests, and no more memory for a longer feed."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import partial

from harness import rclone, tools
from harness.bench.copiers import Job, tiercel_command
from harness.bench.datasets import Dataset, flat
from harness.bench.lab import Lab
from harness.bench.measure import Command, Sample
from harness.bench.rows import Row, Target, Trial
from harness.bench.stores import Place
from harness.command import HarnessError, output

START = datetime(2010, 1, 1, tzinfo=UTC)
TEMPLATE = "${YEAR}/${MONTH}/${DAY}/${HOUR}"
FILE_BYTES = 100
PEAK_MIB = 64

# Gives the command that removes the instances before a time.
Evictor = Callable[[Job, datetime], Command]


def rows() -> Iterator[Row]:
    half = {
        "tiercel": Evicting(_tiercel, 10_000, 5_000).trials,
        "rclone": Evicting(_rclone, 10_000, 5_000).trials,
    }
    yield Row("evict/half", half, {"rclone": Target(wall=0.5)}, peak_mib_limit=PEAK_MIB)
    yield Row("evict/nothing", {"tiercel": Evicting(_tiercel, 10_000, 0).trials})
    longer = {"tiercel": Evicting(_tiercel, 100_000, 50_000).trials}
    yield Row("scale/evict", longer, peak_mib_limit=PEAK_MIB, scale=True)


@dataclass(frozen=True)
class Evicting:
    evictor: Evictor
    instances: int
    expired: int

    @contextmanager
    def trials(self, lab: Lab) -> Iterator[Trial]:
        dataset = Dataset(f"{self.instances}-instances", self.instances, FILE_BYTES, _hourly)
        yield partial(self._trial, lab, lab.seeded(lab.target_s3, dataset))

    def _trial(self, lab: Lab, seed: Place) -> Sample:
        with lab.scratch(seed.store) as feed, lab.workspace() as workspace:
            # With one drive, an object's folder is all there is to it.
            bucket = lab.target_s3.home / "data" / lab.target_s3.bucket
            (bucket / feed.path).parent.mkdir(exist_ok=True)
            output(["cp", "--archive", "--link", bucket / seed.path, bucket / feed.path])
            cut_off = START + timedelta(hours=self.expired)
            sample = lab.time([self.evictor(Job(lab, feed, feed, workspace), cut_off)])
            if lab.checking:
                self._check(feed)
            return sample

    def _check(self, feed: Place) -> None:
        listing = ["lsf", "--recursive", "--files-only", "--fast-list", feed.rclone_path]
        left = sorted(rclone.call(feed.store.variables(), *listing).split())
        if left != [_hourly(hour) for hour in range(self.expired, self.instances)]:
            raise HarnessError(f"{feed.url} is left with the wrong {len(left)} files")


def _hourly(hour: int) -> str:
    return f"{START + timedelta(hours=hour):%Y/%m/%d/%H}/{flat(0)}"


def _tiercel(job: Job, cut_off: datetime) -> Command:
    now = f"{cut_off + timedelta(days=1):%Y-%m-%dT%H:%MZ}"
    template = f"{job.target.url}/{TEMPLATE}"
    return tiercel_command(job, "evict", template, "--keep", "1d", "--now", now)


def _rclone(job: Job, cut_off: datetime) -> Command:
    """The fewest filters that say it: whole years, then months, days and hours."""
    earlier = {
        "": range(START.year, cut_off.year),
        f"/{cut_off:%Y}": range(1, cut_off.month),
        f"/{cut_off:%Y/%m}": range(1, cut_off.day),
        f"/{cut_off:%Y/%m/%d}": range(cut_off.hour),
    }
    filters = [
        f"--include={parent}/{{{','.join(f'{number:02}' for number in numbers)}}}/**"
        for parent, numbers in earlier.items()
        if numbers
    ]
    flags = ["--fast-list", "--checkers=16", "--s3-no-check-bucket", *filters]
    return Command([tools.rclone(), "delete", job.target.rclone_path, *flags], job.variables())
