"""`edgenode train`."""

import json
import signal
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated

import typer

from edgenode.cli import options

_BAR_WIDTH = 30


def train(
    algorithm: Annotated[
        str, typer.Argument(metavar="ALGORITHM", help="decor, behaviour-cloning or offline-ddqn.")
    ],
    log: Annotated[Path, typer.Argument(metavar="FILE", help="A log from `edgenode run --record`.")],
    out: Annotated[Path, typer.Option("--out", metavar="MODEL", help="The model file to make.")],
    assignments: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="Set head, reward, normalise, steps, batch, learning_rate, anneal, discount, alpha,"
            " target_interval or history. May be repeated.",
        ),
    ] = None,
    seed: Annotated[int, typer.Option("--seed", help="The seed of the first weights and the batches.")] = 1,
    as_json: options.AsJson = False,
) -> None:
    """Train a policy offline, from a log alone."""
    from controller.scenario.files import parse_assignments
    from edgenode.offline import training

    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the unfinished file is removed
    keys = parse_assignments(assignments or ())
    summary = training.train(algorithm, log, out=out, set=keys, seed=seed, progress=True)
    print(json.dumps(summary, indent=2) if as_json else _drawn(summary["curve"]))
    print(f"Run the model with --policy {algorithm} --set policy.model={out}", file=sys.stderr)


def _drawn(curve: Sequence[Mapping[str, float]]) -> str:
    highest = max(point["loss"] for point in curve) or 1
    lines = [f"{'Step':>9} {'Imitation':>10} {'Bellman':>10} {'Loss':>10}"]
    for point in curve:
        figures = " ".join(f"{point[name]:10.4g}" for name in ("imitation", "bellman", "loss"))
        lines.append(f"{point['step']:9,} {figures}  {'#' * round(_BAR_WIDTH * point['loss'] / highest)}")
    return "\n".join(lines)


def register(app: typer.Typer) -> None:
    app.command()(train)
