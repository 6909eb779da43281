"""How far the model's figures are from those that the live engine measured."""

from collections.abc import Mapping
from typing import Any

LATENCIES = ("mean_latency", "latency_p50", "latency_p95", "latency_p99")


def errors(model: Mapping[str, Any], live: Mapping[str, Any]) -> dict[str, float | None]:
    """The hit rate's is a difference, and the others are shares of the live figure: None of a figure of 0."""
    shares = {
        key: model[key] / live[key] - 1 if live[key] else None if model[key] else 0.0
        for key in ("origin_size", *LATENCIES)
    }
    return {"hit_rate": model["hit_rate"] - live["hit_rate"], **shares}
