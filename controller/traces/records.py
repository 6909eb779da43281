"""Reads a small table, such as a list of links, with the same tolerance as a trace."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from controller.scenario.units import check_rate
from controller.traces.layout import COMMENT, Layout, Vocabulary
from controller.traces.numbers import AmbiguousError, decimal_mark, number, usual_mark
from controller.traces.quoting import quoted
from controller.traces.rows import table_rows
from controller.traces.text import TextFile, is_blank
from protocol.errors import InputError
from protocol.text import printable

LINK_COLUMNS: Vocabulary = {
    "source": ("from src node1 nodea",),
    "target": ("to dst dest destination node2 nodeb",),
    "rate": ("", "bandwidth speed throughput", "capacity"),
}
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

    def rate(self) -> float | str:
        """As a scenario would hold it: a plain number, or text with a unit."""
        cell = self.cells["rate"]
        quantity = _QUANTITY.fullmatch(cell)
        amount = self._number("rate", quantity[1] if quantity else cell)
        unit = quantity and quantity[2]
        try:
            rate: float | str = check_rate(f"{amount:.15g}{unit}" if unit else amount)
        except ValueError as error:
            raise self.error(f"rate: {printable(str(error)[:300])}") from None
        return rate

    def _number(self, name: str, text: str) -> float:
        if not text:
            raise self.error(f"the {name} is missing")
        try:
            return number(text, self.mark, self.usual_mark, _REMEDY)
        except (ValueError, AmbiguousError) as error:
            shown = f"{quoted(text)} " if isinstance(error, ValueError) else ""
            raise self.error(f"the {name} {shown}{error}") from None


def records(file: TextFile, layout: Layout) -> Iterator[Record]:
    amounts = (quantity[1] for cell in layout.sample(file, "rate") if (quantity := _QUANTITY.fullmatch(cell)))
    mark, usual = decimal_mark(amounts), usual_mark(layout.separator)
    for rows in table_rows(file, layout):
        for line, cause in rows.bad_lines(layout.header, layout.separator).items():
            raise file.error(line, cause)
        texts = rows.block.text.split("\n")
        for row, line in enumerate(rows.lines.tolist()):
            text = texts[line - rows.block.line]
            cells = {name: column[row].strip() for name, column in rows.cells.items()}
            is_header = layout.header and all(
                cells[name] == layout.header[layout.columns[name]] for name in cells
            )
            if not (is_blank(text) or COMMENT.match(text) or is_header):
                yield Record(file, line, cells, mark, usual)
