"""Reads a small table, such as a list of links, with the same tolerance as a trace."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from controller.traces.layout import COMMENT, Layout, cells_of, split_lines
from controller.traces.numbers import AmbiguousError, decimal_mark, number, usual_mark
from controller.traces.quoting import quoted
from controller.traces.text import TextFile, is_blank
from protocol.errors import InputError

_QUANTITY = re.compile(r"(.*?\d) *([A-Za-z]+(?:/s)?)?")
_REMEDY = "write it without a thousands separator, and with fewer or more than three decimals"


@dataclass(frozen=True)
class Record:
    file: TextFile
    line: int
    cells: dict[str, str]  # by meaning, trimmed
    mark: str | None
    usual_mark: str

    def error(self, cause: str) -> InputError:
        return self.file.error(self.line, cause)

    def whole(self, name: str) -> int:
        value = self._number(name, self.cells[name])
        if not 0 <= value < 2**53 or value % 1:
            raise self.error(f"the {name} {quoted(self.cells[name])} is not a whole number from 0")
        return int(value)

    def _number(self, name: str, text: str) -> float:
        if not text:
            raise self.error(f"the {name} is missing")
        try:
            return number(text, self.mark, self.usual_mark, _REMEDY)
        except (ValueError, AmbiguousError) as error:
            shown = f"{quoted(text)} " if isinstance(error, ValueError) else ""
            raise self.error(f"the {name} {shown}{error}") from None


def records(file: TextFile, layout: Layout) -> Iterator[Record]:
    joins_dates, place = layout.joins_dates(file), layout.columns.get("rate")
    rates = [
        cell for row in layout.first_rows(file, joins_dates) if place is not None for cell in row[place:][:1]
    ]
    mark = decimal_mark(quantity[1] for cell in rates if (quantity := _QUANTITY.fullmatch(cell)))
    for block in file.blocks(layout.first_line):
        rows, faults = split_lines(block, layout, joins_dates)
        for line, text in enumerate(block.text.split("\n"), block.line):
            if (
                is_blank(text)
                or COMMENT.match(text)
                or tuple(cells_of(text, layout.separator)) == layout.header != ()
            ):
                continue
            if line in faults:
                raise file.error(line, faults[line])
            cells = {name: rows[line][index].strip() for name, index in layout.columns.items()}
            yield Record(file, line, cells, mark, usual_mark(layout.separator))
