"""The outcome of a comparison: intervals, paired differences, regret, and their tables and figures."""

from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import BaseModel

from controller.results import Result
from edgenode.experiments.analysis.estimates import Estimate
from edgenode.experiments.analysis.metrics import HEADLINE, METRICS, Metric, headline
from edgenode.experiments.design.arms import Arm
from edgenode.experiments.reporting.charts import Chart
from edgenode.experiments.reporting.figures import Figure, bars, over_time
from edgenode.experiments.reporting.records import INTERVALS, Experiment, seeds_of, shown, workloads_of
from edgenode.experiments.reporting.tables import Table

Summaries = Mapping[int, Mapping[str, Any]]  # by seed
_SHOWN = ("hit_rate", "mean_latency", "weighted_latency")
_COSTS = ("prefetched_per_request", "peer_messages_per_request", "peer_bytes_per_request")
_REGRET = Metric("Regret", ("weighted_latency_sum",), None)


class Standing(BaseModel):
    """How one policy did. The dicts are empty if none of its runs finished."""

    policy: str
    sees: str
    metrics: dict[str, Estimate]  # with `regret` if there is a bound
    differences: dict[str, Estimate]  # its value less the reference's, seed by seed

    @classmethod
    def of(cls, policy: str, sees: str, own: Summaries, reference: Summaries, bound: Summaries) -> "Standing":
        metrics = {name: Estimate.of([headline(s, name) for s in own.values()]) for name in HEADLINE if own}
        if regret := _paired(own, bound):
            metrics["regret"] = regret["weighted_latency"]
        return cls(policy=policy, sees=sees, metrics=metrics, differences=_paired(own, reference))


def _paired(own: Summaries, other: Summaries) -> dict[str, Estimate]:
    seeds = [seed for seed in own if seed in other]
    return {
        name: Estimate.of([headline(own[seed], name) - headline(other[seed], name) for seed in seeds])
        for name in HEADLINE
        if seeds
    }


class Comparison(Experiment):
    """`comparison["lru"].metrics["hit_rate"]` has a `mean`, a `half_width`, a `low` and a `high`."""

    kind: str = "comparison"
    seeds: list[int]
    reference: str
    bound: str | None
    no_bound: str | None = None  # why the default bound could not run
    policies: list[Standing]

    def __getitem__(self, policy: str) -> Standing:
        return {standing.policy: standing for standing in self.policies}[policy]

    def __repr__(self) -> str:
        return str(self)

    def warnings(self) -> list[str]:
        found = super().warnings()
        if self.no_bound is not None:
            found.append(f"No regret is shown: {self.no_bound}")
        if (gap := max((summary.get("bound_gap") or 0 for summary in self.summaries), default=0)) > 1e-4:
            found.append(f"A bound's placement is not proved optimal: the best may save {gap:.2%} more")
        counts = {(summary["seed"], summary["requests"]) for summary in self.summaries}
        if len(counts) > len({seed for seed, _ in counts}):
            found.append("The policies served different numbers of requests")
        return found

    def tables(self) -> list[Table]:
        # Where all items have one size or all requests one weight, a column would repeat another.
        twins = {"byte_hit_rate": "hit_rate", "weighted_latency": "mean_latency"}
        names = [
            name
            for name in HEADLINE
            if name not in twins or any(abs(s[name] - s[twins[name]]) > 1e-12 for s in self.summaries)
        ]
        title = f"{self.title} on {workloads_of(self.summaries)}, {seeds_of(self.summaries)}"
        note = INTERVALS if len(self.seeds) > 1 else "One seed gives no interval."
        if self.bound is not None:
            note += f" Regret is the weighted latency per request above {self.bound}'s."
        tables = [self._table(title, self.policies, names + ["regret"] * bool(self.bound), False, note)]
        if others := [standing for standing in self.policies if standing.policy != self.reference]:
            note = "Each policy less the reference, seed by seed. Hit rates differ in percentage points."
            tables.append(self._table(f"Paired differences from {self.reference}", others, names, True, note))
        return tables

    def _table(
        self, title: str, rows: Sequence[Standing], names: list[str], paired: bool, note: str
    ) -> Table:
        header = ["Policy", "Sees", *(METRICS[name].label if name in METRICS else "Regret" for name in names)]
        jobs = []
        for standing in rows:
            estimates = standing.differences if paired else standing.metrics
            seeds = estimates["hit_rate"].seeds if estimates else 0
            short = f" ({seeds} of {len(self.seeds)} seeds)" * (seeds < len(self.seeds))
            jobs.append(
                [standing.policy + short, standing.sees, *(shown(estimates, n, paired) for n in names)]
            )
        return Table(title, header, jobs, 2, note)


def charts_of(results: Mapping[str, Mapping[int, Result]], bound: str | None) -> list[Chart]:
    """`results` are by policy and seed."""
    arms = {name: Arm("", name) for name, runs in results.items() if runs}
    listed = list(arms.values())
    periods = max((run["periods"] for runs in results.values() for run in runs.values()), default=0)
    window = max(1, periods // 25)
    curves = [
        over_time(listed, "hit_rate", smooth=window, title=f"Over the last {window:,} periods"),
        over_time(listed, "hit_rate", cumulative=True),
        over_time(listed, "weighted_latency", cumulative=True),
    ]
    if bound in arms:
        curves.append(
            over_time(listed, _REGRET, cumulative=True, minus=arms[bound], title=f"Against {bound}")
        )
    figures = [
        Figure("policies", "Means with 95% intervals.", [bars(listed, name) for name in (*_SHOWN, *_COSTS)]),
        Figure("over-time", "The course of the runs; bands are 95% intervals.", curves),
    ]
    return [figure.chart(lambda arm: results[arm.name]) for figure in figures]
