"""The outcome of `edgenode plan`: its curves, what it recommends, and both in words, tables and figures."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from pydantic import BaseModel

from controller.dashboard import wording
from edgenode.experiments.analysis.demand import Demand
from edgenode.experiments.analysis.estimates import Estimate
from edgenode.experiments.design.targets import LATENCIES, Target
from edgenode.experiments.reporting.captions import circumstances, label_of, workloads_of
from edgenode.experiments.reporting.charts import Chart, Plot
from edgenode.experiments.reporting.columns import Column, Estimates
from edgenode.experiments.reporting.network import network_tables
from edgenode.experiments.reporting.page import Page
from edgenode.experiments.reporting.records import Experiment
from edgenode.experiments.reporting.tables import Table
from edgenode.experiments.reporting.terminal import show_list, show_plots
from edgenode.policies.classic.owned import HASH
from protocol.text import counted, printable

FIGURES = ("hit_rate", "byte_hit_rate", "origin_offload", "origin_size", *LATENCIES)  # of a curve's points
_USUAL = ("hit_rate", "origin_offload", "mean_latency")


class Curve(BaseModel):
    policy: str
    alone: bool = False  # under `topology.kind = "none"`
    points: list[dict[str, float]]  # each has a `capacity` in size units, and figures of the run's summary

    @property
    def label(self) -> str:
        return self.policy + ", no links" * self.alone


class Recommendation(BaseModel):
    policy: str
    capacity: float  # of each node, in size units
    summary: dict[str, Any]
    command: str | None  # repeats the run, unless the scenario or the policy exists only in Python


class Plan(Experiment):
    """`recommended` is None without a target, or if none of the policies meets it. `answer` says which."""

    kind: str = "plan"
    demand: Demand
    targets: list[Target]
    capacities: list[float]  # those at which every policy ran
    setting: str = ""
    curves: list[Curve]
    recommended: Recommendation | None
    answer: str

    def facts(self) -> list[tuple[str, str]]:
        demand = self.demand
        asked = f", for {wording.size(demand.size_requested * demand.scale)}" * demand.sized
        held = f"{wording.size(demand.working_set * demand.scale)} in " * demand.sized
        return [
            ("trace", f"{workloads_of(self.summaries)}: {counted(demand.requests, 'request')}{asked}"),
            (
                "working set",
                f"{held}{counted(demand.items, 'item')}; {demand.asked_once:.1%} are asked for once",
            ),
            (
                "best possible",
                f"hit rate {demand.best_hit_rate:.2%} and origin offload {demand.best_origin_offload:.2%},"
                " since the first request for each item must go to the origin",
            ),
        ]

    def warnings(self) -> list[str]:
        """Each once, from the recommended run if it has it. One that only some runs give names its run."""
        chosen = self.recommended and self.recommended.summary
        given: dict[str, list[tuple[str, str]]] = {}
        for run in sorted(self.runs, key=lambda run: run.summary != chosen):
            for warning in run.summary["warnings"] if run.summary else ():
                if "raise --capacity" in warning:  # the plan tried that small a cache on purpose
                    continue
                text = warning.removeprefix(f"{run.settings['policy']}: ")
                kind = re.sub(r"[\d,.]+|s\b| from .*? to ", "", text)
                given.setdefault(kind, []).append((label_of(run.settings), text))
        found = [
            first[1] if len(more) + 1 == len(self.summaries) and {first[1]} >= {text for _, text in more}
            else f"{first[0]}{f' and {len(more)} more' * bool(more)}: {first[1]}"
            for first, *more in given.values()
        ]  # fmt: skip
        if any(summary["prefetched"] for summary in self.summaries):
            found.append(
                "A policy prefetches, so it may pass the best possible hit rate, which assumes none does"
            )
        if any(summary["copied"] for summary in self.summaries):
            found.append(
                "Owners get their copies without a transfer here: delivery.kind=timed charges for them"
            )
        return super().warnings()[: len(self.summaries) < len(self.runs)] + found

    def tables(self) -> list[Table]:
        heading = ["Policy", *map(self.demand.spoken, self.capacities)]
        tables = []
        for column in self._columns():
            rows = [
                [curve.label, *(column.cell(_points(curve).get(size, {})) for size in self.capacities)]
                for curve in self.curves
            ]
            tables.append(Table(f"{column.heading} by the capacity of each cache", heading, rows))
        return tables + [self._cooperation(curve) for curve in self.curves if curve.alone]

    def plots(self) -> list[Plot]:
        demand = self.demand
        lines = {
            curve.label: {size * demand.scale: row for size, row in _points(curve).items()}
            for curve in self.curves
        }
        look = {"log_x": True, "x_unit": "B" if demand.sized else ""}
        plots = []
        for column in self._columns():
            plot = column.plot("Capacity of each cache" + " (items)" * (not demand.sized), lines, **look)
            for target in self.targets:
                if target.key == column.name:
                    value = target.value / (demand.bytes_per_size if target.key == "origin_size" else 1)
                    plot = replace(plot, target=value * column.factor)
            plots.append(plot)
        return plots

    def show(self) -> None:
        """The answer comes last, where a terminal leaves it in view."""
        show_list([f"{label:<14} {text}" for label, text in self.facts()], 15)
        if plots := [plot for plot in self.plots() if not plot.empty]:
            show_plots(plots, lambda size: self.demand.spoken(size / self.demand.scale))
        super().show()
        show_list(["Assumed", *(f"- {note}" for note in self.notes)], 2)
        show_list([self.answer], 0, "bold")
        if self.recommended and self.recommended.command:
            print(f"To repeat that run:\n  {printable(self.recommended.command)}\n")

    def to_markdown(self) -> str:
        assumed = "\n".join(["Assumed:", "", *(f"- {note}" for note in self.notes)])
        return "\n\n".join([*self._lines(), assumed, super().to_markdown()])

    def to_latex(self) -> str:
        comments = [f"% {printable(line)}\n" for line in [*self._lines(), *self.notes]]
        return "".join([*comments, super().to_latex()])

    def _charts_made(self) -> list[Chart]:
        if not self.curves:
            return []
        caption = f"Each policy by capacity. {circumstances(self.summaries, self.setting)}"
        synthetic = self.summaries[0]["trace"]["synthetic"]
        return [Chart("curves", caption, self.plots(), synthetic).without_empty_plots()]

    def _columns(self) -> list[Column]:
        names = dict.fromkeys([*_USUAL, *(target.key for target in self.targets if target.key in FIGURES)])
        rows = [row for curve in self.curves for row in _points(curve).values()]
        return [Column.of(name, rows, self.summaries) for name in names if rows]

    def _cooperation(self, alone: Curve) -> Table:
        """Like for like, so that a better replacement rule is not taken for a gain of the links."""
        columns, single = self._columns(), _points(alone)
        family = [c for c in self.curves if not c.alone and c.policy in (alone.policy, HASH + alone.policy)]
        rows = [
            [curve.policy, self.demand.spoken(size), *(column.cell(gain, signed=True) for column in columns)]
            for curve in family
            for size, own in _points(curve).items()
            if size in single and (gain := _difference(own, single[size]))
        ]
        note = f'Each less {alone.policy} under topology.kind = "none". Shares differ in percentage points.'
        header = ["With links", "Capacity", *(column.heading for column in columns)]
        return Table("What cooperation adds", header, rows, 1, note)

    def _lines(self) -> list[str]:
        command = self.recommended and self.recommended.command
        return [
            self.answer,
            *([f"To repeat that run: {command}"] if command else []),
            *(f"{label.capitalize()}: {text}." for label, text in self.facts()),
        ]

    def _appendix(self) -> list[Table]:
        chosen = self.recommended
        runs = (
            {f"{chosen.policy} at {self.demand.spoken(chosen.capacity)}": [chosen.summary]} if chosen else {}
        )
        return network_tables(runs, "Recommended")

    def _page(self) -> Page:
        page = super()._page()
        assumed = Table("Assumed", ["What the figures rest on"], [[note] for note in self.notes])
        return replace(page, tables=[], appendix=[*page.tables, assumed, *page.appendix])

    def _repr_html_(self) -> str:
        page = super()._page()
        return replace(page, lines=[*page.lines, f"Assumed: {' '.join(self.notes)}"]).fragment()


def ranking_key(targets: Sequence[Target]) -> str:
    """The figure by which one policy counts as better than another."""
    return next((target.key for target in targets if target.key in FIGURES), "hit_rate")


def _points(curve: Curve) -> dict[float, Estimates]:
    return {
        point["capacity"]: {name: Estimate.of([point[name]]) for name in FIGURES} for point in curve.points
    }


def _difference(own: Estimates, other: Estimates) -> Mapping[str, Estimate]:
    return {name: Estimate.of([own[name].mean - other[name].mean]) for name in own}
