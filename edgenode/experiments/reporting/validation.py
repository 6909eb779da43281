"""The table and the figure of `edgenode validate`."""

from collections.abc import Mapping
from typing import Any

from rich.console import Console
from rich.table import Table

from controller.dashboard import wording
from controller.metrics import LatencyHistogram
from edgenode.experiments.analysis.model_error import LATENCIES
from edgenode.experiments.reporting.charts import Chart, Line, Plot
from edgenode.experiments.reporting.terminal import show_plots
from protocol.text import printable

_PERCENTS = [*range(1, 99), 99, 99.5, 99.9]
_SHORTEST = 1e-4  # seconds: a log scale has no place for the model's local hits
_NAMES = ("mean latency", "median latency", "p95 latency", "p99 latency")


def latency_chart(record: Mapping[str, Any], model: LatencyHistogram, live: LatencyHistogram) -> Chart:
    lines = [
        Line.of(
            label, [max(latencies.percentile(p), _SHORTEST) for p in _PERCENTS], [p / 100 for p in _PERCENTS]
        )
        for label, latencies in (("model", model), ("live", live))
    ]
    plot = Plot("Latency", "Requests served by then", lines, percent=True, log_x=True, x_unit="s")
    return Chart("latency", _setting(record["live"]), [plot], record["live"]["trace"]["synthetic"])


def print_validation(record: Mapping[str, Any], chart: Chart) -> None:
    model, live, error = record["model"], record["live"], record["error"]
    table = Table("", box=None, pad_edge=False)
    for title in ("model", "live", "model's error"):
        table.add_column(title, justify="right")
    table.add_row(
        "hit rate",
        f"{model['hit_rate']:.2%}",
        f"{live['hit_rate']:.2%}",
        f"{100 * error['hit_rate']:+.2f} points",
    )
    sizes = (wording.size(run["origin_size"] * run["bytes_per_size"]) for run in (model, live))
    table.add_row("origin size", *sizes, _share(error["origin_size"]))
    for name, key in zip(_NAMES, LATENCIES, strict=True):
        table.add_row(name, wording.latency(model[key]), wording.latency(live[key]), _share(error[key]))
    console = Console(markup=False, highlight=False)
    console.print(chart.caption, "", table, "", sep="\n")
    show_plots(chart.plots, wording.latency)
    loads = [link["load"] for link in live["links"] if not link["source"]] or [0.0]
    busy = " to ".join(dict.fromkeys(f"{load:.0%}" for load in (min(loads), max(loads))))
    console.print(
        f"The origin's links were {busy} busy. The machine added a mean of"
        f" {wording.latency(live['mean_lag'])} to a live request."
    )
    for warning in dict.fromkeys([*model["warnings"], *live["warnings"]]):
        console.print(f"Warning: {printable(warning)}")


def _setting(run: Mapping[str, Any]) -> str:
    workload = wording.workload(run["trace"]["name"], run["trace"]["synthetic"])
    return printable(
        f"{run['policy']} in {run['scenario']} on {workload}: {run['requests']:,} requests at"
        f" {run['nodes']} nodes, seed {run['seed']}"
    )


def _share(error: float | None) -> str:
    return "" if error is None else f"{error:+.1%}"
