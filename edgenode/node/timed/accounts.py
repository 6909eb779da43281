# cython: boundscheck=False, wraparound=False, initializedcheck=False, cdivision=True
"""A timed node's counts. A request and a transfer count in the period in which they began."""

from typing import Any

import numpy as np

from edgenode.node.timed.records import Copy, Request
from edgenode.policies.growth import doubled
from protocol.arrays import NO_INTS, Ints
from protocol.kernels import constructor
from protocol.messages import STRETCH, Costs, Replies, Report, Tally, Traffic

_ORIGIN = 0
_STRETCH = STRETCH
# The columns for a source: those of `Report.links`, and then the requests that it served.
_ID, _SIZE, _TRANSFERS, _STALL, _HITS = 0, 1, 2, 3, 4
_new_report, _new_tally, _new_traffic = constructor(Report), constructor(Tally), constructor(Traffic)


class Account:
    """It can be reported once its period has ended and nothing is `open`."""

    def __init__(self, node: int, period: int, nodes: int, per_user: bool, expected: int = 0) -> None:
        self.node, self.period, self._per_user = node, period, per_user
        self.open = 0  # requests and fetches under way
        self.ended = False
        self.held: Ints = NO_INTS
        self._rows: Any = np.zeros(nodes + 1, np.int16).data  # by source, in `_sources`, plus 1
        self._sources: Any = np.zeros((16, _HITS + 1)).data
        self._latencies: Any = np.empty(2 * expected + 256).data
        self._clear()

    def _clear(self) -> None:
        self.prefetched = 0.0
        self.loaded = self.messages = self.message_bytes = self.note_bytes = 0
        self._users: list[int] = []
        self._stretches: list[float] = []
        self._stretch = self._stretch_size = 0.0
        self.requests = self._local_hits = self._origin_fetches = self._parent_hits = self._used = 0
        self._false_hits = self._delayed_hits = self._passed = self._revalidated = 0
        self._size = self._size_local = self._size_peer = 0.0
        self._latency = self._weighted_latency = self._reward = self.after_first_byte = 0.0

    def count(self, request: Request, latency: float, saved: float, copy: Copy) -> None:
        """Without a `copy`, it is a local hit."""
        if self.requests == self._latencies.shape[0]:
            self._latencies = doubled(self._latencies)
        self._latencies[self.requests] = latency
        self.requests += 1
        if self._per_user:
            self._users.append(request.user)
        self._size += request.sent
        self._latency += latency
        self._weighted_latency += request.weight * latency
        self._reward += request.weight * saved
        if copy is None:
            self._local_hits += 1
            return
        self._false_hits += copy.false_hit
        self._delayed_hits += copy.joined
        self._passed += request.passes
        self._revalidated += copy.revalidated
        if copy.source == _ORIGIN:
            self._origin_fetches += 1
        else:
            row = self._row_of(copy.source)
            self._sources[row, _HITS] += 1
            self._parent_hits += copy.from_parent

    def count_cached(self, size_local: float, size_peer: float) -> None:
        self._size_local += size_local
        self._size_peer += size_peer

    def charge(self, source: int, size: float, took: float, idle_time: float) -> None:
        """A transfer has stalled if it took 20 times as long as on an idle link."""
        row = self._row_of(source)
        self._sources[row, _SIZE] += size
        self._sources[row, _TRANSFERS] += 1
        if took > self._sources[row, _STALL] and took > 20 * idle_time:
            self._sources[row, _STALL] = took

    def spread(self, size: float, start: float, end: float) -> None:
        """Share what came from the origin among the stretches in which it was under way."""
        stretch = self._stretch
        if not stretch * _STRETCH <= start < (stretch + 1) * _STRETCH:
            stretch = start // _STRETCH
        while True:
            if stretch != self._stretch:
                self._close_stretch()
                self._stretch = stretch
            stretch += 1
            if end <= stretch * _STRETCH:
                break
            part = size * (stretch * _STRETCH - start) / (end - start)
            self._stretch_size += part
            size, start = size - part, stretch * _STRETCH
        self._stretch_size += size

    def report(self) -> Report:
        """All that has been counted since the last one."""
        origin_size = peer_size = 0.0
        links: list[list[float]] = []
        peer_hits: list[int] = []
        for row in sorted(np.asarray(self._sources)[: self._used].tolist()):
            self._rows[int(row[_ID])] = 0
            if row[_TRANSFERS]:
                links.append(row[:_HITS])
            if row[_HITS]:
                peer_hits += int(row[_ID]), int(row[_HITS])
            if row[_ID] == _ORIGIN:
                origin_size = row[_SIZE]
            else:
                peer_size += row[_SIZE]
        self._close_stretch()
        tally = _new_tally(
            requests=self.requests,
            local_hits=self._local_hits,
            peer_hits=sum(peer_hits[1::2]),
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
        traffic = _new_traffic(origin_size=origin_size, peer_size=peer_size, parent_hits=self._parent_hits)
        report = _new_report(
            node=self.node,
            period=self.period,
            tally=tally,
            costs=Costs(self.prefetched, self.loaded, self.messages, self.message_bytes),
            held=self.held,
            latencies=np.asarray(self._latencies)[: self.requests].copy(),
            traffic=traffic,
            links=np.array(links) if links else None,
            peer_hits=np.array(peer_hits, np.int64) if peer_hits else None,
            origin_stretches=np.array(self._stretches) if self._stretches else None,
            users=np.array(self._users, np.int64) if self._per_user else None,
            replies=Replies(self._passed, self._revalidated, self.after_first_byte),
            note_bytes=self.note_bytes,
        )
        self._clear()
        return report

    def _row_of(self, source: int) -> int:
        if not self._rows[source]:
            if self._used == self._sources.shape[0]:
                self._sources = doubled(self._sources)
            for column in range(_HITS + 1):
                self._sources[self._used, column] = 0.0
            self._sources[self._used, _ID] = source
            self._rows[source] = self._used = self._used + 1
        row: int = self._rows[source] - 1
        return row

    def _close_stretch(self) -> None:
        if self._stretch_size:
            self._stretches += self._stretch, self._stretch_size
            self._stretch_size = 0.0
