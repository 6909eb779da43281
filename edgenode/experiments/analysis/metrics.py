"""What experiments measure, as ratios of a run's counters, so that any stretch of periods has a value."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from protocol.arrays import Floats


@dataclass(frozen=True)
class Metric:
    label: str
    counters: tuple[str, ...]  # columns of `periods.csv`, added up
    per: str | None = "requests"  # the column to divide by; None for a plain total
    percent: bool = False
    unit: str = ""

    def axis(self, label: str = "") -> str:
        return (label or self.label) + f" ({self.unit})" * bool(self.unit)

    def parts(self, by_period: Mapping[str, Floats]) -> tuple[Floats, Floats | None]:
        """The numerator and the denominator in each period."""
        top: Floats = np.sum([by_period[name] for name in self.counters], axis=0)
        return top, None if self.per is None else by_period[self.per]

    def value(self, by_period: Mapping[str, Floats], last: float = 1.0) -> float:
        """Over the `last` share of the periods. As in a summary, a rate of no requests is 0."""
        top, bottom = self.parts(by_period)
        start = len(top) - max(1, round(last * len(top)))
        return float(top[start:].sum() / (1 if bottom is None else bottom[start:].sum() or 1))


_HITS = ("local_hits", "peer_hits")
METRICS = {
    "requests": Metric("Requests", ("requests",), None),
    "hits": Metric("Cache hits", _HITS, None),
    "reward": Metric("Caching reward", ("reward",), None),
    "hit_rate": Metric("Hit rate", _HITS, percent=True),
    "local_hit_rate": Metric("Local hit rate", ("local_hits",), percent=True),
    "peer_hit_rate": Metric("Peer hit rate", ("peer_hits",), percent=True),
    "delayed_hit_rate": Metric("Delayed hit rate", ("delayed_hits",), percent=True),
    "byte_hit_rate": Metric("Byte hit rate", ("size_local", "size_peer"), "size_requested", percent=True),
    "peer_byte_hit_rate": Metric("Peer byte hit rate", ("size_peer",), "size_requested", percent=True),
    "mean_latency": Metric("Mean latency", ("latency_sum",), unit="s"),
    "weighted_latency": Metric("Weighted latency", ("weighted_latency_sum",), unit="s"),
    "prefetched_per_request": Metric("Size prefetched per request", ("prefetched",)),
    "peer_messages_per_request": Metric("Peer messages per request", ("peer_messages",)),
    "peer_bytes_per_request": Metric("Peer bytes per request", ("peer_bytes",)),
}


def metric_of(metric: str | Metric) -> Metric:
    return METRICS[metric] if isinstance(metric, str) else metric


# What a comparison or a sweep shows of each run: how well it served, and what that cost.
HEADLINE = (
    "hit_rate",
    "byte_hit_rate",
    "mean_latency",
    "weighted_latency",
    "prefetched_per_request",
    "peer_messages_per_request",
    "peer_bytes_per_request",
)


def headline(summary: Mapping[str, Any], name: str) -> float:
    total = name.removesuffix("_per_request")
    return float(summary[name] if total == name else summary[total] / (summary["requests"] or 1))
