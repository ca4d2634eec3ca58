"""Wall time, CPU time and peak memory of a command."""

import ctypes
import os
import signal
import subprocess
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from harness.command import Arguments, HarnessError, Variables, isolated, quoted, tail

PR_SET_CHILD_SUBREAPER = 36

# Linux starts a program's ru_maxrss at the size of the process that forked it, and Python is
# larger than some of what we measure. So a shell forks the program and exits, we inherit the
# orphan, and a line on stdin lets it go.
LAUNCHER = 'exec 3<&0; (read -r _ <&3 && exec "$@" 3<&- >&2) & echo $!'


@dataclass(frozen=True)
class Command:
    arguments: Arguments
    variables: Variables = field(default_factory=dict)

    def __str__(self) -> str:
        settings = [f"{name}={value}" for name, value in self.variables.items()]
        return quoted(["env", *settings, *self.arguments] if settings else self.arguments)


@dataclass(frozen=True)
class Sample:
    wall_seconds: float
    cpu_seconds: float
    peak_mib: float
    # Whatever else the row measures, by a name that ends in its unit.
    readings: dict[str, float] = field(default_factory=dict)


def measure(commands: Sequence[Command]) -> Sample:
    """Runs the commands one after another, as one piece of work."""
    samples = [_measure_one(command) for command in commands]
    return Sample(
        wall_seconds=sum(sample.wall_seconds for sample in samples),
        cpu_seconds=sum(sample.cpu_seconds for sample in samples),
        peak_mib=max(sample.peak_mib for sample in samples),
    )


def _measure_one(command: Command) -> Sample:
    _adopt_orphans()
    with (
        tempfile.TemporaryFile("w+", errors="replace") as log,
        subprocess.Popen(
            ["sh", "-c", LAUNCHER, "sh", *command.arguments],
            env=isolated(command.variables),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            bufsize=0,
        ) as shell,
    ):
        assert shell.stdin and shell.stdout
        pid = int(shell.stdout.readline())
        shell.wait()
        try:
            start = time.perf_counter()
            shell.stdin.write(b"\n")
            _, status, usage = os.wait4(pid, 0)
            wall = time.perf_counter() - start
        except BaseException:
            os.kill(pid, signal.SIGKILL)
            os.waitpid(pid, 0)
            raise
        if code := os.waitstatus_to_exitcode(status):
            log.seek(0)
            program = Path(command.arguments[0]).name
            raise HarnessError(f"{program} exited with {code}:\n{command}\n{tail(log.read())}")
    return Sample(wall, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


def _adopt_orphans() -> None:
    if ctypes.CDLL(None, use_errno=True).prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0) != 0:
        raise HarnessError(f"cannot become a subreaper: {os.strerror(ctypes.get_errno())}")
