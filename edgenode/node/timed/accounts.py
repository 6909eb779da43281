"""A timed node's counts. A request and a transfer count in the period in which they began."""

import numpy as np

from edgenode.node.metering import LinkMeter
from edgenode.node.timed.driver import Copy
from protocol.arrays import NO_INTS, Ints
from protocol.messages import ORIGIN, Costs, Report, Tally, Traffic


class Account:
    """It can be reported once its period has ended and nothing is `open`."""

    def __init__(self, node: int, period: int) -> None:
        self.node, self.period = node, period
        self.open = 0  # requests and fetches under way
        self.ended = False
        self.held: Ints = NO_INTS
        self._clear()

    def _clear(self) -> None:
        self.links = LinkMeter()
        self.prefetched = 0.0
        self.loaded = self.messages = self.message_bytes = 0
        self._latencies: list[float] = []
        self._peers: dict[int, int] = {}  # the requests that each served
        self._local_hits = self._origin_fetches = self._parent_hits = 0
        self._false_hits = self._delayed_hits = 0
        self._size = self._size_local = self._size_peer = 0.0
        self._latency = self._weighted_latency = self._reward = 0.0

    def count(self, size: float, weight: float, latency: float, saved: float, copy: Copy | None) -> None:
        """Without a `copy`, it is a local hit."""
        self._latencies.append(latency)
        self._size += size
        self._latency += latency
        self._weighted_latency += weight * latency
        self._reward += weight * saved
        if copy is None:
            self._local_hits += 1
            self._size_local += size
            return
        self._false_hits += copy.false_hit
        self._delayed_hits += copy.joined
        if copy.source == ORIGIN:
            self._origin_fetches += 1
        else:
            self._peers[copy.source] = self._peers.get(copy.source, 0) + 1
            self._parent_hits += copy.from_parent
            self._size_peer += size

    def report(self) -> Report:
        """All that has been counted since the last one."""
        tally = Tally(
            requests=len(self._latencies),
            local_hits=self._local_hits,
            peer_hits=sum(self._peers.values()),
            origin_fetches=self._origin_fetches,
            false_hits=self._false_hits,
            delayed_hits=self._delayed_hits,
            size_requested=self._size,
            size_local=self._size_local,
            size_peer=self._size_peer,
            latency_sum=self._latency,
            weighted_latency_sum=self._weighted_latency,
            reward=self._reward,
        )
        report = Report(
            self.node,
            self.period,
            tally,
            Costs(self.prefetched, self.loaded, self.messages, self.message_bytes),
            self.held,
            np.array(self._latencies, float),
            traffic=Traffic(*self.links.sizes(), parent_hits=self._parent_hits),
            links=self.links.table(),
            peer_hits=np.array(sorted(self._peers.items()), np.int64).ravel() if self._peers else None,
        )
        self._clear()
        return report
