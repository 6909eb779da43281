"""Least recently used."""

from collections import OrderedDict
from collections.abc import Iterable
from typing import Any

from edgenode.policies.classic.recency import Recency
from edgenode.policies.replacing import Changes, ReplacingPolicy
from edgenode.policies.view import RequestBatch


class Lru(ReplacingPolicy):
    """Admits every miss, and evicts the item whose last request is the oldest."""

    source = "classic"
    _unsaved = ("_size_column", "_recency", "_capacity")

    def start(self) -> None:
        self.queue: Any = None  # only in a checkpoint: item to size, the next victim first
        self._recency = Recency(self.view.items)
        self._capacity = self.view.capacity

    # The three hooks would do; this baseline runs so often that it does without their calls.
    def request(self, item: int) -> bool:
        return self._recency.touch(item)

    def offer(self, item: int) -> list[int] | None:
        evicted: list[int] = []
        if not self._recency.has(item):
            if self._listed_size(item) > self._capacity:
                return None
            self.free = self._admit(item, self.free, evicted)
        return evicted

    def placed(self, added: Iterable[int], removed: Iterable[int]) -> None:
        for item in removed:
            if self._recency.has(item):
                self._recency.remove(item)
                self.free += self._listed_size(item)
        for item in added:
            if not self._recency.has(item):
                self._recency.append(item)
                self.free -= self._listed_size(item)

    def replay(self, requests: RequestBatch) -> Changes:
        admitted_at: list[int] = []
        evicted_at: list[int] = []
        evicted: list[int] = []
        free = self.free
        for position, item in enumerate(requests.items.tolist()):
            if not self._recency.touch(item) and self._size_column[item] <= self._capacity:
                free = self._admit(item, free, evicted)
                admitted_at.append(position)
                while len(evicted_at) < len(evicted):
                    evicted_at.append(position)
        self.free = free
        return tuple.__new__(Changes, (admitted_at, evicted_at, evicted))  # a third of `Changes(...)`'s time

    def state(self) -> Any:
        self.queue = OrderedDict([(item, self._listed_size(item)) for item in self._recency])
        state = super().state()
        self.queue = None
        return state

    def restore(self, state: Any) -> None:
        super().restore(state)
        self._recency = Recency(self.view.items)
        for item in self.queue:
            if not self._recency.has(item):
                self._recency.append(item)
        self.queue = None

    def _admit(self, item: int, free: float, evicted: list[int]) -> float:
        """Returns the room that is left."""
        size = self._size_column[item]
        while free < size and (victim := self._recency.pop_oldest()) >= 0:
            free += self._size_column[victim]
            evicted.append(victim)
        self._recency.append(item)
        return free - size
