"""Tables of text, for the terminal and as Markdown, and tidy CSV. Text stays text in each."""

import csv
import io
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from protocol.text import printable

_WIDTH_OF_A_FILE = 160
_GAP = 2


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1  # the first so many are words, and the rest numbers
    note: str = ""

    def markdown(self) -> str:
        def line(cells: Sequence[str]) -> str:
            return f"| {' | '.join(map(_markdown_text, cells))} |\n"

        rows = line(self.header) + "|---" * len(self.header) + "|\n" + "".join(map(line, self.rows))
        return rows + (f"\n{_markdown_text(self.note)}\n" if self.note else "")

    def show(self) -> None:
        """Print it. Words wrap and further numbers go into a block below, so that no number is ever cut."""
        from rich import box
        from rich.console import Console
        from rich.table import Table as Grid

        console = Console(markup=False, emoji=False, highlight=False)
        room = console.width if console.is_terminal else _WIDTH_OF_A_FILE

        def plain(text: str) -> str:
            if not console.encoding.startswith("utf"):
                text = text.replace("±", "+/-").encode("ascii", "backslashreplace").decode()
            return printable(text)

        header, *rows = [[plain(cell) for cell in row] for row in (self.header, *self.rows)]
        widths = []
        for index, heading in enumerate(header):
            cells = [row[index] for row in rows]
            unbroken = " ".join(cells).split() if index < self.text_columns else cells
            widths.append(max(map(len, [*heading.split(), *unbroken]), default=1))
        console.print(plain(self.title), style="bold", soft_wrap=True)
        for number, block in enumerate(self._blocks(widths, room)):
            grid = Grid(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
            for index in block:
                if index < self.text_columns:
                    grid.add_column(header[index], min_width=widths[index], overflow="fold")
                else:
                    grid.add_column(header[index], justify="right", width=widths[index])
            for row in rows:
                grid.add_row(*(row[index] for index in block))
            console.width = max(room, sum(widths[index] + _GAP for index in block))
            console.line(bool(number))
            console.print(grid)
        console.print(plain(self.note) + "\n" * bool(self.note), style="dim", soft_wrap=True)

    def _blocks(self, widths: Sequence[int], room: int) -> list[list[int]]:
        """Groups of columns that fit, each beginning with the text columns."""
        leading = list(range(self.text_columns))
        blocks = [[*leading]]
        for index in range(self.text_columns, len(widths)):
            if blocks[-1] != leading and sum(widths[column] + _GAP for column in [*blocks[-1], index]) > room:
                blocks.append([*leading])
            blocks[-1].append(index)
        return blocks


def _markdown_text(text: str) -> str:
    return re.sub(r"([\\|<*\[\]])", r"\\\1", printable(text))


def tidy_csv(rows: Sequence[Mapping[str, Any]]) -> str:
    """A column for every key that any row has."""
    columns = list(dict.fromkeys(key for row in rows for key in row))
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_csv_field, columns))
    writer.writerows([_csv_field(row.get(column)) for column in columns] for row in rows)
    return text.getvalue()


def _csv_field(value: Any) -> Any:
    if isinstance(value, bool | list | dict):
        value = json.dumps(value)
    if not isinstance(value, str):
        return value
    # A spreadsheet takes what starts with one of these as a formula, also after a semicolon where
    # that is its separator.
    return re.sub(r"(^|;)(?=[\s\"]*[=+\-@])", r"\1'", printable(value))
