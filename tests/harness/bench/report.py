"""Medians, ratios and verdicts, as Markdown or JSON."""

import json
import os
import platform
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from statistics import median

from harness import tools
from harness.bench.measure import Sample
from harness.bench.rows import Result, Target

JSON_FORMAT = 1


@dataclass(frozen=True)
class Figure:
    value: float
    limit: float | None = None

    @property
    def met(self) -> bool | None:
        return None if self.limit is None else self.value <= self.limit

    def cell(self, digits: int) -> str:
        value = f"{self.value:.{digits}f}"
        if self.limit is None:
            return value
        return f"{value} (at most {self.limit:g}: {'met' if self.met else '**missed**'})"


def figures(result: Result, label: str) -> dict[str, Figure]:
    """Median times, and the highest peak, since memory has to stay under its limit every time."""
    samples: Sequence[Sample] = result.samples[label]
    limit = result.row.peak_mib_limit if label == result.row.subject else None
    return {
        "wall_seconds": Figure(median(sample.wall_seconds for sample in samples)),
        "cpu_seconds": Figure(median(sample.cpu_seconds for sample in samples)),
        "peak_mib": Figure(max(sample.peak_mib for sample in samples), limit),
    }


def readings(result: Result) -> dict[str, Figure]:
    """The medians of the subject's further readings."""
    samples = result.samples.get(result.row.subject, [])
    return {
        name: Figure(median(it.readings[name] for it in samples), result.row.limits.get(name))
        for sample in samples[:1]
        for name in sample.readings
    }


def ratios(result: Result) -> dict[str, dict[str, Figure]]:
    """The subject's figures divided by those of each other contender."""
    subject = result.row.subject
    if subject not in result.samples:
        return {}
    ours = figures(result, subject)

    def against(label: str) -> dict[str, Figure]:
        theirs, target = figures(result, label), result.row.targets.get(label, Target())
        wall, cpu, peak = (ours[name].value / theirs[name].value for name in ours)
        return {
            "wall": Figure(wall, target.wall),
            "cpu": Figure(cpu, target.cpu),
            "peak": Figure(peak),
        }

    return {label: against(label) for label in result.samples if label != subject}


def as_markdown(results: Sequence[Result], checked: bool) -> str:
    measured, compared = [], []
    for result in results:
        name = result.row.name
        for label, samples in result.samples.items():
            wall, cpu, peak = figures(result, label).values()
            walls = [sample.wall_seconds for sample in samples]
            spread = f"{min(walls):.2f} to {max(walls):.2f}"
            cells = [str(len(samples)), wall.cell(2), spread, cpu.cell(2), peak.cell(0)]
            measured.append([name, label, *cells])
        measured += [[name, label, "**failed**", "", "", "", ""] for label in result.failures]
        for label, shares in ratios(result).items():
            compared.append([name, label, *(share.cell(2) for share in shares.values())])

    checks = "Every copy was read back and compared." if checked else "No copy was checked."
    heads = ["Row", "Tool", "Runs", "Wall, s", "Range of wall, s", "CPU, s", "Peak memory, MiB"]
    parts = [f"{_setup()}. {checks}", _table(heads, measured)]
    if compared:
        heads = ["Row", "tiercel against", "Wall ratio", "CPU ratio", "Memory ratio"]
        parts.append(_table(heads, compared))
    read = [[it.row.name, name, n.cell(2)] for it in results for name, n in readings(it).items()]
    if read:
        parts.append(_table(["Row", "Reading", "Value"], read))
    return "\n\n".join(parts)


def as_json(results: Sequence[Result], checked: bool) -> str:
    rows = [
        {
            "name": result.row.name,
            "subject": result.row.subject,
            "figures": {label: figures(result, label) for label in result.samples},
            "ratios": ratios(result),
            "readings": readings(result),
            "samples": result.samples,
            "failures": result.failures,
        }
        for result in results
    ]
    document = {"format": JSON_FORMAT, "setup": _setup(), "checked": checked, "rows": rows}
    return json.dumps(document, indent=2, default=_plain)


def _plain(item: Figure | Sample) -> dict[str, object]:
    return asdict(item) | ({"met": item.met} if isinstance(item, Figure) else {})


def _setup() -> str:
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    machine = f"{len(os.sched_getaffinity(0))} {platform.machine()} cores, {memory:.0f} GiB"
    pins = ", ".join(pin.replace("=", " ") for pin in (tools.MINIO, tools.RCLONE, tools.S5CMD))
    return f"{machine}; {pins}, Hadoop {tools.HADOOP}"


def _table(heads: Sequence[str], lines: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(line)} |" for line in [heads, ["---"] * len(heads), *lines])
