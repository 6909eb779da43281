"""The results folder: `scenario.toml`, `summary.json` and `periods.csv`."""

import contextlib
import itertools
import json
import os
import re
import reprlib
import struct
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from controller import liveness
from controller.inspection.agents import Agents
from controller.inspection.curves import Curve
from controller.metrics import COLUMNS, COUNT_COLUMNS, DIGESTED, Collector, ReportBlock
from controller.scenario.files import to_toml
from controller.scenario.limits import MAX_NODES
from controller.scenario.model import Scenario
from protocol.arrays import Floats
from protocol.errors import InputError, RunError
from protocol.messages import Replies

FORMAT = 1
_CELLS = ["%d" if name in COUNT_COLUMNS else "%r" for name in COLUMNS]


@dataclass(frozen=True, repr=False)
class Result:
    """A run's outcome. `result["hit_rate"]` is short for `result.summary["hit_rate"]`."""

    summary: dict[str, Any]
    by_period: dict[str, Floats]  # each column of `periods.csv`, summed over the nodes
    by_node: dict[str, Floats]  # the same, summed over the periods after the warm-up
    folder: Path | None
    # Of a run just played. Those of a folder are read when they are asked for.
    _agents: Agents | None = field(default=None, compare=False)
    _curves: list[Curve] | None = field(default=None, compare=False)

    @classmethod
    def of(cls, summary: dict[str, Any], by_period: Floats, by_node: Floats, folder: Path | None) -> "Result":
        named = [dict(zip(COLUMNS, table.T, strict=False)) for table in (by_period, by_node)]
        return cls(summary, named[0], named[1], folder)

    def __getitem__(self, key: str) -> Any:
        return self.summary[key]

    def __repr__(self) -> str:
        shown = ("scenario", "policy", "requests", "hit_rate", "weighted_latency")
        return f"Result({', '.join(f'{key}={self.summary.get(key)!r}' for key in shown)})"


def claim_folder(out: Path) -> Path:
    """Make `out`, or take it if it is empty."""
    try:
        out.mkdir(parents=True, exist_ok=True)
        if any(out.iterdir()):
            raise InputError(f"{out} is not empty, and earlier results are never overwritten: choose another")
    except OSError as error:
        raise InputError(f"cannot make the results folder {out}: {error.strerror}") from None
    return out


def fresh_folder(*labels: str) -> Path:
    """Make a folder named by the labels and the time, under `EDGENODE_RESULTS` or else `./results`."""
    parent = Path(os.environ.get("EDGENODE_RESULTS") or "results")
    stem = re.sub(
        r"[^\w.-]+", "_", "-".join([*(label[:40] for label in labels), time.strftime("%Y%m%d-%H%M%S")])
    )
    try:
        parent.mkdir(parents=True, exist_ok=True)
        for attempt in itertools.count(1):
            folder = parent / (stem if attempt == 1 else f"{stem}-{attempt}")
            with contextlib.suppress(FileExistsError):
                folder.mkdir()
                break
    except OSError as error:
        raise InputError(f"cannot make a results folder in {parent}: {error.strerror}") from None
    return folder


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror}") from None


def write_whole(path: Path, text: str) -> None:
    """Replace a file in one step, so that a reader finds the old text or the new and never a part."""
    draft = path.with_name(f".{path.name}.part")
    with writing(path):
        try:
            draft.write_text(text, encoding="utf-8")
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


class ResultsFolder(Collector):
    """Rows are written as they come, so a run that is killed leaves a readable folder."""

    def __init__(self, folder: Path, draft: str | None = None) -> None:
        """The rows go to the file named `draft`, if any, and the folder then need not be empty."""
        self.folder = folder
        self.rows = folder / (draft or "periods.csv")
        self._saved: Scenario | None = None
        self._lock = _lock(folder)
        with writing(self.rows), self.rows.open("w" if draft else "x", newline="") as rows:
            rows.write(",".join(["period", "node", *COLUMNS]) + "\n")

    def add(self, block: ReportBlock) -> None:
        # Spelling reals out is slow. Many rows are alike, and many columns are zero throughout.
        table = block.counters.reshape(-1, len(COLUMNS))
        varies = np.asarray(table.view(np.int64).any(axis=0))
        varies[0] = True  # NumPy cannot pack empty rows
        form = ",".join([cell if used else cell % 0.0 for cell, used in zip(_CELLS, varies, strict=True)])
        layout = struct.Struct(f"{np.count_nonzero(varies)}d")
        packed = table.compress(varies, axis=1).view(f"V{layout.size}").ravel().tolist()
        spelled = {row: form % layout.unpack(row) for row in set(packed)}
        pairs = zip(block.reports, packed, strict=True)
        text = "".join([f"{report.period},{report.node},{spelled[row]}\n" for report, row in pairs])
        with writing(self.rows), self.rows.open("a", newline="") as rows:
            rows.write(text)

    def save(self, scenario: Scenario, summary: Mapping[str, Any]) -> None:
        if summary["state"] in liveness.UNDER_WAY:
            sign = liveness.sign_of_life(self._lock is not None)
            summary = {"state": summary["state"], "process": sign, **summary}
        if scenario != self._saved:
            write_whole(self.folder / "scenario.toml", to_toml(scenario))
            self._saved = scenario
        write_whole(self.folder / "summary.json", json.dumps(summary, indent=2) + "\n")

    def mark_failed(self) -> None:
        """For when the disk is full: the state is overwritten where it stands, which takes no room."""
        with contextlib.suppress(OSError), (self.folder / "summary.json").open("r+b") as file:
            if match := re.search(rb'"state": ("running",|"waiting",)', file.read(100)):
                file.seek(match.start(1))
                file.write(b'"failed", ')

    def close(self) -> None:
        if self._lock is not None:
            os.close(self._lock)


def _lock(folder: Path) -> int | None:
    for _ in range(20):  # a reader holds it for an instant
        with contextlib.suppress(BlockingIOError):
            return liveness.lock(folder)
        time.sleep(0.05)
    raise InputError(f"another run is writing to {folder}")


@contextlib.contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path.parent} is not a results folder: {path.name}: {error.strerror}") from None
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError) as error:
        raise InputError(f"{path} is damaged: {error}") from None


def read_summary(folder: Path) -> dict[str, Any]:
    """A run that ended without a word has the state `dead`."""
    with _reading(path := folder / "summary.json"):
        summary: dict[str, Any] = json.loads(path.read_text(encoding="utf-8-sig"))
        if summary["format"] > FORMAT:
            raise InputError(
                f"{path} has format {summary['format']}, newer than this edgenode reads: upgrade it"
            )
        for key, kind in (
            ("periods", int),
            ("nodes", int),
            ("state", str),
            ("partial", bool),
            ("digest", str),
        ):
            if type(summary[key]) is not kind or (kind is int and summary[key] < 0):
                raise ValueError(f"'{key}' cannot be {reprlib.repr(summary[key])}")
        if summary["nodes"] > MAX_NODES:
            raise ValueError(f"'nodes' cannot be {reprlib.repr(summary['nodes'])}")
        if not liveness.is_dead(folder, summary):
            return summary
        if json.loads(path.read_text(encoding="utf-8-sig")) != summary:  # it has just ended in good order
            return read_summary(folder)
        warning = (
            f"the run is dead: it was killed or crashed after {summary['periods']:,} periods."
            f" `edgenode run --resume {folder}` goes on with it"
        )
        return {**summary, "state": "dead", "warnings": [*summary["warnings"], warning]}


def load_result(folder: str | Path) -> Result:
    """Open a results folder. Of a run that was killed, this gives the periods that its summary covers."""
    folder = Path(folder)
    summary = read_summary(folder)
    with _reading(path := folder / "periods.csv"):
        periods, nodes = summary["periods"], summary["nodes"]
        if periods and periods * nodes > path.stat().st_size:
            raise ValueError(f"it lacks rows of the summary's {periods} periods and {nodes} nodes")
        # Columns are only ever appended, and an older folder has those that its summary names.
        known = {*DIGESTED, *summary, *(Replies._fields if "passed" in summary else ())}
        names = [name for name in COLUMNS if name in known or name.removesuffix("_sum") in known]
        counters = np.zeros((periods, nodes, len(names)))
        if periods:
            with path.open(encoding="utf-8-sig") as rows:
                header = rows.readline().strip().split(",")
                columns = [header.index(name) for name in ("period", "node", *names)]
                table = np.loadtxt(rows, delimiter=",", usecols=columns, max_rows=periods * nodes, ndmin=2)
            cells = (table[:, 0] * nodes + table[:, 1] - 1).astype(np.int64)
            if not np.array_equal(np.sort(cells), np.arange(periods * nodes)):
                raise ValueError(f"it lacks rows of the summary's {periods} periods and {nodes} nodes")
            counters.reshape(-1, len(names))[cells] = table[:, 2:]
        by_node = counters[summary.get("warmup_periods", 0) :].sum(axis=0)
    return Result.of(summary, counters.sum(axis=1), by_node, folder)
