"""The folder of a comparison, a sweep, a plan or a reproduction."""

import contextlib
import json
import os
import re
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from controller.results import claim_folder, write_whole
from controller.scenario.files import explain
from edgenode.experiments.reporting.charts import Chart
from edgenode.experiments.reporting.records import FORMAT, Experiment
from edgenode.experiments.reporting.tables import tidy_csv
from edgenode.experiments.running.jobs import digest_of
from protocol.errors import InputError

RECORD = "experiment.json"
CHARTS = "figures.json"
Model = TypeVar("Model", bound=BaseModel)


class Heading(BaseModel):
    format: int = FORMAT
    kind: str


class Charts(BaseModel):
    format: int = FORMAT
    charts: list[Chart]


def standing_folder(kind: str, name: str, arguments: Any) -> Path:
    """The same arguments give the same folder, so that a command resumes without `--out`."""
    stem = re.sub(r"[^\w.-]+", "_", f"{kind}-{name[:40]}-{digest_of(arguments)[:8]}")
    return Path(os.environ.get("EDGENODE_RESULTS") or "results") / stem


@contextlib.contextmanager
def folder_or_scratch(out: str | Path | None) -> Iterator[Path]:
    """From Python nothing is kept unless the caller names a folder."""
    with tempfile.TemporaryDirectory(prefix="edgenode-") as scratch:
        yield Path(scratch if out is None else out)


def open_folder(folder: Path, kind: str) -> Path:
    """Take a new or empty folder, or one that holds an experiment of the same kind."""
    if not os.path.isfile(folder / RECORD):
        write_whole(claim_folder(folder) / RECORD, Heading(kind=kind).model_dump_json())
    elif (found := read(folder / RECORD, Heading).kind) != kind:
        raise InputError(f"{folder} holds a {found}, not a {kind}: choose another folder")
    return folder


def save(folder: Path, record: Experiment, charts: Sequence[Chart]) -> None:
    record._charts = list(charts)
    write_whole(folder / CHARTS, json.dumps(Charts(charts=list(charts)).model_dump(), separators=(",", ":")))
    write_whole(folder / RECORD, record.json_text())
    write_whole(folder / "runs.csv", tidy_csv(record.rows()))


def read(path: Path, model: type[Model]) -> Model:
    try:
        table = json.loads(path.read_bytes())
        if table["format"] > FORMAT:
            raise InputError(
                f"{path} has format {table['format']}, newer than this edgenode reads: upgrade it"
            )
        return model.model_validate(table)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except ValidationError as error:
        raise InputError(f"{path} is damaged: {explain(error)[:300]}") from None
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(f"{path} is damaged: {error}") from None
