"""One `tiercel agent`, with a clock of its own, kept running as systemd would keep it."""

import json
import signal
import subprocess
import threading
import time
from collections.abc import Mapping
from contextlib import closing
from http.client import HTTPConnection, HTTPException
from pathlib import Path

from harness import tools
from harness.campaign.errors import BrokenPromiseError, Promise, UnreachableError
from harness.campaign.layout import Role
from harness.command import HarnessError, isolated, output
from harness.servers.group import LOOPBACK, PATIENCE_SECONDS, Service

RESTART_PAUSE_SECONDS = 1


class Agent:
    def __init__(self, role: Role, service: Service, port: int, state_folder: Path) -> None:
        self.role, self.name, self.state_folder = role, role.agent, state_folder
        self.log = service.log(self.name)
        self._service, self._port = service, port
        self._clock = service.folder / "clock"
        self._log_read = 0
        self._has_started = self._is_killed = False
        self._lock = threading.Lock()

    def start(self, binary: Path, configuration: Path) -> None:
        variables = {
            "LD_PRELOAD": str(tools.libfaketime()),
            "FAKETIME_TIMESTAMP_FILE": str(self._clock),
            "FAKETIME_CACHE_DURATION": "1",
            # A step of the wall clock changes neither of these.
            "FAKETIME_DONT_FAKE_MONOTONIC": "1",
            "NO_FAKE_STAT": "1",
            "RUST_BACKTRACE": "1",
        }
        self.set_clock(86400)
        if int(output(["date", "+%s"], isolated(variables))) < time.time() + 43200:
            raise HarnessError(f"{tools.libfaketime()} does not move a program's clock")
        self.set_clock(0)
        self._service.spawn(self.name, [binary, "agent", f"--config={configuration}"], variables)

    def set_clock(self, seconds_ahead: int) -> None:
        staged = self._clock.with_suffix(".new")
        staged.write_text(f"{seconds_ahead:+}\n")
        staged.replace(self._clock)

    def signal(self, number: signal.Signals) -> bool:
        """False if the agent is not running."""
        with self._lock:
            if self._is_killed or self._child.poll() is not None:
                return False
            self._is_killed = number == signal.SIGKILL
            self._child.send_signal(number)
            return True

    def tend(self) -> None:
        """Restarts it if it was killed or refused to start. Any other end is a crash."""
        status = self._child.poll()
        self._read_log()
        if status is None:
            return
        if not self._is_killed and (self._has_started or status < 0):
            raise BrokenPromiseError(Promise.FINISHED, f"{self.name} ended with status {status}")
        time.sleep(RESTART_PAUSE_SECONDS)
        with self._lock:
            self._has_started = self._is_killed = False
            self._service.revive()

    def stop(self) -> None:
        self._child.terminate()
        try:
            status = self._child.wait(PATIENCE_SECONDS)
        except subprocess.TimeoutExpired:
            raise BrokenPromiseError(Promise.FINISHED, f"{self.name} ignores SIGTERM") from None
        self._read_log()
        if status != 0:
            raise BrokenPromiseError(Promise.FINISHED, f"{self.name} stopped with status {status}")

    def ask(self, path: str, body: Mapping[str, object] | None = None) -> None:
        """Waits out a freeze, so that no request takes effect after it was given up."""
        try:
            token = (self.state_folder / "token").read_text().strip()
            headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
            with closing(HTTPConnection(LOOPBACK, self._port, PATIENCE_SECONDS)) as connection:
                method, text = ("POST", json.dumps(body)) if body else ("GET", None)
                connection.request(method, path, text, headers)
                reply = connection.getresponse()
                words = reply.read().decode()
        except (OSError, HTTPException) as error:
            raise UnreachableError(f"{self.name}: {path}: {error!r}") from error
        if reply.status >= 300:
            raise UnreachableError(f"{self.name}: {path}: {reply.status} {words}")

    @property
    def _child(self) -> subprocess.Popen[bytes]:
        return self._service.children[self.name]

    def _read_log(self) -> None:
        with self.log.open("rb") as log:
            log.seek(self._log_read)
            lines = [line for line in log if line.endswith(b"\n")]
        self._log_read += sum(map(len, lines))
        self._has_started |= any(b"listening on" in line for line in lines)
        for number, line in enumerate(lines):
            if b"panicked at" in line:
                words = b"".join(lines[number : number + 2]).decode(errors="replace")
                raise BrokenPromiseError(Promise.FINISHED, f"{self.name}: {words}")
