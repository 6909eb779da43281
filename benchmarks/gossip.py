"""The figures of docs/reference/gossip.md, a line for each: `python -m benchmarks.gossip SECTION...`."""

import argparse
import functools
import json
import math
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import edgenode
from benchmarks.bursty_traces import MIXES, write_bursty_trace
from edgenode.experiments.analysis.estimates import Estimate

OURS = ("gossip", "gossip-bandit")
RIVALS = ("lru", "s3fifo", "hash-lru", "hash-lfu")
ML_1M = {"trace.source": "ml-1m"}
CHANGE_AT, RECOVERY, WINDOW = 1500, 100, 200  # a period of ML-1M, then counts of busy ones

Runs = Sequence[edgenode.Result]


class Options:
    def __init__(self, options: argparse.Namespace, scratch: Path) -> None:
        self.seeds, self.scratch = range(1, options.seeds + 1), scratch
        self.phones, self.traces, self.samples = options.phones, options.traces, options.samples

    def runs(self, scenario: str, policy: str, keys: dict[str, Any]) -> Runs:
        # Nothing in these two is random, so on a recorded trace one run stands for every seed.
        alike = "trace.source" in keys and policy in ("lru", "s3fifo")
        return [_run(scenario, policy, 1 if alike else seed, json.dumps(keys)) for seed in self.seeds]

    def mec(self) -> None:
        for policy in (*OURS, "marl", "lru", "hash-lfu", "static-optimal"):
            show(policy, costs(self.runs("mec", policy, ML_1M)))

    def loss(self) -> None:
        lossy = {**ML_1M, "events": [{"period": 0, "action": "loss", "probability": 0.2}]}
        for policy in OURS:
            runs, lossless = self.runs("mec", policy, lossy), self.runs("mec", policy, ML_1M)
            show(f"{policy}, 20% lost: hit rate", change(runs, lossless, lambda run: run["hit_rate"]))

    def recovery(self) -> None:
        def after_recovery(run: edgenode.Result) -> float:
            busy = CHANGE_AT + run.by_period["requests"][CHANGE_AT:].nonzero()[0]
            return float(run.by_period["weighted_latency_sum"][busy[RECOVERY : RECOVERY + WINDOW]].sum())

        for event in ({"action": "stop", "node": 3}, {"action": "rate", "rate": 0.5}):
            for policy in OURS:
                changed, began_so = (
                    self.runs(
                        "mec", policy, {**ML_1M, "periods": 2000, "events": [{"period": when, **event}]}
                    )
                    for when in (CHANGE_AT, 0)
                )
                show(
                    f"{policy}, {event['action']}: weighted latency",
                    change(changed, began_so, after_recovery),
                )

    def others(self) -> None:
        cases: dict[str, dict[str, Any]] = {name: {"trace.source": name} for name in self.traces}
        for keys in cases.values():
            keys["trace.skip_empty_periods"] = True
        for mix in MIXES:
            cases[mix] = {"trace.source": str(write_bursty_trace(mix, self.scratch))}
        cases["mixed-sizes"]["capacity"] = 200
        self._against_rivals(cases)

    def unseen(self) -> None:
        """The two sample traces of libCacheSim, which had no part in choosing the defaults."""
        cases = {}
        for file, columns, capacities, limit in (
            ("twitter_cluster52.csv", "time,item,{},-", (50, 1000, "100kB"), {"periods": 300}),
            ("cloudPhysicsIO.csv", "-,time,-,{},item", (50, 500, 2000, 5000, "10MB"), {}),
        ):
            for capacity in capacities:
                cases[f"{file}, capacity {capacity}"] = {
                    "trace.source": str(self.samples / file),
                    "trace.columns": columns.format("size" if isinstance(capacity, str) else "-"),
                    "trace.period_requests": 1000,
                    "capacity": capacity,
                    **limit,
                }
        self._against_rivals(cases)

    def _against_rivals(self, cases: dict[str, dict[str, Any]]) -> None:
        for name, keys in cases.items():
            rivals = {policy: self.runs("mec", policy, keys) for policy in RIVALS}
            best = min(rivals, key=lambda policy: sum(map(latency, rivals[policy])))
            runs = self.runs("mec", "gossip", keys)
            show(f"{name}, against {best}", f"{change(runs, rivals[best], latency)}; {costs(runs)}")

    def d2d(self) -> None:
        job = {"nodes": self.phones, "topology.radius": 350 * math.sqrt(self.phones / 800)}
        jal = self.runs("d2d", "jal", job)
        for policy in ("gossip", "informed"):
            show(f"{policy} against jal", change(self.runs("d2d", policy, job), jal, latency))

    def smallcell(self) -> None:
        bound, edge, ours = (self.runs("smallcell", name, {}) for name in ("informed", "mamab-edge", OURS[1]))
        show("mamab-edge against informed", change(edge, bound, latency))
        show("gossip-bandit against informed", change(ours, bound, latency))
        show("gossip-bandit against mamab-edge", change(ours, edge, latency))

    def ablation(self) -> None:
        """One seed, since each part is taken out on each workload."""
        workloads = {
            "ml-1m": ("mec", ML_1M),
            "mixed": ("mec", {"trace.source": str(write_bursty_trace("mixed", self.scratch))}),
            "smallcell": ("smallcell", {"periods": 4000}),
        }
        shared = [{}, {"share": False}, {"marginal": False}, {"fetch_price": 0}, {"doubt": 0}]
        parts = {OURS[0]: [*shared, {"admit": False}], OURS[1]: [*shared, {"optimism": 0}, {"drift": False}]}
        for policy in OURS:
            for name in ("ml-1m", "mixed" if policy == OURS[0] else "smallcell"):
                scenario, keys = workloads[name]
                for params in parts[policy]:
                    if "doubt" not in params or name == "smallcell":
                        changed = keys | {f"policy.{key}": value for key, value in params.items()}
                        show(
                            f"{policy} {params} on {name}",
                            costs([_run(scenario, policy, 1, json.dumps(changed))]),
                        )


@functools.cache
def _run(scenario: str, policy: str, seed: int, keys: str) -> edgenode.Result:
    return edgenode.run(scenario, policy=policy, seed=seed, engine="inline", set=json.loads(keys))


def latency(run: edgenode.Result) -> float:
    return float(run["weighted_latency"])


def interval(values: Sequence[float], digits: int) -> str:
    estimate = Estimate.of(values)
    spread = "" if estimate.half_width is None else f" ± {estimate.half_width:.{digits}f}"
    return f"{estimate.mean:.{digits}f}{spread}"


def costs(runs: Runs) -> str:
    return (
        f"hit rate {interval([100 * run['hit_rate'] for run in runs], 2)}%,"
        f" weighted latency {interval([latency(run) for run in runs], 3)},"
        f" prefetched {np.mean([run['prefetched'] / run['size_requested'] for run in runs]):.3f},"
        f" peer MB {np.mean([run['peer_bytes'] for run in runs]) / 1e6:.0f}"
    )


def change(runs: Runs, references: Runs, metric: Callable[[edgenode.Result], float]) -> str:
    changes = [100 * (metric(run) / metric(other) - 1) for run, other in zip(runs, references, strict=True)]
    return f"{interval(changes, 2)}% (from {min(changes):.2f} to {max(changes):.2f})"


def show(label: str, figures: str) -> None:
    print(f"{label}: {figures}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    sections = ("mec", "loss", "recovery", "others", "unseen", "d2d", "smallcell", "ablation")
    parser.add_argument("sections", nargs="+", choices=sections)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--phones", type=int, default=800, help="for d2d, at the scenario's density")
    parser.add_argument("--traces", nargs="*", default=["ml-100k", "ml-latest-small"], help="for others")
    parser.add_argument("--samples", type=Path, default=Path(), help="for unseen: libCacheSim's data folder")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        options = Options(options, Path(scratch))
        for section in options.sections:
            getattr(options, section)()


if __name__ == "__main__":
    main()
