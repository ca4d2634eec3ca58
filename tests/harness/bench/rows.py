"""A row of the benchmark, and the interleaved rounds that measure it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, field

from harness.bench.lab import Lab
from harness.bench.measure import Sample
from harness.command import HarnessError, say

# One timed run, with its untimed checking and cleaning.
Trial = Callable[[], Sample]
# Sets up what a tool's trials share.
Contender = Callable[[Lab], AbstractContextManager[Trial]]


@dataclass(frozen=True)
class Target:
    """The highest ratios that will do."""

    wall: float | None = None
    cpu: float | None = None


@dataclass(frozen=True)
class Row:
    name: str
    # The first is the subject, which is compared with each of the others.
    # A label's first word is the name of its tool.
    contenders: Mapping[str, Contender]
    # By the label of the contender that the subject is compared with.
    targets: Mapping[str, Target] = field(default_factory=dict)
    peak_mib_limit: float | None = None
    # The highest readings that will do, by their names.
    limits: Mapping[str, float] = field(default_factory=dict)
    # A scale row is run only on request, once, and without a warm-up.
    scale: bool = False

    @property
    def subject(self) -> str:
        return next(iter(self.contenders))


@dataclass
class Result:
    row: Row
    samples: dict[str, list[Sample]]
    failures: dict[str, str] = field(default_factory=dict)


def run(lab: Lab, row: Row, labels: Sequence[str], rounds: int, warm_up: bool) -> Result:
    """Measures these contenders of a row. One that fails loses its figures; the rest go on."""
    result = Result(row, {label: [] for label in labels})

    @contextmanager
    def noting_failure(label: str) -> Iterator[None]:
        try:
            yield
        except HarnessError as error:
            say(f"{row.name}, {label}: {error}")
            result.failures.setdefault(label, str(error))
            result.samples.pop(label, None)

    with ExitStack() as stack:
        trials = {}
        for label in labels:
            with noting_failure(label):
                trials[label] = stack.enter_context(row.contenders[label](lab))
        for number in [1] if row.scale else range(0 if warm_up else 1, rounds + 1):
            first = number % len(labels)
            for label in [*labels[first:], *labels[:first]]:
                if label in result.failures:
                    continue
                with noting_failure(label):
                    sample = trials[label]()
                    _announce(f"{row.name}, {label}", number, sample)
                    if number > 0:
                        result.samples[label].append(sample)
    return result


def _announce(who: str, number: int, sample: Sample) -> None:
    when = f"round {number}" if number else "warm-up"
    times = f"{sample.wall_seconds:.2f} s wall, {sample.cpu_seconds:.2f} s CPU"
    say(f"{who}, {when}: {times}, {sample.peak_mib:.0f} MiB")
