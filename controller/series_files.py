"""Reads link rates over time: a table by period or by time, or a trace in Mahimahi's format."""

import itertools
import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from controller.link_columns import (
    LINK_COLUMNS,
    TIME_COLUMN,
    amount_in,
    doubt_about_delays,
    heading,
    quantity_in,
    time_unit,
)
from controller.roles import Names
from controller.scenario.units import seconds
from controller.traces.layout import COMMENT, Layout, find_header
from controller.traces.numbers import AmbiguousError
from controller.traces.quoting import quoted
from controller.traces.records import Record, records
from controller.traces.sources import find_source
from controller.traces.text import TextFile, is_blank
from controller.traces.times import Dates, looks_like_date
from protocol.arrays import Floats, Ints
from protocol.errors import InputError
from protocol.messages import ORIGIN

MAX_ROWS = 2_000_000
_COLUMNS = {"period": ("", "slot step"), **TIME_COLUMN, **LINK_COLUMNS, "one_way": ("",)}
_NEEDED = [set(pair) for pair in itertools.product(("period", "time"), ("rate", "rtt"))]
_FLAGS = dict.fromkeys(("true", "yes", "1"), True) | dict.fromkeys(("false", "no", "0", ""), False)
_ZERO = re.compile(r"0+(?:[.,]0*)?(?:e[-+]?\d+)? *[a-z/]*", re.IGNORECASE)
_NOTES = re.compile(r"(?:note|remark|comment|description)s?", re.IGNORECASE)
_MILLISECOND = re.compile(r'[\s"]*([0-9]{1,15})[\s",;]*')
_EPOCH = 1e8  # seconds; a series that begins later gives dates
_PACKET_BYTES = 1500
_MAX_PACKETS = 50_000_000

Link = tuple[int, int]


class Row(NamedTuple):
    at: float  # a period, or seconds
    link: Link | None
    rate: float | str | None  # 0 only in a series by time
    rtt: float | str | None
    one_way: bool


@dataclass
class Table:
    rows: list[Row]  # in order; at one moment, a row for every link comes first
    by_time: bool
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Packets:
    """Mahimahi's trace: each millisecond at which a packet may pass. It begins anew after the last."""

    milliseconds: Ints

    def bytes_until(self, moments: Floats) -> Floats:
        """A packet's bytes are spread over the millisecond that ends at its time."""
        whole, part = np.divmod((moments * 1e3).round(6), 1)
        before, after = (self._count(whole.astype(np.int64) + later) for later in (0, 1))
        return np.asarray(_PACKET_BYTES * (before + part * (after - before)))

    def _count(self, until: Ints) -> Floats:
        rounds, rest = np.divmod(until, self.milliseconds[-1])
        return np.asarray(
            rounds * float(len(self.milliseconds)) + self.milliseconds.searchsorted(rest, "right")
        )


def read_series(path: str, names: Names) -> Table | Packets:
    with TextFile(find_source(Path(path))) as file:
        layout = find_header(file, _COLUMNS, _NEEDED, "rename one")
        if layout is not None:
            return _table(file, layout, names)
        first = next((line for line in file.head.values() if not COMMENT.match(line)), "")
        if _MILLISECOND.fullmatch(first):
            return _packets(file)
    raise InputError(
        f"{file.source} needs a header such as period,source,target,rate or time_s,rate_mbps,"
        " or one millisecond a line, as in Mahimahi's traces"
    )


def _packets(file: TextFile) -> Packets:
    parts, count, last = [], 0, 0
    for block in file.blocks(1):
        stamps = []
        for line, text in enumerate(block.text.split("\n"), block.line):
            if match := _MILLISECOND.fullmatch(text):
                if int(match[1]) < last:
                    raise file.error(
                        line, f"{match[1]} follows {last}, but Mahimahi's milliseconds only rise"
                    )
                stamps.append(last := int(match[1]))
            elif not (is_blank(text) or COMMENT.match(text)):
                raise file.error(
                    line, f"expected a whole millisecond, as in Mahimahi's traces, not {quoted(text)}"
                )
        parts.append(np.array(stamps, np.int64))
        if (count := count + len(stamps)) > _MAX_PACKETS:
            raise InputError(f"{file.source} is over the limit of {_MAX_PACKETS:,} packets")
    if not last:
        raise InputError(f"{file.source} lasts no time: a trace in Mahimahi's format ends above 0")
    return Packets(np.concatenate(parts))


def _table(file: TextFile, layout: Layout, names: Names) -> Table:
    ends = layout.columns.keys() & {"source", "target"}
    # Without this, a column of links under a name that we do not know would set every link.
    notes = sum(bool(_NOTES.fullmatch(name)) for name in layout.header)
    if len(ends) == 1 or (not ends and layout.width > len(layout.columns) + notes):
        raise file.error(
            layout.first_line - 1,
            "name a link with a source and a target column, or have only a period or a time, and a rate",
        )
    table = Table([], by_time="period" not in layout.columns)
    found: dict[tuple[float, Link | None], tuple[Row, int]] = {}
    dates = Dates(None)
    is_last = layout.width - 1 in (layout.columns.get("one_way"), layout.columns.get("rtt"))
    for record in records(file, replace(layout, optional=int(is_last))):
        at = _moment(record, layout, dates) if table.by_time else record.whole("period")
        link = _link(record, names)
        rtt = (
            quantity_in(record, layout, "rtt")
            if record.cells.get("rtt") or "rate" not in record.cells
            else None
        )
        if table.by_time and _ZERO.fullmatch(record.cells.get("rate", "")):
            rate: float | str | None = 0
        else:
            rate = quantity_in(record, layout, "rate") if record.cells.get("rate") or rtt is None else None
        row = Row(at, link, rate, rtt, _is_one_way(record, link))
        earlier, line = found.setdefault((at, link), (row, record.line))
        if earlier != row:
            raise record.error(f"line {line} gives this link another rate or rtt from the same moment")
        if len(found) > MAX_ROWS:
            raise record.error(f"a series stops at {MAX_ROWS:,} rows")
    if not found:
        raise InputError(f"{file.source} has no rates")
    for at, link in sorted(found, key=lambda key: (key[0], key[1] or ())):
        row, _ = found[at, link]
        opposite = found.get((at, link[::-1])) if link else None
        table.rows.append(row._replace(one_way=True) if opposite and opposite[0].rate is not None else row)
    if "rtt" not in layout.columns:
        table.warnings += doubt_about_delays(list(layout.header))
    if table.by_time:
        _count_from_the_start(table, has_unit=bool(time_unit(heading(layout, "time"))))
    return table


def _count_from_the_start(table: Table, has_unit: bool) -> None:
    if (first := table.rows[0].at) < _EPOCH:
        return
    per_second = 1 if has_unit else next((unit for unit in (1, 1e3, 1e6) if first / unit < 5e9), 1e9)
    table.rows = [row._replace(at=(row.at - first) / per_second) for row in table.rows]
    table.warnings.append("topology.rate_series has dates: its first is taken as the start of the run")


def _moment(record: Record, layout: Layout, dates: Dates) -> float:
    cell = record.cells["time"]
    try:
        if looks_like_date(cell):
            return dates(cell)
        amount, unit = amount_in(record, "time")
        return seconds(f"{amount!r}{unit or time_unit(heading(layout, 'time'))}")
    except (ValueError, AmbiguousError):
        raise record.error(
            f"the time {quoted(cell)} is neither a duration from 0 nor an ISO 8601 date like the others"
        ) from None


def _link(record: Record, names: Names) -> Link | None:
    cells = record.cells
    if not (cells.get("source") or cells.get("target")):
        return None
    source, target = (_node(record, end, names) for end in ("source", "target"))
    if source == target:
        raise record.error("a link joins two different nodes")
    return (ORIGIN, source) if target == ORIGIN else (source, target)


def _node(record: Record, end: str, names: Names) -> int:
    cell = record.cells[end]
    if cell.lower() == "origin":
        return ORIGIN
    if cell != "0" and not names.as_id(cell) and (node := names.node_of(cell)):
        return node
    if names.known and cell and not cell[0].isdecimal():
        raise record.error(f"no node is called {quoted(cell)}; {names.hint(cell)}")
    if (node := record.whole(end)) > names.nodes:
        raise record.error(f"the {end} is {node}, and node ids run from 1 to {names.nodes}")
    return node


def _is_one_way(record: Record, link: Link | None) -> bool:
    cell = record.cells.get("one_way", "")
    if cell.lower() not in _FLAGS:
        raise record.error(f"one_way is true or false, not {quoted(cell)}")
    if _FLAGS[cell.lower()] and link is None:
        raise record.error("one_way needs a source and a target")
    return _FLAGS[cell.lower()]
