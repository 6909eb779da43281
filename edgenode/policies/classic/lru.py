"""Least recently used."""

from collections import OrderedDict
from collections.abc import Iterable

from edgenode.policies.replacing import Changes, ReplacingPolicy
from edgenode.policies.view import RequestBatch


class Lru(ReplacingPolicy):
    """Admits every miss, and evicts the item whose last request is the oldest."""

    source = "classic"

    def start(self) -> None:
        self.queue: OrderedDict[int, float] = OrderedDict()  # item to size, the next victim first

    # The three hooks would do; this baseline runs so often that it does without their calls.
    def request(self, item: int) -> bool:
        if item not in self.queue:
            return False
        self.queue.move_to_end(item)
        return True

    def offer(self, item: int) -> list[int] | None:
        queue, size = self.queue, self.view.sizes.item(item)
        if item in queue:
            return []
        if size > self.view.capacity:
            return None
        evicted = []
        while self.free < size and queue:
            victim, freed = queue.popitem(False)
            self.free += freed
            evicted.append(victim)
        queue[item] = size
        self.free -= size
        return evicted

    def placed(self, added: Iterable[int], removed: Iterable[int]) -> None:
        for item in removed:
            self.free += self.queue.pop(item, 0.0)
        for item in added:
            if item not in self.queue:
                self.queue[item] = self.view.sizes.item(item)
                self.free -= self.queue[item]

    def replay(self, requests: RequestBatch) -> Changes:
        admitted_at, evicted_at, evicted = changes = Changes([], [], [])
        queue, free, capacity = self.queue, self.free, self.view.capacity
        sizes = self.view.sizes[requests.items].tolist()
        for position, item in enumerate(requests.items.tolist()):
            if item in queue:
                queue.move_to_end(item)
            elif (size := sizes[position]) <= capacity:
                while free < size:
                    victim, freed = queue.popitem(False)
                    free += freed
                    evicted_at.append(position)
                    evicted.append(victim)
                queue[item] = size
                free -= size
                admitted_at.append(position)
        self.free = free
        return changes
