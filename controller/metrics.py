"""Adds up the nodes' reports. No figure depends on where one block of periods ends and the next begins."""

import hashlib
import operator
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from protocol import kernels
from protocol.arrays import NO_FLOATS, NO_INTS, Floats
from protocol.messages import Costs, Replies, Report, Tally, Traffic, Waits

DIGESTED = Tally._fields + Costs._fields
COLUMNS = DIGESTED + Traffic._fields + Waits._fields + Replies._fields
COUNT_COLUMNS = frozenset(
    name
    for part in (Tally, Costs, Traffic, Waits, Replies)
    for name, zero in part._field_defaults.items()
    if isinstance(zero, int)
)
_COUNTERS_OF = operator.attrgetter("tally", "costs", "traffic", "waits", "replies")  # as in `COLUMNS`


class ReportBlock(NamedTuple):
    """Consecutive periods that every node has reported."""

    start: int
    reports: Sequence[Report]  # by period, then by node
    counters: Floats  # [period, node, column]

    @classmethod
    def of(cls, reports: Sequence[Report], nodes: int) -> "ReportBlock":
        counters = kernels.as_table(list(map(_COUNTERS_OF, reports)), len(COLUMNS))
        return cls(reports[0].period, reports, counters.reshape(-1, nodes, len(COLUMNS)))


class Collector:
    def add(self, block: ReportBlock) -> None:
        raise NotImplementedError


class Totals(Collector):
    """The counters by node over the periods after the warm-up, and by period over all nodes."""

    def __init__(self, nodes: int, periods: int, warmup: int = 0) -> None:
        self.warmup = warmup
        self.by_node = np.zeros((nodes, len(COLUMNS)))
        self._by_period = np.zeros((periods, len(COLUMNS)))
        self.periods = 0

    @property
    def by_period(self) -> Floats:
        return self._by_period[: self.periods]

    def add(self, block: ReportBlock) -> None:
        # NumPy adds in order along all but the last axis, so the periods' grouping does not affect rounding.
        counted = block.counters[max(self.warmup - block.start, 0) :]
        self.by_node = np.concatenate((self.by_node[None], counted)).sum(axis=0)
        self.periods = block.start + len(block.counters)
        self._by_period[block.start : self.periods] = block.counters.sum(axis=1)

    def figures(self) -> dict[str, Any]:
        return figures(self.by_node.sum(axis=0))


class Digest(Collector):
    """A hash of every node's placement and counters in every period."""

    def __init__(self) -> None:
        self._parts = [hashlib.sha256() for _ in range(3)]

    def add(self, block: ReportBlock) -> None:
        held = [report.held for report in block.reports]
        self._parts[0].update(block.counters[..., : len(DIGESTED)].astype("<f8", copy=False).tobytes())
        self._parts[1].update(np.fromiter(map(len, held), "<i4", len(held)).tobytes())
        self._parts[2].update(kernels.joined(held).astype("<i4").data)

    def value(self) -> str:
        return hashlib.sha256(b"".join(part.digest() for part in self._parts)).hexdigest()[:32]


class LatencyHistogram(Collector):
    """Bins are 0.025% wide and keep their largest latency, so a percentile is one that occurred."""

    _DROPPED_BITS = 40

    def __init__(self, warmup: int = 0) -> None:
        self._warmup = warmup
        self._counts, self._largest = NO_INTS, NO_FLOATS  # by bin in use, ascending

    def add(self, block: ReportBlock) -> None:
        self.count([report.latencies for report in block.reports if report.period >= self._warmup])

    def count(self, parts: Sequence[Floats]) -> None:
        latencies = kernels.joined([self._largest, *parts])
        latencies.sort()
        bins = np.right_shift(
            latencies.view(np.int64), self._DROPPED_BITS, out=np.empty(len(latencies), "i4")
        )
        is_last = np.ones(len(bins), bool)
        np.not_equal(bins[1:], bins[:-1], out=is_last[:-1])
        ends = is_last.nonzero()[0]
        counts = np.diff(ends, prepend=-1)
        # Each earlier bin went in as one latency.
        counts[bins[ends].searchsorted(self._largest.view(np.int64) >> self._DROPPED_BITS)] += (
            self._counts - 1
        )
        self._counts, self._largest = counts, latencies[ends]

    def percentile(self, percent: float) -> float:
        """The least latency that `percent` of the requests do not exceed."""
        seen = self._counts.cumsum()
        return self._largest.item((100 * seen).searchsorted(percent * seen[-1])) if len(seen) else 0.0


def figures(counters: Floats) -> dict[str, Any]:
    """The summary's counts and rates from one row of counters. A rate of no requests is 0."""
    named = {
        name: int(value) if name in COUNT_COLUMNS else value
        for name, value in zip(COLUMNS, counters.tolist(), strict=True)
    }
    requests, size = named["requests"] or 1, named["size_requested"] or 1
    counts = ("requests", "local_hits", "peer_hits", "origin_fetches", "false_hits", "delayed_hits")
    return {
        **{name: named[name] for name in counts},
        "hit_rate": (named["local_hits"] + named["peer_hits"]) / requests,
        "byte_hit_rate": (named["size_local"] + named["size_peer"]) / size,
        "peer_byte_hit_rate": named["size_peer"] / size,
        "mean_latency": named["latency_sum"] / requests,
        "weighted_latency": named["weighted_latency_sum"] / requests,
        **{name: named[name] for name in ("reward", "size_requested", *Costs._fields, *Traffic._fields)},
        "origin_offload": 1 - named["origin_size"] / size if named["size_requested"] else 0.0,
        "held_back": named["held_back"],
        "held_back_wait": named["held_back_wait_sum"] / (named["held_back"] or 1),
        "passed": named["passed"],
        "revalidated": named["revalidated"],
        "mean_first_byte": max(named["latency_sum"] - named["after_first_byte_sum"], 0.0) / requests,
    }
