"""What an operator asks of the agents, over their API."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime

from harness.campaign.agent import Agent
from harness.campaign.errors import UnreachableError
from harness.campaign.estate import Estate
from harness.campaign.layout import stamp


@dataclass(frozen=True)
class Operator:
    estate: Estate

    def hold(self, action: str, feed: str, cluster: str, time: datetime) -> None:
        """`action` is `pin` or `release`."""
        body = {"start": stamp(time), "cluster": cluster, "reason": "campaign"}
        self._ask(cluster, f"/api/v1/feeds/{feed}/holds/{action}", body)

    def trigger(self, feed: str, cluster: str, lifecycle: str, time: datetime) -> None:
        # An import is asked for once. The others are comparisons, which must be made afresh.
        body = {"feed": feed, "instance": stamp(time), "lifecycle": lifecycle}
        self._ask(cluster, "/api/v1/runs", {**body, "force": lifecycle != "import"})

    def evict(self, agent: Agent) -> None:
        """Runs retention now, since its timer ticks only every six hours. It is not insisted on."""
        layout = self.estate.layout
        for feed in layout.feeds:
            if set(feed.clusters) & set(agent.role.clusters):
                body = {"feed": feed.name, "instance": stamp(layout.began), "force": True}
                with suppress(UnreachableError):
                    agent.ask("/api/v1/runs", {**body, "lifecycle": "retention"})

    def _ask(self, cluster: str, path: str, body: Mapping[str, object]) -> None:
        *others, last = self.estate.serving(cluster)
        for agent in others:
            try:
                return agent.ask(path, body)
            except UnreachableError:
                continue
        return last.ask(path, body)
