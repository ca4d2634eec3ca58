"""What a copy in shards costs its driver and its tasks, for the model in docs/spark.md.

A script stands in for `spark-submit`, so the figures are tiercel's alone.
"""

import re
from collections.abc import Iterator
from dataclasses import replace

from harness.bench.copiers import Job, tiercel
from harness.bench.copying import Copying
from harness.bench.measure import Command, Sample
from harness.bench.rows import Row
from harness.bench.suites.transfers import LARGE, PAIRS, SMALL

FLAGS = ("--engine=spark", "--spark-master=local", "--spark-shards=2")
SUBMIT = """\
#!/bin/bash
./tiercel shard 0 < ticket.json &
./tiercel shard 1 < ticket.json && wait $! && times > "$SPARK_HOME/times"
"""


class InShards(Copying):
    def _time(self, job: Job) -> Sample:
        sample = super()._time(job)
        times = re.findall(r"(\d+)m(\d+)[.,](\d+)s", (job.workspace / "times").read_text())
        tasks = sum(60 * int(minutes) + float(f"{whole}.{part}") for minutes, whole, part in times)
        readings = {"tasks' CPU, s": tasks, "driver's CPU, s": sample.cpu_seconds - tasks}
        return replace(sample, readings=readings)


def rows() -> Iterator[Row]:
    route = next(pair.route for pair in PAIRS if pair.name == "s3-s3")
    for size, dataset in (("large", LARGE), ("small", SMALL)):
        contenders = {
            "tiercel in shards": InShards(_in_shards, route, dataset).first,
            "tiercel alone": Copying(tiercel, route, dataset).first,
        }
        yield Row(f"shards/{size}", contenders)


def _in_shards(job: Job) -> list[Command]:
    submit = job.workspace / "bin/spark-submit"
    submit.parent.mkdir()
    submit.write_text(SUBMIT)
    submit.chmod(0o755)
    [copy] = tiercel(job, FLAGS)
    return [replace(copy, variables={**copy.variables, "SPARK_HOME": str(job.workspace)})]
