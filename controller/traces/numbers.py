"""Reads numbers with a decimal point or comma, and refuses to guess what `1,234` means."""

import re
from collections.abc import Iterable

from controller.traces.quoting import quoted

_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_PLAIN = re.compile(r"[-+]?(?:\d+(?:([.,])\d*)?|([.,])\d+)(?:[eE][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,'\u2019 \xa0\u202f])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d+)?")
_OTHER = {".": ",", ",": "."}


class AmbiguousError(Exception):
    """A cell has two readings. It is never skipped as a bad row, since its like would all go with it."""


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that these cells show to be the decimal one, if they do."""
    marks = set()
    for cell in map(str.strip, cells):
        if _EITHER.fullmatch(cell):
            continue
        if plain := _PLAIN.fullmatch(cell):
            marks.add(plain[1] or plain[2])
        elif grouped := _GROUPED.fullmatch(cell):
            marks.add(grouped[2] or _OTHER.get(grouped[1]))
    marks.discard(None)
    return marks.pop() if len(marks) == 1 else None


def number(cell: str, mark: str | None, usual: str | None, remedy: str) -> float:
    """`mark` is the file's decimal mark where known. `usual` is taken as one without such evidence."""
    text = cell.strip()
    if either := _EITHER.fullmatch(text):
        if mark is None and either[1] != usual:
            raise AmbiguousError(f"{quoted(text)} may have decimals or a thousands separator: {remedy}")
        return float(text.replace(either[1], "." if either[1] == (mark or usual) else ""))
    if _PLAIN.fullmatch(text):
        return float(text.replace(",", "."))
    if grouped := _GROUPED.fullmatch(text):
        return float(text.replace(grouped[1], "").replace(",", "."))
    raise ValueError("is not a number")


def usual_mark(separator: str) -> str:
    return "," if separator == ";" else "."
