"""Small scenarios, and ways to look inside a run."""

import subprocess
import sys
from pathlib import Path

import edgenode
from edgenode.api.run import found_class, resolve
from edgenode.engines.inline import make_nodes, play_period
from edgenode.session.session import Session

FIXTURES = Path(__file__).parent / "fixtures/format-1"


def small(**changes):
    """A scenario as a dict that runs in a few hundredths of a second."""
    workload = {"kind": "zipf", "items": 30, "users": 12, "requests_per_period": 20}
    return {"nodes": 3, "capacity": 4, "periods": 40, "workload": workload, **changes}


def run_inline(scenario=None, **options):
    return edgenode.run(small() if scenario is None else scenario, engine="inline", **options)


def step_through(scenario, policy, assignments=None, **options):
    """Yield (nodes, works, reports) for each period of an inline run, each in the order of node ids."""
    given = None if isinstance(policy, str) else found_class(policy)
    resolved = resolve(scenario, assignments, policy=given.name if given else policy, **options)
    session = Session(resolved, policy=given)
    nodes = make_nodes(session)
    while not session.controller.finished:
        works = session.controller.dispatch()
        reports = sorted(play_period(nodes, works), key=lambda report: report.node)
        for report in reports:
            session.controller.receive(report)
        yield nodes, works, reports


def command(*arguments, **options):
    """Run the `edgenode` command to its end."""
    line = [sys.executable, "-m", "edgenode", *map(str, arguments)]
    return subprocess.run(line, capture_output=True, text=True, timeout=300, **options)


def write_trace(path, rows, header="time,node,item"):
    """Write rows as a CSV trace. Returns the keys that make a scenario replay it, a second to a period."""
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n")
    return {"trace": {"source": str(path), "period": "1s"}}


def in_arrival_order(works):
    """A period's requests as (node, item, weight)."""
    rows = [
        (order, node, item, weight)
        for node, work in enumerate(works, 1)
        if work.requests is not None
        for order, item, weight in zip(
            work.requests.order.tolist(),
            work.requests.items.tolist(),
            work.requests.weights.tolist(),
            strict=True,
        )
    ]
    return [row[1:] for row in sorted(rows)]
