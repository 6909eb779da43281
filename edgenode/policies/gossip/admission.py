"""One rule for misses and prefetches: an item enters if it is worth more than each that it pushes out."""

from typing import Any

import numpy as np

from edgenode.policies.gossip.heap import Heap
from edgenode.policies.gossip.worth import Worth
from edgenode.policies.replacing import Changes
from edgenode.policies.view import Ints

# Worth fades, so the held items are valued again in rotation: one at each miss, and these at an admission.
_REVIEWS = 8


class Admission:
    def __init__(self, worth: Worth, room: float, on_miss: bool) -> None:
        self.worth, self.room, self.on_miss = worth, room, on_miss
        self.heap = Heap(worth.sizes.shape[0])
        self.free = room
        self.hand = 0  # the place in the heap that was last reviewed

    def held(self) -> Ints:
        return np.sort(np.asarray(self.heap.items)[1 : self.heap.count + 1])

    def count(self, item: int, weight: float) -> bool:
        """Take a request of this node's own users. Returns whether the item is held."""
        item_weight = self.worth.item_weights[item]
        self.worth.forecast.count_own(item, weight / item_weight if item_weight > 0 else 0.0)
        if not self.heap.places[item]:
            return False
        self.heap.put(item, self.worth.of(item, True, False))
        return True

    def offer(self, item: int) -> list[int] | None:
        """A missed item has arrived. Returns the items evicted for it, or None if it is refused."""
        if not self.on_miss:
            return None
        self.review(1)
        return self.admit(item, self.worth.of(item, False, False))

    def replay(self, items: Any, weights: Any) -> Changes:
        changes = Changes([], [], [])
        for position in range(items.shape[0]):
            if not self.count(items[position], weights[position]):
                victims = self.offer(items[position])
                if victims is not None:
                    changes.admitted_at.append(position)
                    changes.evicted_at.extend([position] * len(victims))
                    changes.evicted.extend(victims)
        return changes

    def prefetch(self, items: Any, per_request: float, per_size: float) -> list[int]:
        """Admit those of `items` that still deserve it after a charge for their fetch. Returns them."""
        admitted = []
        for place in range(items.shape[0]):
            item = items[place]
            if self.worth.has_turn(item) and not self.heap.places[item]:
                net = self.worth.of(item, False, True) - per_size - per_request / self.worth.sizes[item]
                if net > 0 and self.admit(item, net) is not None:
                    admitted.append(item)
        return admitted

    def review(self, count: int) -> None:
        heap = self.heap
        for _ in range(min(count, heap.count)):
            self.hand = self.hand % heap.count + 1
            item = heap.items[self.hand]
            heap.put(item, self.worth.of(item, True, False))

    def admit(self, item: int, offered: float) -> list[int] | None:
        heap, size, free = self.heap, self.worth.sizes[item], self.free
        if size > self.room or (free < size and heap.count and heap.values[1] >= offered):
            return None
        victims: list[int] = []
        values: list[float] = []
        while free < size and heap.count and heap.values[1] < offered:
            victim = heap.items[1]
            value = self.worth.of(victim, True, False)
            if value > heap.values[1]:  # as when it has become the only copy
                heap.put(victim, value)
            else:
                heap.pop()
                victims.append(victim)
                values.append(value)
                free += self.worth.sizes[victim]
        if free < size and heap.count:
            for place in range(len(victims)):
                heap.put(victims[place], values[place])
            return None
        self.free = (free if heap.count else self.room) - size
        heap.put(item, self.worth.of(item, True, False))
        self.review(_REVIEWS)
        return victims
