"""The Spark application of `tiercel copy --engine spark`: `tiercel shard N` for each shard.

The ticket holds keys. It travels inside the tasks' function, which no page or log of Spark's shows.
"""

from __future__ import annotations

import json
import os
import re
import subprocess
import sys
import threading
import time
from functools import partial
from importlib import import_module
from pathlib import Path

PROGRAM = "tiercel"
MARK = "tiercel-failed"
LONGEST_REASON = 2000


def run_shard(ticket: bytes, installed: str | None, number: int) -> None:
    program = installed or Path(import_module("pyspark").SparkFiles.get(PROGRAM)).absolute()
    try:
        done = subprocess.run(
            [str(program), "shard", str(number)],
            input=ticket,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            env={**os.environ, **json.loads(ticket)["variables"]},
            check=False,
        )
    except OSError as error:
        problem = f"an executor cannot start {program}: {error.strerror}"
        fix = "install tiercel on the executors, and set spark.tiercel.program to its path"
        raise RuntimeError(f"{MARK}: shard {number}: {problem}; {fix}") from None
    said = done.stderr.decode(errors="replace")
    sys.stderr.write(said)
    if done.returncode != 0:
        last = (said.strip().splitlines() or [f"it ended with code {done.returncode}"])[-1]
        raise RuntimeError(f"{MARK}: shard {number}: {re.sub('^error: ', '', last)}")


def reason(error: Exception) -> str:
    """A task's own words, else Spark's, without the stack."""
    for pattern in (rf"{MARK}: (shard \d+: .*)", r"Exception: (.*)", r"(.+)"):
        found = re.search(pattern, str(error))
        if found:
            return found.group(1)[:LONGEST_REASON]
    return type(error).__name__


def is_alive(process: int) -> bool:
    try:
        os.kill(process, 0)
    except OSError:
        return False
    return True


def end_with(process: int) -> None:
    """Nobody would publish the work of an application whose tiercel was killed."""
    # From a container, or as another user, it cannot be watched.
    if not is_alive(process):
        return
    while is_alive(process):
        time.sleep(1)
    # The JVM stops its context when this process has gone.
    os._exit(1)


def main() -> None:
    file = Path("ticket.json")
    ticket = file.read_bytes()
    file.unlink()
    told = json.loads(ticket)
    threading.Thread(target=end_with, args=(told["driver"],), daemon=True).start()
    try:
        with import_module("pyspark").SparkContext() as spark:
            installed = spark.getConf().get("spark.tiercel.program")
            if not installed:
                spark.addFile(PROGRAM)
            shards = told["orders"]["shards"]
            spark.parallelize(range(shards), shards).foreach(partial(run_shard, ticket, installed))
    except Exception as error:
        Path("failure.txt").write_text(reason(error), encoding="utf-8")
        raise


if __name__ == "__main__":
    main()
