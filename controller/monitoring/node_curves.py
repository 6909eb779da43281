"""Each node's hit rate and latency over the run, for its own view."""

import numpy as np

from controller.metrics import COLUMNS, Collector, ReportBlock
from protocol.arrays import Floats, Ints

_STRETCHES = 256
CHARTED = [COLUMNS.index(name) for name in ("requests", "local_hits", "peer_hits", "latency_sum")]


class NodeCurves(Collector):
    """When the stretches run out, each two become one."""

    def __init__(self, nodes: int) -> None:
        self._length = 1
        self._sums = np.zeros((_STRETCHES, nodes, len(CHARTED)))

    def add(self, block: ReportBlock) -> None:
        periods = block.start + np.arange(len(block.counters))
        while periods[-1] >= self._length * _STRETCHES:
            merged = self._sums[::2] + self._sums[1::2]
            self._sums, self._length = np.concatenate((merged, np.zeros_like(merged))), 2 * self._length
        stretches = periods // self._length
        starts = np.flatnonzero(np.diff(stretches, prepend=-1))
        self._sums[stretches[starts]] += np.add.reduceat(block.counters[..., CHARTED], starts)

    def of(self, node: int) -> dict[str, list[float]]:
        """A quiet stretch joins its neighbour, or its few requests would set the chart's scale."""
        sums = self._sums[:, node - 1]
        sums = sums[sums[:, 0] > 0]
        enough, since, starts = sums[:, 0].sum() / (2 * len(sums) or 1), 0.0, [0]
        for place, count in enumerate(sums[:, 0].tolist(), 1):
            since += count
            if since >= enough:
                since = 0.0
                starts.append(place)
        return histories(sums, np.array(starts[:-1], np.int64))


def histories(counters: Floats, starts: Ints) -> dict[str, list[float]]:
    """Of the stretches of rows that begin at `starts`. The columns are those `CHARTED`."""
    requests, local, peer, latency = np.add.reduceat(counters, starts).T
    return {
        "hit_rate_history": ((local + peer) / requests).tolist(),
        "latency_history": (latency / requests).tolist(),
    }
