"""Cuts the workload's tables into each node's requests of each period."""

from collections.abc import Iterable, Iterator

import numpy as np

from controller.workload import RequestTable
from protocol.arrays import Floats, Ints, frozen
from protocol.messages import Requests

Period = tuple[dict[int, Requests], Floats | None]


def replay(tables: Iterable[RequestTable], nodes: int) -> Iterator[Period]:
    """For each period in turn: the requests of each node that has any, and all their times by `order`."""
    for table in tables:
        yield from _periods_of(table, nodes)


def sequence_numbers(table: RequestTable) -> Ints:
    """Each request's place among those of its period."""
    offsets = table.periods - table.start
    counts = np.bincount(offsets)
    numbers: Ints = np.arange(len(offsets)) - (counts.cumsum() - counts)[offsets]
    return numbers


def _periods_of(table: RequestTable, nodes: int) -> Iterator[Period]:
    offsets = table.periods - table.start
    periods = table.stop - table.start
    order = sequence_numbers(table)
    batches = offsets * nodes + (table.nodes - 1)
    # NumPy sorts 16-bit keys by radix, several times faster.
    grouping = (batches.astype(np.uint16) if periods * nodes < 2**16 else batches).argsort(kind="stable")
    batches = batches[grouping]
    ungrouped = Requests(
        order, table.items, table.users, table.weights, table.contexts, table.access, table.reach
    )
    grouped = ungrouped.select(grouping)
    for column in grouped:
        if column is not None:
            frozen(column)
    starts = np.flatnonzero(np.diff(batches, prepend=-1))
    bounds = [*starts.tolist(), len(batches)]
    batch_nodes = (batches[starts] % nodes + 1).tolist()
    batch = 0
    for batches_in_period in np.bincount(batches[starts] // nodes, minlength=periods).tolist():
        span = range(batch, batch + batches_in_period)
        by_node = {
            batch_nodes[index]: grouped.select(slice(bounds[index], bounds[index + 1])) for index in span
        }
        yield by_node, None if table.times is None else table.times[bounds[span.start] : bounds[span.stop]]
        batch += batches_in_period
