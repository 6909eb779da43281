"""Cuts the workload's tables into each node's requests of each period."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from controller.workload import RequestTable
from protocol import buffers
from protocol.arrays import Floats, Ints
from protocol.messages import Requests

Period = tuple[dict[int, Requests], Floats | None]
_CELLS_AT_ONCE = 4096
_TYPES = (np.int64, np.int64, np.int64, np.float64, np.int64, np.float64, np.float64)  # of `Requests`


def replay(tables: Iterable[RequestTable], nodes: int) -> Iterator[Period]:
    """For each period in turn: the requests of each node that has any, and all their times by `order`."""
    for table in tables:
        # In pieces, since the grouping has an entry for each node and period.
        step = max(_CELLS_AT_ONCE // nodes, 1)
        for start in range(table.start, table.stop, step):
            yield from _periods_of(_piece(table, start, min(start + step, table.stop)), nodes)


def sequence_numbers(table: RequestTable) -> Ints:
    """Each request's place among those of its period."""
    offsets = table.periods - table.start
    counts = np.bincount(offsets)
    numbers: Ints = np.arange(len(offsets)) - (counts.cumsum() - counts)[offsets]
    return numbers


def _piece(table: RequestTable, start: int, stop: int) -> RequestTable:
    rows = slice(*table.periods.searchsorted([start, stop]))
    columns: list[Any] = [None if column is None else column[rows] for column in table[2:]]
    return RequestTable(start, stop, *columns)


def _periods_of(table: RequestTable, nodes: int) -> Iterator[Period]:
    periods = table.stop - table.start
    order, grouping, bounds = _grouped(table, nodes)
    columns: list[Any] = [order, table.items, table.users, table.weights]
    columns += [table.contexts, table.access, table.reach]
    for field, column in enumerate(columns):
        if column is not None:
            column = np.ascontiguousarray(column, _TYPES[field])
            columns[field] = buffers.frozen(buffers.taken(column, grouping))
    for period in range(periods):
        first = period * nodes
        times = None if table.times is None else table.times[bounds[first] : bounds[first + nodes]]
        yield _by_node(columns, bounds, first, nodes), times


def _grouped(table: RequestTable, nodes: int) -> tuple[Ints, Ints, Ints]:
    """The sequence numbers, the requests by period and then by node, and where each such batch starts."""
    count, cells = len(table.items), (table.stop - table.start) * nodes
    offsets, homes = table.periods - np.int64(table.start), table.nodes - np.int64(1)
    fits = buffers.all_below(offsets, table.stop - table.start) and buffers.all_below(homes, nodes)
    if not (fits and len(offsets) == len(homes) == count):
        raise ValueError("a request is outside its table's periods, or at no node")
    numbers, grouping, bounds = (
        buffers.new_longs(count),
        buffers.new_longs(count),
        buffers.new_longs(cells + 2),
    )
    offset, home = buffers.longs(offsets), buffers.longs(homes)
    number, order, starts = buffers.longs(numbers), buffers.longs(grouping), buffers.longs(bounds)
    for place in range(count):
        starts[offset[place] * nodes + home[place] + 2] += 1
        if place and offset[place] == offset[place - 1]:
            number[place] = number[place - 1] + 1
    np.cumsum(bounds, out=bounds)
    # Each batch's start is one entry late, and moves on to the next batch's start as it fills.
    for place in range(count):
        cell = offset[place] * nodes + home[place] + 1
        order[starts[cell]] = place
        starts[cell] += 1
    return numbers, grouping, bounds


def _by_node(columns: list[Any], bounds: Ints, first: int, nodes: int) -> dict[int, Requests]:
    batches, starts = {}, buffers.longs(bounds)
    for node in range(nodes):
        start, stop = starts[first + node], starts[first + node + 1]
        if start < stop:
            parts = [None if column is None else buffers.part(column, start, stop) for column in columns]
            batches[node + 1] = buffers.record(Requests, tuple(parts))
    return batches
