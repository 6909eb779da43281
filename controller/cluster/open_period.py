"""One node's period in a live run: which requests have gone out, and which have been counted."""

from operator import add

import numpy as np

from controller.cluster.pending_work import PendingWork
from protocol.arrays import NO_FLOATS, NO_INTS, Floats, Ints
from protocol.messages import NO_REQUESTS, Costs, Links, Report, Requests, Tally, Traffic, Work


class OpenPeriod:
    """A node reports as it goes, so that its death loses only the requests that were under way."""

    def __init__(self, node: int, work: Work) -> None:
        self.node, self.work = node, work
        self.awaited = False  # whether a node is playing it
        self.uncounted = 0  # of those that have gone out
        self._requests = work.requests or NO_REQUESTS
        self._times = NO_FLOATS if work.times is None else work.times
        self._sent = 0
        self._counted = np.zeros(len(self._times), bool)
        self._parts: list[Report] = []

    @property
    def unsent(self) -> int:
        return len(self._times) - self._sent

    def hand_out(self, until: float) -> tuple[Requests, Floats] | None:
        rows = slice(self._sent, max(int(self._times.searchsorted(until)), self._sent))
        self.uncounted += rows.stop - self._sent
        self._sent = rows.stop
        return (self._requests.select(rows), self._times[rows]) if rows.stop > rows.start else None

    def tick_off(self, orders: Ints) -> bool:
        """Returns False, and changes nothing, unless each of these has gone out and is not yet counted."""
        sent = self._requests.order[: self._sent]
        rows = np.unique(sent.searchsorted(orders))
        if len(rows) < len(orders) or (len(rows) and rows[-1] == self._sent):
            return False
        if self._counted[rows].any() or not np.array_equal(sent[rows], np.sort(orders)):
            return False
        self._counted[rows] = True
        self.uncounted -= len(rows)
        return True

    def add(self, report: Report) -> None:
        self._parts.append(report)

    def write_off(self, sizes: Floats, links: Links) -> Report:
        """Count all that is outstanding as fetched from the origin over an idle link."""
        rows = np.flatnonzero(~self._counted[: self._sent])
        self._counted[rows], self.uncounted = True, 0
        pending = PendingWork(self.node, sizes, links)
        pending.unreported.append(self.work._replace(requests=self._requests.select(rows), links=None))
        self._parts += pending.write_off()
        return self._parts[-1]

    def report(self) -> Report:
        tally, costs, traffic, parts = Tally(), Costs(), Traffic(), self._parts
        for part in parts:
            tally = Tally._make(map(add, tally, part.tally))
            costs = Costs._make(map(add, costs, part.costs))
            traffic = Traffic._make(map(add, traffic, part.traffic))
        links = [part.links for part in parts if part.links is not None]
        return Report(
            self.node,
            self.work.period,
            tally,
            costs,
            parts[-1].held if parts else NO_INTS,
            np.concatenate([NO_FLOATS, *(part.latencies for part in parts)]),
            traffic=traffic,
            links=np.concatenate(links) if links else None,
            peer_hits=np.concatenate([NO_INTS, *(p.peer_hits for p in parts if p.peer_hits is not None)]),
        )
