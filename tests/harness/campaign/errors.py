"""The two ways in which a look at the system can end badly."""

from enum import Enum


class Promise(Enum):
    WHOLE = "a flagged instance equals its source"
    KEPT = "nothing inside its limit, held or unreplicated is deleted"
    ONCE = "each exported row lands once"
    ANNOUNCED = "each result has its event, in order"
    FINISHED = "once the faults stop, all work finishes and no staging is left"


class BrokenPromiseError(Exception):
    def __init__(self, promise: Promise, evidence: str) -> None:
        super().__init__(f"broken: {promise.value}\n{evidence}")
        self.promise = promise


class UnreachableError(Exception):
    """A server or an agent is down, full or restarting. It proves nothing: try again."""
