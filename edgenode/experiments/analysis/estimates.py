"""A mean over seeds, or over windows of a trace, with its Student-t interval."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Estimate:
    mean: float
    half_width: float | None  # of the 95% interval; one seed gives none
    seeds: int  # or windows

    @classmethod
    def of(cls, values: Sequence[float]) -> "Estimate":
        count = len(values)
        if count == 1:
            return cls(float(values[0]), None, 1)
        return cls(statistics.fmean(values), statistics.stdev(values) * cls.factor(count), count)

    @staticmethod
    def factor(seeds: int) -> float:
        """What turns the sample's standard deviation into the interval's half width."""
        from scipy.special import stdtrit

        return float(stdtrit(seeds - 1, (1 + CONFIDENCE) / 2)) / math.sqrt(seeds)

    @property
    def low(self) -> float:
        return self.mean - (self.half_width or 0.0)

    @property
    def high(self) -> float:
        return self.mean + (self.half_width or 0.0)

    def times(self, factor: float) -> "Estimate":
        return Estimate(self.mean * factor, self.half_width and self.half_width * factor, self.seeds)

    def text(self, percent: bool = False, signed: bool = False) -> str:
        """Four significant digits, or two decimals of a percentage, and an interval unless it is 0."""
        scale, unit = (100, "%") if percent else (1, "")
        mean, spread = self.mean * scale, (self.half_width or 0.0) * scale
        size = max(abs(mean), spread)
        if percent:
            form = ",.2f" if size < 100 else ",.1f"
        elif size == 0 or 1e-4 <= size < 1e9:
            form = f",.{max(0, 3 - math.floor(math.log10(size))) if size else 0}f"
        else:
            form = ".2e"
        text = format(mean, f"+{form}" if signed and mean else form)
        return f"{text} ± {spread:{form}}{unit}" if spread else f"{text}{unit}"
