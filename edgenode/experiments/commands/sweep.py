"""`edgenode sweep`: a run for every combination of some keys' values, and for every seed."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from controller.scenario.model import Scenario
from edgenode.experiments.analysis.estimates import Estimate
from edgenode.experiments.analysis.metrics import HEADLINE, METRICS, headline
from edgenode.experiments.design.grid import Axes, text_of
from edgenode.experiments.design.setting import (
    MAX_RUNS,
    POLICY,
    Setting,
    foreign_keys,
    policy_class,
    seeds_from,
    short_names,
)
from edgenode.experiments.reporting.charts import Chart, Line, Plot
from edgenode.experiments.reporting.folder import open_folder, save
from edgenode.experiments.reporting.records import (
    INTERVALS,
    Experiment,
    Run,
    label_of,
    seeds_of,
    shown,
    workloads_of,
)
from edgenode.experiments.reporting.tables import Table
from edgenode.experiments.running.jobs import Job, make_job
from edgenode.experiments.running.runner import Runner
from edgenode.experiments.running.worker import JobFailure
from protocol.errors import InputError

_SHOWN = ("hit_rate", "weighted_latency", "prefetched_per_request", "peer_bytes_per_request")
_MOST_CHARTS = 12


class Point(BaseModel):
    """One combination of values, over the seeds that finished."""

    settings: dict[str, Any]
    sees: str
    metrics: dict[str, Estimate]


class Sweep(Experiment):
    kind: str = "sweep"
    axes: Axes
    seeds: list[int]
    points: list[Point]

    def at_fault(self, failed: Sequence[Run]) -> bool:
        return super().at_fault(failed) and not self.summaries

    def tables(self) -> list[Table]:
        rows = [
            [
                *(text_of(point.settings.get(key)) for key in self.axes),
                point.sees,
                str(point.metrics["hit_rate"].seeds if "hit_rate" in point.metrics else 0),
                *(shown(point.metrics, name) for name in _SHOWN),
            ]
            for point in self.points
        ]
        header = [*self.axes, "Sees", "Seeds", *(METRICS[name].label for name in _SHOWN)]
        title = f"{self.title} on {workloads_of(self.summaries)}, {seeds_of(self.summaries)}"
        return [Table(title, header, rows, len(self.axes) + 1, INTERVALS * (len(self.seeds) > 1))]


def run_sweep(
    setting: Setting, varied: Axes, seed_count: int | None, runner: Runner, place: Callable[[str], Path]
) -> tuple[Sweep, Path]:
    """`place` gives the folder from the scenario's name, once the input has been checked."""
    axes = dict(varied)
    for key in axes:
        if key in setting.keys or (key == "seed" and seed_count):
            raise InputError(f"'{key}' is both varied and set; leave one out")
    runs_wanted = math.prod(map(len, axes.values())) * (seed_count or 1)
    if runs_wanted > MAX_RUNS:
        raise InputError(f"the sweep has {runs_wanted:,} runs, and the limit is {MAX_RUNS:,}")
    base = _any_scenario(setting, axes)
    seeds = axes.pop("seed", None) or seeds_from(base.seed, seed_count or 1)
    if not all(type(seed) is int for seed in seeds):
        raise InputError("seeds must be whole numbers")
    specs = [str(spec) for spec in axes.pop(POLICY, [base.policy.name])]
    classes = {spec: policy_class(base, spec) for spec in specs}
    foreign, names = foreign_keys(classes, [*setting.keys, *axes]), short_names(specs)
    grid = [(keys, spec) for keys in _combinations(axes) for spec in specs]

    def job_of(keys: Mapping[str, Any], spec: str, seed: int) -> tuple[dict[str, Any], Job | JobFailure]:
        settings = {**keys, "policy": names[spec], "seed": seed}
        try:
            scenario = setting.scenario({**keys, POLICY: spec, "seed": seed}, foreign[spec])
            return settings, make_job(scenario, label_of(settings))
        except InputError as error:
            return settings, JobFailure(str(error), bad_input=True)

    planned = [job_of(keys, spec, seed) for keys, spec in grid for seed in seeds]
    jobs = [job for _, job in planned if isinstance(job, Job)]
    refused = {label_of(settings): job.message for settings, job in planned if isinstance(job, JobFailure)}
    if not jobs:
        raise InputError(next(iter(refused.values())))
    folder = open_folder(place(base.name), "sweep")
    outcomes = runner.run(jobs, folder, series=False, refused=refused)
    runs = [Run.of(settings, job, outcomes) for settings, job in planned]
    points = []
    for index, (keys, spec) in enumerate(grid):
        done = [run.summary for run in runs[index * len(seeds) : (index + 1) * len(seeds)] if run.summary]
        metrics = {name: Estimate.of([headline(s, name) for s in done]) for name in HEADLINE if done}
        points.append(
            Point(settings={**keys, "policy": names[spec]}, sees=classes[spec].sees, metrics=metrics)
        )
    axes["policy"] = list(names.values())
    sweep = Sweep(title=f"Sweep of {base.name}", runs=runs, axes=axes, seeds=seeds, points=points)
    save(folder, sweep, _charts(sweep))
    return sweep, folder


def _combinations(axes: Axes) -> list[dict[str, Any]]:
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def _any_scenario(setting: Setting, axes: Axes) -> Scenario:
    """The first combination that is valid. The keys that are set may need the varied ones to make sense."""
    errors = []
    for keys in _combinations(axes):
        try:
            return setting.scenario(keys)
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _charts(sweep: Sweep) -> list[Chart]:
    """The first key is the x axis. Lines are policies, or else the second key. Other keys add charts."""
    x_key, *others = [key for key, values in sweep.axes.items() if len(values) > 1] or ["policy"]
    line_key = "policy" if "policy" in others or not others else others[0]
    numeric = all(type(value) in (int, float) and abs(value) < 1e300 for value in sweep.axes[x_key])
    groups: dict[str, dict[str, dict[Any, Point]]] = {}
    for point in sweep.points:
        values = point.settings
        chart = label_of({key: values[key] for key in others if key != line_key})
        line = values["policy"] if line_key == "policy" else label_of({line_key: values[line_key]})
        x = values[x_key] if numeric else text_of(values[x_key])
        groups.setdefault(chart, {}).setdefault(line, {})[x] = point
    wide = numeric and min(sweep.axes[x_key]) > 0 and max(sweep.axes[x_key]) > 30 * min(sweep.axes[x_key])
    synthetic = any(summary["trace"]["synthetic"] for summary in sweep.summaries)
    charts = []
    for number, (fixed, lines) in enumerate(list(groups.items())[:_MOST_CHARTS], 1):
        plots = []
        for name in _SHOWN:
            drawn = []
            for label, points in lines.items():
                places = sorted(points) if numeric else list(points)
                drawn.append(Line.through(label, places, [points[x].metrics.get(name) for x in places]))
            metric = METRICS[name]
            plots.append(
                Plot(
                    x_key, metric.axis(), drawn, "points" if numeric else "bars", fixed, metric.percent, wide
                )
            )
        caption = f"By {x_key}{f', at {fixed}' * bool(fixed)} (figure {number} of {len(groups)} in the grid)."
        charts.append(Chart(f"sweep-{number}", caption if fixed else f"By {x_key}.", plots, synthetic))
    return charts
