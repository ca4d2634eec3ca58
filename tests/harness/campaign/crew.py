"""The threads of one run. The first error in any of them ends it."""

import threading
from collections.abc import Callable

from harness.campaign.errors import UnreachableError

RETRY_SECONDS = 0.5


class DismissedError(Exception):
    """Unwinds a thread whose run is over."""


class Crew:
    def __init__(self) -> None:
        # The faults stop, and the workload finishes what it has begun.
        self.calm = threading.Event()
        # By thread, why it has to try again.
        self.obstacles: dict[str, str] = {}
        self._dismissed = threading.Event()
        self._threads: list[threading.Thread] = []
        self._errors: list[Exception] = []

    def start(self, name: str, work: Callable[[], object]) -> threading.Thread:
        def guarded() -> None:
            try:
                work()
            except DismissedError:
                pass
            except Exception as error:
                self._errors.append(error)

        thread = threading.Thread(target=guarded, name=name, daemon=True)
        thread.start()
        self._threads.append(thread)
        return thread

    def raise_first_error(self) -> None:
        if self._errors:
            raise self._errors[0]

    def sleep(self, seconds: float) -> None:
        if self._dismissed.wait(seconds):
            raise DismissedError

    def insist(self, action: Callable[[], object]) -> None:
        name = threading.current_thread().name
        while True:
            try:
                action()
            except UnreachableError as error:
                self.obstacles[name] = str(error)
                self.sleep(RETRY_SECONDS)
            else:
                self.obstacles.pop(name, None)
                return

    def dismiss(self) -> None:
        self.calm.set()
        self._dismissed.set()

    def join(self, names: str, seconds: float) -> None:
        """Waits for the threads whose names start so."""
        for thread in list(self._threads):
            if thread.name.startswith(names):
                thread.join(seconds)

    def busy(self, names: str) -> list[str]:
        return [it.name for it in self._threads if it.name.startswith(names) and it.is_alive()]
