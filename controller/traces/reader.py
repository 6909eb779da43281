"""Reads the rows of a trace into arrays, in the file's order."""

import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from controller.scenario.limits import MAX_NODES
from controller.traces.columns import TIME_UNITS, find_layout
from controller.traces.ids import BLANK, Keys
from controller.traces.layout import SEPARATORS, Layout, simplified
from controller.traces.limits import MAX_REQUESTS
from controller.traces.logs import find_log_format, log_rows
from controller.traces.numbers import AmbiguousError, convert, decimal_mark, number, plain_numbers, usual_mark
from controller.traces.quoting import quoted
from controller.traces.rows import Rows, table_rows
from controller.traces.settings import TraceSettings
from controller.traces.text import TextFile
from controller.traces.times import Dates, looks_like_date
from protocol.arrays import Floats
from protocol.errors import InputError

SKIP_HINT = "--set trace.skip_bad_rows=true leaves such rows out"
_NUMERIC = ("time", "size", "weight", "rating")
_LARGEST = 1e20
_ROUNDED_EPOCH = re.compile(r"\s*\d[.,]\d{1,5}E\+(08|09|1\d)\s*")
_DECIMAL_REMEDY = "say which mark is the decimal one, with --set trace.decimal=, or --set trace.decimal=."
_BLOCKS_PER_PIECE = 100


class Reader:
    def __init__(self, file: TextFile, settings: TraceSettings) -> None:
        if not file.head:
            raise InputError(f"{file.source} is empty")
        self.file, self.settings = file, settings
        self.keys = {name: Keys() for name in ("item", "user", "node")}
        self.bad_rows, self.left_out = 0, 0
        self.first_fault = ""
        self.time_unit: str | None = settings.time_unit
        self.log = None if settings.columns else find_log_format(file)
        self.layout = None if self.log else find_layout(file, settings)
        self._mark: str | None = settings.decimal
        self._usual = usual_mark(self.layout.separator if self.layout else "")
        self.dates = Dates(settings.time_format) if settings.time_format else None
        self._sampled = False
        if self.layout and self.layout.header and "time" in self.layout.columns:
            name = simplified(self.layout.header[self.layout.columns["time"]])
            self.time_unit = self.time_unit or TIME_UNITS.get(name)

    def read(self) -> dict[str, NDArray[Any]]:
        """The good rows' columns by meaning, with their line numbers under `line`."""
        pieces: dict[str, list[NDArray[Any]]] = {}
        count = 0
        for index, rows in enumerate(self._rows(), 1):
            columns = self._convert(rows)
            count += len(columns["line"])
            if count > MAX_REQUESTS:
                raise InputError(f"{self.file.source} has over {MAX_REQUESTS:,} requests, which is the limit")
            for name, column in columns.items():
                gathered = pieces.setdefault(name, [])
                gathered.append(column)
                # The allocator returns large arrays to the system when they are freed, but not small ones.
                if index % _BLOCKS_PER_PIECE == 0:
                    gathered[-_BLOCKS_PER_PIECE:] = [np.concatenate(gathered[-_BLOCKS_PER_PIECE:])]
        if not count:
            cause = f": every row is bad, as at {self.first_fault}" if self.bad_rows else ""
            if self.left_out:
                cause = " that a cache could answer; trace.all_requests=true keeps the others"
            raise InputError(f"{self.file.source} has no requests{cause}")
        return {name: np.concatenate(pieces.pop(name)) for name in list(pieces)}

    def description(self) -> dict[str, Any]:
        layout = self.layout
        found: dict[str, Any] = {"file": str(self.file.source), "encoding": self.file.encoding}
        if layout is None:
            columns = {"time": "time", "item": "URL", "user": "client address", "size": "bytes sent"}
            return found | {"layout": self.log and self.log.name, "columns": columns, "ignored_columns": []}
        names = [quoted(name) for name in layout.header] or [f"column {n + 1}" for n in range(layout.width)]
        return found | {
            "layout": f"table with {SEPARATORS[layout.separator]}, rows from line {layout.first_line}",
            "columns": {meaning: names[index] for meaning, index in layout.columns.items()},
            "ignored_columns": [name for n, name in enumerate(names) if n not in layout.columns.values()],
        }

    def _rows(self) -> Iterator[Rows]:
        if self.log:
            return log_rows(self.file, self.log, self.settings.all_requests)
        assert self.layout
        return table_rows(self.file, self.layout)

    def _convert(self, rows: Rows) -> dict[str, NDArray[Any]]:
        cells = rows.cells
        for name in [name for name in cells if "+" in name]:
            first = name.partition("+")[0]
            cells[first] = [f"{a}+{b}" for a, b in zip(cells[first], cells.pop(name), strict=True)]
        if "date" in cells:
            pairs = zip(cells.pop("date"), cells["time"], strict=True)
            cells["time"] = [f"{date.strip()} {clock.strip()}" for date, clock in pairs]
        if not self._sampled and len(rows.lines):
            self._learn_from(cells)
        columns: dict[str, NDArray[Any]] = {"line": rows.lines}
        columns |= {name: self._numbers(rows, name) for name in _NUMERIC if name in cells}
        for name in self.keys.keys() & cells.keys():
            columns[name] = self.keys[name].of(cells[name])
        for name in ("item", "node"):
            for row in np.flatnonzero(columns.get(name, 0) == BLANK).tolist():
                rows.fault(row, f"the {name} is missing")
        if len(self.keys["node"]) > 2 * MAX_NODES:
            raise too_many_nodes(self.file)
        self.left_out += rows.left_out
        if not rows.faults:
            return columns
        self._count_or_refuse(rows, self.layout)
        good = ~np.isin(rows.lines, list(rows.faults))
        return {name: column[good] for name, column in columns.items()}

    def _learn_from(self, cells: dict[str, list[str]]) -> None:
        self._sampled = True
        numeric = (cell for name in _NUMERIC for cell in cells.get(name, [])[:1000])
        self._mark = self._mark or decimal_mark(numeric)
        times = cells.get("time", [])[:1000]
        if self.dates is None and 2 * sum(map(looks_like_date, times)) >= len(times) > 0:
            self.dates = Dates(None)

    def _count_or_refuse(self, rows: Rows, layout: Layout | None) -> None:
        bad = rows.bad_lines(layout.header, layout.separator) if layout else rows.bad_lines()
        if bad and not self.bad_rows:
            line, cause = next(iter(bad.items()))
            if not self.settings.skip_bad_rows:
                raise self.file.error(line, f"{cause}. {SKIP_HINT}")
            self.first_fault = f"line {line}: {cause}"
        self.bad_rows += len(bad)

    def _numbers(self, rows: Rows, name: str) -> Floats:
        if name == "time" and self.dates:
            return convert(self.file, rows, name, self.dates)
        cells = rows.cells[name]
        # Bytes are whole, so nothing speaks for reading a size of 1.234 as a fraction.
        usual = None if name == "size" else self._usual
        read = self._cell_reader(name, usual)
        column = plain_numbers(cells, (self._mark or usual) == ".")
        if column is None or not len(column) or (name == "time" and _ROUNDED_EPOCH.fullmatch(cells[0])):
            return convert(self.file, rows, name, read)
        fits = column.min() >= (-_LARGEST if name == "time" else 0) and column.max() <= _LARGEST
        return column if fits else convert(self.file, rows, name, read)

    def _cell_reader(self, name: str, usual: str | None) -> Callable[[str], float]:
        def read(cell: str) -> float:
            if name == "size" and cell.strip() in ("", "-"):
                return 0.0
            if name == "time" and _ROUNDED_EPOCH.fullmatch(cell):
                raise AmbiguousError(
                    f"{quoted(cell)} was rounded by a spreadsheet: export it with all its digits"
                )
            value = number(cell, self._mark, usual, _DECIMAL_REMEDY)
            if abs(value) > _LARGEST:
                raise ValueError("is too large")
            if value < 0 and name != "time":
                raise ValueError("is negative")
            return value

        return read


def too_many_nodes(file: TextFile) -> InputError:
    return InputError(
        f"the node column of {file.source} has over {MAX_NODES:,} labels, which is the limit:"
        " call it `user` in trace.columns to spread them over the nodes"
    )
