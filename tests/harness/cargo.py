"""Calls cargo, or the program that `CARGO` names."""

import json
import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import TextIO

from harness.command import CHECKOUT, HarnessError, Variables, output, quoted

PROGRAM = os.environ.get("CARGO") or "cargo"


def call(*arguments: str, env: Variables | None = None, stdout: TextIO | None = None) -> None:
    """Runs cargo in view of the user. However it ends, no compiler or test of its is left."""
    command = [PROGRAM, *arguments]
    try:
        child = subprocess.Popen(
            command,
            cwd=CHECKOUT,
            env=env,
            stdin=subprocess.DEVNULL,
            stdout=stdout,
            start_new_session=True,
        )
    except OSError as error:
        raise HarnessError(f"cannot run {PROGRAM} ({error.strerror}): install Rust") from error
    try:
        status = child.wait()
    finally:
        with suppress(ProcessLookupError):
            os.killpg(child.pid, signal.SIGKILL)
        child.wait()
    if status != 0:
        raise HarnessError(f"{quoted(command)} exited with {status}")


def release_binary() -> Path:
    call("build", "--release", "--locked", "--package", "tiercel", stdout=sys.stderr)
    metadata = output([PROGRAM, "metadata", "--no-deps", "--format-version=1"], cwd=CHECKOUT)
    return Path(json.loads(metadata)["target_directory"]) / "release" / "tiercel"
