"""Bars and sparklines out of characters."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from rich.text import Text


class Glyphs(NamedTuple):
    levels: str  # eight heights, the last one a full cell
    shares: str  # local, peer, origin: distinct without colour too
    progress: str  # done, to do
    ellipsis: str


BLOCKS = Glyphs("▁▂▃▄▅▆▇█", "█▒░", "━─", "…")
ASCII = Glyphs("_.,:=+*#", "#+.", "=-", "~")


def fraction(value: float, low: float, high: float) -> float:
    """Where `value` lies between the two, from 0 to 1."""
    return min(1.0, max(0.0, (value - low) / (high - low))) if high > low else 0.5


def resample(values: Sequence[float], width: int) -> list[float]:
    """Exactly `width` values: means where there are too many, repeats where there are too few."""
    edges = [column * len(values) // width for column in range(width + 1)]
    groups = [values[start : max(stop, start + 1)] for start, stop in pairwise(edges)]
    return [sum(value / len(group) for value in group) for group in groups]


def sparkline(values: Sequence[float], height: int, glyphs: Glyphs) -> list[str]:
    """Rows from the top down. The scale runs from the least value to the greatest."""
    steps = len(glyphs.levels)
    low, high = min(values), max(values)
    tops = [1 + round(fraction(value, low, high) * (steps * height - 1)) for value in values]
    cells = " " + glyphs.levels
    return [
        "".join(cells[min(steps, max(0, top - row * steps))] for top in tops)
        for row in reversed(range(height))
    ]


def stacked_bar(parts: Sequence[float], width: int, marks: str, styles: Sequence[str]) -> Text:
    bar, total = Text(), sum(parts)
    for index, (mark, style) in enumerate(zip(marks, styles, strict=True)):
        end = round(width * fraction(sum(parts[: index + 1]), 0, total)) if total else 0
        bar.append(mark * (end - len(bar)), style)
    return bar
