"""What crossed each link into a node during one period."""

import numpy as np

from protocol.arrays import Matrix
from protocol.messages import ORIGIN

_STALLED = 20  # times as long as on an idle link


class LinkMeter:
    def __init__(self) -> None:
        self._links: dict[int, list[float]] = {}  # by source: a row of `Report.links`

    def add(self, source: int, size: float, took: float = 0.0, idle_time: float = 0.0) -> None:
        row = self._links.get(source)
        if row is None:
            row = self._links[source] = [source, 0.0, 0.0, 0.0]
        row[1] += size
        row[2] += 1
        if took > row[3] and took > _STALLED * idle_time:
            row[3] = took

    def sizes(self) -> tuple[float, float]:
        """From the origin, and from other nodes."""
        origin = self._links[ORIGIN][1] if ORIGIN in self._links else 0.0
        return origin, float(sum(row[1] for source, row in self._links.items() if source != ORIGIN))

    def table(self) -> Matrix | None:
        return np.array(sorted(self._links.values()), float) if self._links else None
