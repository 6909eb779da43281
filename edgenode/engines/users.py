# cython: boundscheck=False, wraparound=False, initializedcheck=False, cdivision=True
"""Plays a period's requests at the nodes of the timed model."""

from typing import Any

import numpy as np

from controller.workload import RequestTable
from edgenode.engines.modelled_links import Network
from edgenode.node.timed.driver import new_request

_PEEKS = 32  # a power of 2


class Users:
    """Each row of the table becomes a `Request` when its time has come."""

    def __init__(self, table: RequestTable, sizes: Any, nodes: int) -> None:
        self.played, self._last_node = 0, nodes
        self._sizes: Any = _reals(sizes)
        self._peeked = 0.0  # keeps the C compiler from dropping the loads of `_peek`
        self._nodes: Any = _wholes(table.nodes)
        self._items: Any = _wholes(table.items)
        self._users: Any = _wholes(table.users)
        self._weights: Any = _reals(table.weights)
        self._times: Any = _reals(table.times)
        if {len(table.items)} != {len(table.nodes), len(table.users), len(table.weights), len(self._times)}:
            raise ValueError("the columns of a period's requests differ in length")
        further = (table.contexts, table.access, table.sent, table.offsets, table.passes)
        self._plain = all([column is None for column in further])  # noqa: C419
        self._further = [None if column is None else column.tolist() for column in further]

    def ask_until(self, network: Network, until: float) -> None:
        """Play those that come before `until`."""
        while self.played < self._items.shape[0] and self._times[self.played] < until:
            place = self.played
            self.played += 1
            time, item, node = self._times[place], self._items[place], self._nodes[place]
            if not place & (_PEEKS - 1):
                self._peek(place, min(place + _PEEKS, self._items.shape[0]))
            if not (0 <= item < self._sizes.shape[0] and 0 < node <= self._last_node):
                network.active = None
                raise ValueError("a request is for no item, or at no node")
            network.run_until(time)
            request = new_request(place, item, self._users[place], self._weights[place], self._sizes[item])
            if not self._plain:
                contexts, access, sent, offsets, passes = self._further
                request.context = request.context if contexts is None else contexts[place]
                request.access = request.access if access is None else access[place]
                request.sent = request.sent if sent is None else sent[place]
                request.offset = 0.0 if offsets is None else offsets[place]
                request.passes = passes is not None and passes[place]
            network.active = port = network.ports[node - 1]
            port.node.user_asks(time, time, request, None)

    def _peek(self, start: int, stop: int) -> None:
        """Bring these rows into the processor's cache. Loads with nothing between them overlap."""
        total, whole = 0.0, 0
        for place in range(start, stop):
            item = self._items[place]
            total += self._times[place] + self._weights[place]
            whole += self._nodes[place] ^ self._users[place]
            if 0 <= item < self._sizes.shape[0]:
                total += self._sizes[item]
        self._peeked = total + whole


def _wholes(column: Any) -> Any:
    return np.ascontiguousarray(column, np.int64).data


def _reals(column: Any) -> Any:
    return np.ascontiguousarray(column, np.float64).data
