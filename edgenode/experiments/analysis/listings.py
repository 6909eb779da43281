"""A reproduction's tables of measurements, such as a paper's method beside simple rules."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from edgenode.experiments.analysis.claims import (
    SMALLER,
    Claim,
    Measure,
    above,
    gain,
    measure,
    reduction,
    smaller_system,
)
from edgenode.experiments.analysis.estimates import Estimate
from edgenode.experiments.analysis.metrics import Metric, metric_of
from edgenode.experiments.design.arms import Arm, Outcomes


@dataclass(frozen=True)
class Row:
    setting: str
    arm: Arm
    cells: Mapping[str, Measure | Claim]  # by column; a claim shows its verdict

    @property
    def arms(self) -> list[Arm]:
        return [self.arm, *(arm for cell in self.cells.values() for arm in cell.arms)]


@dataclass(frozen=True)
class Listed:
    """A listing as measured and stored."""

    name: str
    title: str
    header: list[str]
    rows: list[list[str]]
    note: str


@dataclass(frozen=True)
class Listing:
    name: str  # by which a page asks for it
    title: str
    rows: Sequence[Row]
    note: str = ""

    @property
    def arms(self) -> list[Arm]:
        return [arm for row in self.rows for arm in row.arms]

    def measured(self, outcomes: Outcomes) -> Listed:
        """A column that is empty in every row is left out."""
        columns = dict.fromkeys(column for row in self.rows for column in row.cells)
        texts = [_texts(row, outcomes) for row in self.rows]
        header = ["Setting", "Policy", "Sees", *columns, "Seeds", SMALLER]
        header = [column for column in header if any(text.get(column) for text in texts)]
        rows = [[text.get(column, "") for column in header] for text in texts]
        return Listed(self.name, self.title, header, rows, self.note)


def _texts(row: Row, outcomes: Outcomes) -> dict[str, str]:
    return {
        "Setting": row.setting,
        "Policy": row.arm.name,
        "Sees": next((run["sees"] for run in outcomes(row.arm).values()), ""),
        **{column: _text(cell, outcomes) for column, cell in row.cells.items()},
        "Seeds": str(min(len(outcomes(arm)) for arm in row.arms)),
        SMALLER: smaller_system(row.arms, outcomes),
    }


def _text(cell: Measure | Claim, outcomes: Outcomes) -> str:
    if isinstance(cell, Claim):
        return cell.judged(outcomes).verdict
    values = list(cell.by_seed(outcomes).values())
    return Estimate.of(values).text(cell.percent, cell.signed) if values else "not measured"


def against_simple_rules(
    settings: Mapping[str, Sequence[Arm]],
    metric: str | Metric,
    *,
    lower: bool = True,
    last: float | Mapping[str, float] = 1.0,
) -> Listing:
    """Every paper's last table. In each setting the paper's method comes first, and then the rules.

    `last` is the share of the periods that counts, in all settings or by setting.
    """
    column, lead = metric_of(metric).axis(), reduction if lower else gain
    rows = []
    for setting, (method, *rules) in settings.items():
        share = last.get(setting, 1.0) if isinstance(last, Mapping) else last
        rows.append(Row(setting, method, {column: measure(method, metric, share)}))
        for rule in rules:
            ahead = lead(method, rule, metric, share)
            cells: dict[str, Measure | Claim] = {
                column: measure(rule, metric, share),
                "The method's lead": ahead,
                "The method is better": Claim("", "", "", ahead, above(0)),
            }
            rows.append(Row("", rule, cells))
    note = "The first policy of each setting is the paper's method. Its lead is a share of the rule's figure."
    return Listing("simple-rules", "The paper's method and simple rules", rows, note)
