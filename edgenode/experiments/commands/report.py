"""`edgenode report`: the page and the figures of any results folder, from what is stored there."""

import os
from pathlib import Path

from edgenode.experiments.commands.comparison import Comparison
from edgenode.experiments.commands.reproduce import Reproduction
from edgenode.experiments.commands.sweep import Sweep
from edgenode.experiments.reporting.folder import CHARTS, RECORD, Charts, Heading, read
from edgenode.experiments.reporting.page import Page, provenance, synthetic_warning
from edgenode.experiments.reporting.records import Experiment
from edgenode.experiments.reporting.single_run import page_of_run
from protocol.errors import InputError

_KINDS: dict[str, type[Experiment]] = {"comparison": Comparison, "sweep": Sweep, "reproduction": Reproduction}


def write_report(folder: Path) -> list[Path]:
    """Returns the files written, the page first."""
    if os.path.isfile(folder / RECORD):
        return _page_of_experiment(folder).write(folder)
    if os.path.isfile(folder / "summary.json"):
        return page_of_run(folder).write(folder)
    raise InputError(f"{folder} is not the folder of a run, a comparison, a sweep or a reproduction")


def load_experiment(folder: Path) -> Experiment:
    kind = read(folder / RECORD, Heading).kind
    if kind not in _KINDS:
        raise InputError(f"{folder / RECORD} is damaged: unknown kind '{kind}'")
    if not read(folder / RECORD, Experiment).runs:
        raise InputError(f"the {kind} in {folder} has not finished: wait for it, or run its command again")
    return read(folder / RECORD, _KINDS[kind])


def _page_of_experiment(folder: Path) -> Page:
    record = load_experiment(folder)
    summaries, failures = record.summaries, record.failures()
    return Page(
        record.title,
        [record.citation, *record.notes] if isinstance(record, Reproduction) else record.notes,
        [*synthetic_warning(summaries), *record.warnings()],
        record.tables() + [failures] * bool(failures.rows),
        read(folder / CHARTS, Charts).charts,
        [provenance(summaries)],
    )
