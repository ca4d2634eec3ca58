"""The results that the checks have seen in the stores, each of which must have its event."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Result:
    lifecycle: str
    feed: str
    cluster: str
    label: str

    def __str__(self) -> str:
        return f"{self.lifecycle} of {self.feed}/{self.label} on {self.cluster}"


# With the bytes that its last event must state, where we know them.
Results = dict[Result, int | None]
