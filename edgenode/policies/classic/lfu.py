"""Least frequently used."""

from collections import Counter
from dataclasses import dataclass

from edgenode.policies.ranked import Ranked
from edgenode.policies.replacing import ReplacingPolicy


class Lfu(ReplacingPolicy):
    """Admits every miss, and evicts the item with the fewest requests; of equals, the least recent."""

    source = "classic"

    @dataclass(frozen=True)
    class Params:
        keep_counts: bool = False  # remember an item's requests after its eviction

    def start(self) -> None:
        self.counts: Counter[int] = Counter()
        self.ranked = Ranked()
        self.clock = 0

    def on_hit(self, item: int) -> None:
        self.counts[item] += 1
        self.clock += 1
        self.ranked.put(item, (self.counts[item], self.clock))

    on_admit = on_hit

    def on_wait(self, item: int) -> None:
        if not self.request(item):
            self.counts[item] += 1

    def on_remove(self, item: int) -> None:
        self.ranked.remove(item)
        if not self.params.keep_counts:
            del self.counts[item]

    def victim(self) -> int:
        item = self.ranked.lowest()
        self.on_remove(item)
        return item
