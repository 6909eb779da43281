# cython: boundscheck=False, wraparound=False, initializedcheck=False, cdivision=True
"""One rule for misses and prefetches: an item enters if it is worth more than each that it pushes out."""

from typing import Any

import numpy as np

from edgenode.policies.eviction import Eviction
from edgenode.policies.gossip.heap import Heap
from edgenode.policies.gossip.worth import Worth
from edgenode.policies.growth import doubled
from edgenode.policies.knapsack import room
from edgenode.policies.view import Floats, Ints, NodeView

# Worth fades, so the held items are valued again in rotation: one at each miss, and these at an admission.
_REVIEWS = 8
_PEEKS = 32  # items whose loads from memory overlap


class Admission(Eviction):
    """Gossip's eviction rule. It shares `worth`, and so the forecast, with the placement."""

    def __init__(self, view: NodeView, params: Any, cached: Any, worth: Worth) -> None:
        super().__init__(view, params, cached)
        self.worth, self.heap = worth, Heap(view.items)
        self.hand = 0  # the place in the heap that was last reviewed
        self._asked: Any = np.zeros((16, 2)).data  # under timed delivery: the own users' items and weights
        self._asked_count = 0
        self._records, self._admits = view.now is not None, params.admit
        self._large = np.inf if view.now is None else float(view.data["typical_size"])
        self._capacity, self._room = view.capacity, room(view.capacity)
        self._free = self._room  # as it will be once the victims have gone
        self._victims: list[int] = []
        self._candidates: Any = np.zeros(16, np.int64).data
        self._peeked = 0.0  # keeps the C compiler from dropping the loads

    def held(self) -> Ints:
        return np.sort(np.asarray(self.heap.items)[1 : self.heap.count + 1])

    def take_asked(self) -> tuple[Ints, Floats] | None:
        """Since the last call."""
        if not self._asked_count:
            return None
        asked, self._asked_count = np.asarray(self._asked)[: self._asked_count], 0
        return asked[:, 0].astype(np.int64), asked[:, 1].copy()

    def on_request(self, item: int, weight: float) -> None:
        if self._records:
            if self._asked_count == self._asked.shape[0]:
                self._asked = doubled(self._asked)
            self._asked[self._asked_count, 0], self._asked[self._asked_count, 1] = item, weight
            self._asked_count += 1
        self._peek(item)
        item_weight = self.worth.item_weights[item]
        self.worth.forecast.count_own(item, weight / item_weight if item_weight > 0 else 0.0)
        if self.heap.places[item]:
            self.heap.put(item, self.worth.of(item, True, False))

    def on_miss(self, item: int) -> bool:
        if not self._admits:
            return False
        self.review(1)
        self._free = self.cached.free
        # A large item pushes out many for good, so the burst that it came with is not enough.
        if not self._admit(item, self.worth.of(item, False, self.worth.sizes[item] > self._large)):
            return False
        self._victims.reverse()
        return True

    def victim(self) -> int:
        return self._victims.pop()

    def on_remove(self, item: int, reason: str) -> None:
        if self.heap.places[item]:
            self.heap.remove(item)

    def prefetch(self, items: Any, per_request: float, per_size: float) -> bool:
        """Take those of `items` that still deserve it after a charge for their fetch. Returns whether any."""
        admitted, self._free = False, self.cached.free
        while self._candidates.shape[0] < items.shape[0]:
            self._candidates = doubled(self._candidates)
        count = 0
        for place in range(items.shape[0]):  # without a branch, which the processor could not predict
            self._candidates[count] = items[place]
            count += self.worth.has_turn(items[place])
        for place in range(count):
            self._peek(self._candidates[place])
        for place in range(count):
            item = self._candidates[place]
            if not self.heap.places[item]:
                net = self.worth.of(item, False, True) - per_size - per_request / self.worth.sizes[item]
                if net > 0 and self._admit(item, net):
                    admitted = True
        return admitted

    def review(self, count: int) -> None:
        heap = self.heap
        for _ in range(min(count, heap.count)):
            self.hand = self.hand % heap.count + 1
            if self.hand % _PEEKS == 1:
                for place in range(self.hand, min(self.hand + _PEEKS, heap.count + 1)):
                    self._peek(heap.items[place])
            item = heap.items[self.hand]
            heap.put(item, self.worth.of(item, True, False))

    def _peek(self, item: int) -> None:
        self._peeked = self.worth.peek(item) + self.heap.places[item]

    def _admit(self, item: int, offered: float) -> bool:
        heap, size, free = self.heap, self.worth.sizes[item], self._free
        if size > self._capacity or (free < size and heap.count and heap.values[1] >= offered):
            return False
        victims: list[int] = []
        values: list[float] = []
        while free < size and heap.count and heap.values[1] < offered:
            victim = heap.items[1]
            value = self.worth.of(victim, True, False)
            if value > heap.values[1]:  # as when it has become the only copy
                heap.put(victim, value)
            else:
                heap.remove(victim)
                victims.append(victim)
                values.append(value)
                free += self.worth.sizes[victim]
        if free < size and heap.count:
            for place in range(len(victims)):
                heap.put(victims[place], values[place])
            return False
        self._victims, self._free = victims, (free if heap.count else self._room) - size
        heap.put(item, self.worth.of(item, True, False))
        self.review(_REVIEWS)
        return True
