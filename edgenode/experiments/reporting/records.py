"""The stored record of an experiment, `experiment.json`, which is also what `--json` prints."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

from pydantic import BaseModel, PrivateAttr, field_validator

from edgenode.experiments.reporting.captions import label_of as label_of
from edgenode.experiments.reporting.captions import seeds_of as seeds_of
from edgenode.experiments.reporting.captions import workloads_of as workloads_of
from edgenode.experiments.reporting.charts import Chart
from edgenode.experiments.reporting.page import Page, provenance, synthetic_warning
from edgenode.experiments.reporting.tables import Table, data_frame
from edgenode.experiments.running.jobs import Job
from edgenode.experiments.running.runner import Outcomes
from edgenode.experiments.running.worker import JobFailure
from protocol.errors import InputError, RunError
from protocol.text import error_summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

FORMAT = 1
INTERVALS = "± is half the 95% Student-t interval over the seeds."


class TraceFacts(BaseModel):
    name: str
    synthetic: bool
    checksum: str | None = None


class SummaryFacts(BaseModel):
    """What is needed of a run's summary to describe it."""

    scenario: str
    policy: str
    sees: str
    seed: int
    nodes: int
    periods: int
    requests: int
    trace: TraceFacts
    versions: dict[str, str] = {}
    warnings: list[str] = []


class Run(BaseModel):
    """One run of an experiment."""

    settings: dict[str, Any]  # what sets it apart from the others
    status: Literal["finished", "failed", "refused", "pending"]  # refused: its input is at fault
    error: str | None = None
    cell: str | None = None
    summary: dict[str, Any] | None = None

    @field_validator("summary")
    @classmethod
    def _is_a_summary(cls, summary: dict[str, Any] | None) -> dict[str, Any] | None:
        if summary is not None:
            SummaryFacts.model_validate(summary)
        return summary

    @classmethod
    def of(cls, settings: Mapping[str, Any], job: Job | JobFailure, outcomes: Outcomes) -> "Run":
        if isinstance(job, Job) and (result := outcomes.results.get(job.key)):
            return cls(settings=dict(settings), status="finished", cell=job.key, summary=result.summary)
        failure = outcomes.failures.get(job.key) if isinstance(job, Job) else job
        if failure is None:
            return cls(settings=dict(settings), status="pending")
        status: Literal["refused", "failed"] = "refused" if failure.bad_input else "failed"
        return cls(settings=dict(settings), status=status, error=failure.message)

    @property
    def cause(self) -> str:
        return error_summary(self.error or "")

    def row(self) -> dict[str, Any]:
        row = {**self.settings, "status": self.status}
        if self.summary:
            trace = self.summary["trace"]
            row |= {"workload": trace["name"], "synthetic": trace["synthetic"]}
            skipped = {"format", "partial", "state", "source", *row}
            plain = {key: value for key, value in self.summary.items() if not isinstance(value, dict | list)}
            row |= {key: value for key, value in plain.items() if key not in skipped}
        return row


class Experiment(BaseModel):
    format: int = FORMAT
    kind: str
    title: str = ""
    notes: list[str] = []
    runs: list[Run] = []
    _charts: list[Chart] = PrivateAttr(default_factory=list)  # stored in a file of their own

    @property
    def summaries(self) -> list[dict[str, Any]]:
        return [run.summary for run in self.runs if run.summary]

    def tables(self) -> list[Table]:
        return []

    def rows(self) -> list[dict[str, Any]]:
        """One for each run, with the settings first and the error last."""
        rows = [run.row() for run in self.runs]
        blank = dict.fromkeys(key for row in [*(run.settings for run in self.runs), *rows] for key in row)
        return [{**blank, **row, "error": run.cause} for row, run in zip(rows, self.runs, strict=True)]

    def warnings(self) -> list[str]:
        found = [warning for summary in self.summaries for warning in summary.get("warnings", ())]
        if unfinished := len(self.runs) - len(self.summaries):
            found.insert(0, f"Incomplete: {unfinished} of {len(self.runs)} runs did not finish")
        return list(dict.fromkeys(found))

    def failures(self) -> Table:
        rows = [[label_of(run.settings), run.cause] for run in self.runs if run.error is not None]
        return Table("Failed runs", ["Run", "Cause"], rows, 2)

    def check(self) -> None:
        """Raise KeyboardInterrupt if runs were left undone, or an error that names why any failed."""
        if any(run.status == "pending" for run in self.runs):
            raise KeyboardInterrupt
        if failed := [run for run in self.runs if run.error is not None]:
            causes = Counter(run.cause for run in failed)
            first = {run.cause: label_of(run.settings) for run in reversed(failed)}
            lines = [
                f"  {first[cause]}{f' and {count - 1} more' * (count > 1)}: {cause}"
                for cause, count in causes.most_common(10)
            ]
            error = InputError if self.at_fault(failed) else RunError
            raise error("\n".join([f"{len(failed)} of {len(self.runs)} runs failed:", *lines]))

    def at_fault(self, failed: Sequence[Run]) -> bool:
        """Whether these failures make the command's input bad as a whole."""
        return all(run.status == "refused" for run in failed)

    def json_text(self) -> str:
        return json.dumps(self.model_dump(), indent=2) + "\n"

    def to_frame(self) -> "DataFrame":
        """A pandas table with a row for each run, as in `runs.csv`."""
        return data_frame(self.rows())

    def show(self) -> None:
        """Print it as its command does."""
        for table in self.tables():
            table.show()

    def to_markdown(self) -> str:
        return "\n".join(table.titled_markdown() for table in self.tables())

    def to_latex(self) -> str:
        return "\n".join(table.latex() for table in self.tables())

    def plot(self, name: str | None = None) -> "Figure":
        """One of the report's figures, by default the first, as a Matplotlib figure."""
        return self._page().figure(name)

    def _lines(self) -> list[str]:
        """What a page says before its tables."""
        return self.notes

    def _appendix(self) -> list[Table]:
        """The tables that only a page shows."""
        return []

    def _page(self) -> Page:
        summaries, failures = self.summaries, self.failures()
        return Page(
            self.title,
            self._lines(),
            [*synthetic_warning(summaries), *self.warnings()],
            self.tables() + [failures] * bool(failures.rows),
            self._charts,
            [*self._appendix(), provenance(summaries)],
        )

    def _repr_html_(self) -> str:
        return self._page().fragment()

    def __str__(self) -> str:
        return self.to_markdown()

    def __repr__(self) -> str:
        return str(self)
