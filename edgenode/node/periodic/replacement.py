# cython: boundscheck=False, wraparound=False, initializedcheck=False, cdivision=True
"""Plays a period's requests through an eviction rule."""

from typing import Any

from edgenode.node.store import Store
from edgenode.policies.replacing import Changes
from protocol.arrays import Floats
from protocol.kernels import constructor

_new_changes = constructor(Changes)


class ReplayedStore(Store):
    def __init__(self, sizes: Floats, capacity: float) -> None:
        super().__init__(sizes, capacity)
        self._evicted_at: Any = None  # lists, during a replay
        self._evicted: Any = None
        self.tells_requests = True  # a node clears this where `on_request` does nothing

    def replay(self, items: Any, weights: Any, homes: list[int] | None, node: int) -> Changes:
        """`homes` are where the requests arrived, if not all at this `node`."""
        admitted_at: list[int] = []
        self._evicted_at, self._evicted = [], []
        rule, slots, known = self.rule, self.slots, self.sizes.shape[0]
        for position in range(min(items.shape[0], weights.shape[0])):
            item = items[position]
            if not 0 <= item < known:
                raise ValueError("the requests do not fit the scenario")
            if self.tells_requests and (homes is None or homes[position] == node):
                rule.on_request(item, weights[position])
            if slots.has(item):
                rule.on_hit(item)
            else:
                self._position = position
                if self.offer(item):
                    admitted_at.append(position)
        changes = _new_changes(admitted_at=admitted_at, evicted_at=self._evicted_at, evicted=self._evicted)
        self._evicted_at = self._evicted = None
        return changes

    def leave(self, item: int) -> int:
        slot = self.slots.remove(item)
        if slot:
            self.free += self.sizes[item]
            if self._evicted is not None:
                self._evicted_at.append(self._position)
                self._evicted.append(item)
        return slot
