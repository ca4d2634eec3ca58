"""A group of background servers, recorded on disk so that a later command can stop them."""

import json
import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass
from http.client import HTTPConnection, HTTPException
from pathlib import Path

from harness import cache
from harness.command import Arguments, HarnessError, Variables, isolated, say, tail, uninterrupted

LOOPBACK = "127.0.0.1"
PATIENCE_SECONDS = 300
RECORD_FORMAT = 1


@dataclass(frozen=True)
class Process:
    """A process id, with the start time that tells it from a later holder of the same id."""

    pid: int
    started: str | None

    def alive(self) -> bool:
        return self.started is not None and _start_time(self.pid) == self.started

    def kill(self) -> None:
        # The data is thrown away next, so a clean shutdown would only cost time.
        if self.alive():
            with suppress(ProcessLookupError):
                os.killpg(self.pid, signal.SIGKILL)
        wait_for(f"process {self.pid} to end", lambda: not self.alive())


class Service:
    """The processes and the folder of one server, such as a NameNode with its DataNode."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.processes: dict[str, Process] = {}
        self.variables: dict[str, str] = {}
        # Only the command that started the service has these.
        self.children: dict[str, subprocess.Popen[bytes]] = {}
        self._commands: dict[str, tuple[Arguments, Variables | None]] = {}
        self._record = folder / "service.json"
        self._outside = folder / "outside"
        if self._record.exists():
            record = json.loads(self._record.read_text())
            self.processes = {name: Process(**each) for name, each in record["processes"].items()}
            self.variables = record["variables"]

    def running(self) -> bool:
        return bool(self.variables) and all(each.alive() for each in self.processes.values())

    def start(self, launch: "Launch") -> None:
        self.stop()
        self.folder.mkdir(parents=True)
        try:
            self.variables = launch(self)
        except BaseException:
            self.stop()
            raise
        self._save()

    def spawn(self, name: str, arguments: Arguments, variables: Variables | None = None) -> None:
        with self.log(name).open("a") as log:
            child = subprocess.Popen(
                arguments,
                env=isolated(variables),
                cwd=self.folder,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        self.processes[name] = Process(child.pid, _start_time(child.pid))
        self.children[name], self._commands[name] = child, (arguments, variables)
        self._save()

    def revive(self) -> None:
        """Starts again, with the same ports and data, whichever processes have ended."""
        for name, child in list(self.children.items()):
            if child.poll() is not None:
                self.spawn(name, *self._commands[name])

    def shared_folder(self) -> Path:
        """A folder for a server that runs as another user, who may not reach root's cache."""
        if os.geteuid() != 0:
            return self.folder
        outside = Path(tempfile.mkdtemp(prefix="tiercel-tests-", dir="/var/tmp"))
        self._outside.symlink_to(outside)
        self._save()
        return outside

    def wait_until(self, ready: Callable[[], bool]) -> None:
        """Waits for the server, and fails at once with its log if it dies."""

        def ready_or_dead() -> bool:
            for name, process in self.processes.items():
                if not process.alive():
                    log = self.log(name).read_text(errors="replace")
                    raise HarnessError(f"{name} stopped while starting:\n{tail(log)}")
            return ready()

        wait_for(f"{self.folder.name} to start", ready_or_dead)

    def stop(self) -> None:
        with uninterrupted():
            for process in self.processes.values():
                process.kill()
            self.processes, self.variables = {}, {}
            if self._outside.is_symlink():
                shutil.rmtree(self._outside.readlink(), ignore_errors=True)
            shutil.rmtree(self.folder, ignore_errors=True)

    def log(self, name: str) -> Path:
        return self.folder / f"{name}.log"

    def _save(self) -> None:
        processes = {name: asdict(each) for name, each in self.processes.items()}
        record = {"format": RECORD_FORMAT, "processes": processes, "variables": self.variables}
        staged = self._record.with_suffix(".new")
        staged.write_text(json.dumps(record))
        staged.replace(self._record)


# Starts a server and returns the variables that say how to reach it.
Launch = Callable[[Service], dict[str, str]]


class Group:
    """Services that are stopped together."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def ensure(self, name: str, launch: Launch) -> dict[str, str]:
        """Starts a service unless it is running, and returns its variables."""
        service = Service(self.folder / name)
        if not service.running():
            say(f"starting {name}")
            service.start(launch)
        return service.variables

    def stop(self) -> None:
        """Stops every service and removes the group's folder."""
        with uninterrupted():
            for record in list(self.folder.glob("*/service.json")):
                Service(record.parent).stop()
            shutil.rmtree(self.folder, ignore_errors=True)


@contextmanager
def claim(name: str) -> Iterator[Group]:
    """This checkout's group of that name, for one process at a time."""
    folder = cache.of_checkout(name)
    with cache.locked(folder):
        yield Group(folder)


@contextmanager
def temporary(name: str) -> Iterator[Group]:
    """Like `claim`, but the group starts empty, even after a crash, and is stopped at the end."""
    with claim(name) as group:
        group.stop()
        try:
            yield group
        finally:
            group.stop()


def free_ports(count: int) -> list[int]:
    with ExitStack() as stack:
        held = [stack.enter_context(socket.create_server((LOOPBACK, 0))) for _ in range(count)]
        return [listener.getsockname()[1] for listener in held]


def listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((LOOPBACK, port)) == 0


def ask(connection: HTTPConnection, path: str, method: str = "GET") -> bytes | None:
    """The body of a 200 answer; None for any other answer or for none."""
    try:
        connection.request(method, path)
        answer = connection.getresponse()
        return answer.read() if answer.status == 200 else None
    except (OSError, HTTPException):
        return None
    finally:
        connection.close()


def wait_for(what: str, done: Callable[[], bool]) -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not done():
        if time.monotonic() > deadline:
            raise HarnessError(f"waited {PATIENCE_SECONDS} s for {what}")
        time.sleep(0.1)


def _start_time(pid: int) -> str | None:
    """None once the process has ended, even if nobody has reaped it yet."""
    try:
        state, *rest = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    except OSError:
        return None
    return None if state == "Z" else rest[18]
