"""What crossed each link into a node during one period."""

import numpy as np

from protocol.arrays import Matrix
from protocol.messages import ORIGIN


class _Link:
    def __init__(self) -> None:
        self.size = self.transfers = self.longest_stall = 0.0


class LinkMeter:
    def __init__(self) -> None:
        self._links: dict[int, _Link] = {}  # by source

    def add(self, source: int, size: float, took: float = 0.0, idle_time: float = 0.0) -> None:
        """A transfer has stalled if it took 20 times as long as on an idle link."""
        link = self._links.get(source)
        if link is None:
            link = self._links[source] = _Link()
        link.size += size
        link.transfers += 1
        if took > link.longest_stall and took > 20 * idle_time:
            link.longest_stall = took

    def sizes(self) -> tuple[float, float]:
        """From the origin, and from other nodes."""
        origin = peers = 0.0
        for source, link in self._links.items():
            if source == ORIGIN:
                origin = link.size
            else:
                peers += link.size
        return origin, peers

    def table(self) -> Matrix | None:
        """As `Report.links`."""
        rows = [
            (source, link.size, link.transfers, link.longest_stall) for source, link in self._links.items()
        ]
        return np.array(sorted(rows), float) if rows else None
