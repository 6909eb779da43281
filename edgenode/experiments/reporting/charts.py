"""Figures as plain numbers: what is stored, and all that drawing needs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from edgenode.experiments.analysis.estimates import Estimate


@dataclass(frozen=True)
class Line:
    label: str
    x: list[int | float | str]
    y: list[float | None]  # None is a gap
    half_width: list[float | None] | None = None  # of the 95% interval over the seeds

    def __post_init__(self) -> None:
        if not len(self.x) == len(self.y) == len(self.half_width or self.y):
            raise ValueError(f"the line '{self.label}' has lists of different lengths")

    @classmethod
    def of(cls, label: str, x: ArrayLike, by_seed: ArrayLike) -> "Line":
        """`by_seed` is one row of values, or a row for each seed."""
        rows = np.atleast_2d(np.asarray(by_seed, np.float64))
        spread = None
        if len(rows) > 1:
            spread = _listed(rows.std(axis=0, ddof=1) * Estimate.factor(len(rows)))
        return cls(label, np.asarray(x).tolist(), _listed(rows.mean(axis=0)), spread)

    @classmethod
    def through(cls, label: str, x: ArrayLike, estimates: Sequence[Estimate | None]) -> "Line":
        means = [estimate.mean if estimate else None for estimate in estimates]
        spread = [estimate.half_width if estimate else None for estimate in estimates]
        return cls(label, np.asarray(x).tolist(), means, spread)


@dataclass(frozen=True)
class Plot:
    """One pair of axes."""

    x_label: str
    y_label: str
    lines: list[Line]
    style: Literal["curves", "points", "bars"] = "curves"
    title: str = ""
    percent: bool = False
    log_x: bool = False
    log_y: bool = False


@dataclass(frozen=True)
class Chart:
    name: str  # of its files
    caption: str
    plots: list[Plot]
    synthetic: bool = False


def _listed(values: ArrayLike) -> list[float | None]:
    return [float(f"{value:.7g}") if np.isfinite(value) else None for value in np.asarray(values).tolist()]
