"""The report of one run's results folder."""

from pathlib import Path

import numpy as np

from controller.results import Result, load_result
from edgenode.experiments.analysis.estimates import Estimate
from edgenode.experiments.analysis.metrics import HEADLINE, METRICS, headline
from edgenode.experiments.design.arms import Arm
from edgenode.experiments.reporting.figures import Figure, over_time
from edgenode.experiments.reporting.page import Page, provenance, synthetic_warning
from edgenode.experiments.reporting.records import SummaryFacts, label_of, workloads_of
from edgenode.experiments.reporting.tables import Table
from protocol.errors import InputError

_BY_NODE = (
    "local_hit_rate",
    "peer_hit_rate",
    "mean_latency",
    "prefetched_per_request",
    "peer_bytes_per_request",
)


def page_of_run(folder: Path) -> Page:
    result = load_result(folder)
    try:
        return _page(result)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{folder / 'summary.json'} is damaged: {type(error).__name__}: {error}") from None


def _page(result: Result) -> Page:
    summary = result.summary
    facts = SummaryFacts.model_validate(summary)
    warnings = synthetic_warning([summary])
    if summary["partial"]:
        warnings.append(f"Partial run: the figures cover only its first {facts.periods:,} periods")
    lines = [
        f"{workloads_of([summary])}: {facts.requests:,} requests in {facts.periods:,} periods,"
        f" {facts.nodes:,} nodes, seed {facts.seed}.",
        f"Parameters: {label_of(dict(summary['params'])) or 'none'}. Digest: {summary['digest']}.",
    ]
    header = ["Policy", "Sees", *(METRICS[name].label for name in HEADLINE)]
    row = [facts.policy, facts.sees, *(_number(headline(summary, name), name) for name in HEADLINE)]
    counts = ("requests", "local_hits", "peer_hits", "origin_fetches", "false_hits", "delayed_hits")
    tail = ("latency_p50", "latency_p95", "latency_p99")
    details = [
        *(f"{summary[key]:,}" for key in counts),
        *(_number(summary[key], "mean_latency") for key in tail),
    ]
    tables = [
        Table("Summary", header, [row], 2),
        Table("Requests", [key.replace("_", " ").capitalize() for key in counts + tail], [details], 0),
    ]
    if summary["outages"]:
        tables.append(Table("Outages", ["Outage"], [[label_of(dict(entry))] for entry in summary["outages"]]))
    window, arms = max(1, facts.periods // 50), [Arm(facts.scenario, facts.policy)]
    shown = ("requests", "hit_rate", "weighted_latency", "prefetched_per_request")
    figure = Figure(
        "over-time",
        f"The course of the run, each point over the last {window:,} periods.",
        [over_time(arms, name, smooth=window) for name in shown],
    )
    charts = [figure.chart(lambda _: {facts.seed: result})] if facts.periods else []
    appendix = [_by_node(result), provenance([summary])]
    return Page(f"{facts.policy} in {facts.scenario}", lines, warnings, tables, charts, appendix)


def _by_node(result: Result) -> Table:
    rows = []
    for index, requests in enumerate(result.by_node["requests"].astype(np.int64).tolist()):
        counters = {name: column[index : index + 1] for name, column in result.by_node.items()}
        values = [_number(METRICS[name].value(counters), name) if requests else "" for name in _BY_NODE]
        rows.append([_node_name(result, index + 1), f"{requests:,}", *values])
    return Table("Nodes", ["Node", "Requests", *(METRICS[name].label for name in _BY_NODE)], rows, 0)


def _node_name(result: Result, node: int) -> str:
    label = dict(result.summary.get("labels", {})).get(str(node))
    return f"{node} {label}" if label else str(node)


def _number(value: float, name: str) -> str:
    return Estimate.of([value]).text(METRICS[name].percent)
