"""What the scripts share: their exit codes, their messages and how they call other programs."""

import os
import shlex
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from types import FrameType
from typing import NoReturn

CHECKOUT = Path(__file__).resolve().parents[2]
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)

Arguments = Sequence[str | Path]
Variables = Mapping[str, str]


class HarnessError(Exception):
    """A failure whose message is all that the user needs."""


def run(main: Callable[[], int]) -> NoReturn:
    """Runs a script. A signal unwinds the stack, so that whatever was started gets stopped."""

    def unwind(number: int, _frame: FrameType | None) -> None:
        sys.exit(128 + number)

    for number in STOP_SIGNALS:
        signal.signal(number, unwind)
    try:
        sys.exit(main())
    except HarnessError as error:
        say(f"error: {error}")
        sys.exit(1)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Holds back a second Ctrl-C until the cleaning up is over."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def say(message: str) -> None:
    """Reports progress on stderr, since stdout is for results."""
    print(message, file=sys.stderr, flush=True)


def quoted(arguments: Arguments) -> str:
    return shlex.join(map(str, arguments))


def output(arguments: Arguments, env: Variables | None = None, cwd: Path | None = None) -> str:
    """Runs a program to its end and returns its stdout. Its other words appear only on failure."""
    try:
        done = subprocess.run(
            arguments,
            env=env,
            cwd=cwd,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            check=False,
        )
    except OSError as error:
        raise HarnessError(f"cannot run {arguments[0]}: {error.strerror}") from error
    if done.returncode != 0:
        words = tail(done.stdout + done.stderr)
        raise HarnessError(f"{quoted(arguments)} exited with {done.returncode}:\n{words}")
    return done.stdout


def tail(text: str) -> str:
    return "\n".join(text.splitlines()[-25:])


def isolated(variables: Variables | None = None) -> dict[str, str]:
    """The environment without the user's cloud keys, clusters and proxies, plus `variables`."""
    foreign = ("AWS_", "AZURE_", "AZURITE_", "GOOGLE_", "HADOOP_", "MINIO_", "PG", "RCLONE_", "S3_")
    kept = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(foreign) and not name.lower().endswith("_proxy")
    }
    return {**kept, "AWS_EC2_METADATA_DISABLED": "true", **(variables or {})}
