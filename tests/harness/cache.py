"""The folder that holds installed tools and the servers' data."""

import fcntl
import hashlib
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from harness.command import CHECKOUT, say


def root() -> Path:
    if chosen := os.environ.get("TIERCEL_TEST_CACHE"):
        return Path(chosen).resolve()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "tiercel-tests"


def of_checkout(name: str) -> Path:
    """A folder that no other checkout uses."""
    return root() / "running" / f"{CHECKOUT.name}-{_digest(str(CHECKOUT))}" / name


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keeps other processes off `folder`. The lock is beside it, so the folder may be removed."""
    folder.parent.mkdir(parents=True, exist_ok=True)
    with folder.with_name(folder.name + ".lock").open("w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            say(f"waiting for another process to finish with {folder}")
            fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def installed(name: str, pins: str, install: Callable[[Path], None]) -> Path:
    """The folder that `install` creates and fills, once for each value of `pins`."""
    folder = root() / "tools" / f"{name}-{_digest(pins)}"
    finished = folder / ".installed"
    with locked(folder):
        if not finished.exists():
            say(f"installing {name} into {folder}")
            shutil.rmtree(folder, ignore_errors=True)
            install(folder)
            finished.write_text(pins)
    return folder


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:8]
