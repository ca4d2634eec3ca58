"""Contenders that copy a dataset from one store to another."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

from harness.bench.copiers import Copier, Job
from harness.bench.datasets import Dataset
from harness.bench.lab import Lab
from harness.bench.measure import Sample, measure
from harness.bench.rows import Trial
from harness.bench.stores import Store

# The source and the target. It is a function so that only the rows that run start servers.
Route = Callable[[Lab], tuple[Store, Store]]


@dataclass(frozen=True)
class Copying:
    """Its methods `first` and `unchanged` are contenders."""

    copier: Copier
    route: Route
    dataset: Dataset
    # Names that the tool is meant to leave in the target, beside the data.
    leaves: tuple[str, ...] = ()

    @contextmanager
    def first(self, lab: Lab) -> Iterator[Trial]:
        """Every trial copies to a new target, with no state."""

        def trial() -> Sample:
            with self._job(lab) as job:
                return self._time(job)

        yield trial

    @contextmanager
    def unchanged(self, lab: Lab) -> Iterator[Trial]:
        """Every trial repeats a copy that the same tool has already made."""
        with self._job(lab) as job:
            measure(self.copier(job))
            yield partial(self._time, job)

    @contextmanager
    def _job(self, lab: Lab) -> Iterator[Job]:
        source, target = self.route(lab)
        seeded = lab.seeded(source, self.dataset)
        with lab.scratch(target) as copy, lab.workspace() as workspace:
            yield Job(lab, seeded, copy, workspace)

    def _time(self, job: Job) -> Sample:
        sample = job.lab.time(self.copier(job))
        job.lab.check(job.target, self.dataset, self.leaves)
        return sample
