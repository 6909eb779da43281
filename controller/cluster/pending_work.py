"""What a node has been sent and has not yet counted, so that a lost node's requests count once."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from protocol.arrays import NO_FLOATS, NO_INTS, Floats
from protocol.checks import holds_only
from protocol.messages import ORIGIN, Costs, Links, Report, Requests, Tally, Work


class PendingWork:
    """One node's account. A delivery model may count a request in a later period: that is the backlog."""

    def __init__(self, node: int, sizes: Floats, links: Links) -> None:
        self.node = node
        self.unreported: deque[Work] = deque()
        self._sizes = sizes
        self.links = links
        self._owed = 0
        self._owed_size = 0.0
        self._backlog: list[Requests] = []  # the latest batches, with at least `_owed` requests among them
        self._orphans: list[Floats] = []  # requests that no node will count: the next report takes them

    def is_stale(self, report: Report) -> bool:
        return not self.unreported or report.period < self.unreported[0].period

    def settle(self, report: Report) -> Report | None:
        """Take the node's next report. Returns what to count, or None if the report cannot be true."""
        work, counted = self.unreported[0], report.tally.requests
        sent = 0 if work.requests is None else len(work.requests.items)
        if (
            (report.node, report.period) != (self.node, work.period)
            or counted > self._owed + sent
            or not holds_only(report.held, len(self._sizes))
        ):
            return None
        self._open_next(counted, report.tally.size_requested)
        return self._with_orphans(report)

    def write_off(self) -> Iterator[Report]:
        """Stand in for the node in all its unreported periods: every request goes to the origin."""
        if self._owed:
            self._orphans.append(self._owed_columns())
            self._owed, self._owed_size, self._backlog = 0, 0.0, []
        while self.unreported:
            requests, period = self.unreported[0].requests, self.unreported[0].period
            self._open_next(0 if requests is None else len(requests.items), 0.0)
            if requests is not None:
                self._orphans.append(self._columns(requests))
            yield self._with_orphans(Report(self.node, period, Tally(), Costs(), NO_INTS, NO_FLOATS))

    def _with_orphans(self, report: Report) -> Report:
        if not self._orphans:
            return report
        sizes, weights, delays = np.concatenate(self._orphans, axis=1)
        self._orphans, tally, latencies = [], report.tally, sizes * delays + self.links.origin_rtt
        tally = tally._replace(
            requests=tally.requests + len(sizes),
            origin_fetches=tally.origin_fetches + len(sizes),
            size_requested=tally.size_requested + float(sizes.sum()),
            latency_sum=tally.latency_sum + float(latencies.sum()),
            weighted_latency_sum=tally.weighted_latency_sum + float((weights * latencies).sum()),
        )
        traffic = report.traffic._replace(origin_size=report.traffic.origin_size + float(sizes.sum()))
        return report._replace(
            tally=tally, traffic=traffic, latencies=np.concatenate((report.latencies, latencies))
        )

    def _open_next(self, counted: int, counted_size: float) -> None:
        work = self.unreported.popleft()
        if work.links is not None:
            self.links = work.links
        self._owed += (0 if work.requests is None else len(work.requests.items)) - counted
        if not self._owed:
            self._owed_size, self._backlog = 0.0, []
            return
        self._owed_size -= counted_size
        if work.requests is not None:
            self._owed_size += float(self._sizes[work.requests.items].sum())
            self._backlog.append(work.requests)
            kept, count = 0, 0
            while count < self._owed:
                kept += 1
                count += len(self._backlog[-kept].items)
            del self._backlog[:-kept]

    def _columns(self, requests: Requests) -> Floats:
        """[size, weight, delay per unit of size from the origin] by request."""
        count = len(requests.items)
        delays = (
            np.full(count, 1 / self.links.origin_rate)
            if requests.reach is None
            else requests.reach[:, ORIGIN]
        )
        if requests.access is not None:
            delays = delays + requests.access
        return np.array([self._sizes[requests.items], requests.weights, delays])

    def _owed_columns(self) -> Floats:
        """Only the backlog's count and total size are known. The latest requests stand for it."""
        columns = np.concatenate([self._columns(batch) for batch in self._backlog], axis=1)[:, -self._owed :]
        columns[0] *= max(self._owed_size, 0.0) / columns[0].sum()
        return columns
