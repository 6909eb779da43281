"""Least recently used."""

from collections import OrderedDict
from typing import Any

from edgenode.policies.eviction import Eviction
from edgenode.policies.recency import Recency
from edgenode.policies.state import capture, reinstate


class Lru(Eviction):
    """Admits every miss, and evicts the item whose last request is the oldest."""

    source = "classic"

    def start(self) -> None:
        self._recency = Recency(self.view.items)

    def on_hit(self, item: int) -> None:
        self._recency.refresh(item)

    def on_admit(self, item: int) -> None:
        self._recency.append(item)

    def on_remove(self, item: int, reason: str) -> None:
        self._recency.remove(item)

    def victim(self) -> int:
        return self._recency.pop_oldest()

    def state(self) -> Any:
        queue = OrderedDict([(item, self._size(item)) for item in self._recency.listed()])
        return ["object", [["queue", capture(queue)]]]

    def restore(self, state: Any) -> None:
        for item in reinstate(None, dict(state[1])["queue"]):
            if item not in self.cached:
                raise ValueError(f"the queue has item {item}, which is not cached")
            self._recency.append(item)
