"""One of the LRU lists that a policy divides its cache into."""

from collections import OrderedDict


class Segment:
    """Items from the least recent to the most, and their total size."""

    def __init__(self) -> None:
        self.items: OrderedDict[int, float] = OrderedDict()  # item to size
        self.size = 0.0

    def add(self, item: int, size: float) -> None:
        self.items[item] = size
        self.size += size

    def oldest(self) -> int:
        return next(iter(self.items))

    def discard(self, item: int) -> int:
        size = self.items.pop(item, 0.0)
        self.size = self.size - size if self.items else 0.0
        return item

    def move(self, item: int, to: "Segment") -> int:
        size = self.items[item]
        to.add(self.discard(item), size)
        return item
