"""Lets a table have rows for a few items alone, so that it stays small enough for the processor's cache.

The compiled build has `slots.pyx` in its place, and a test holds the two equal.
"""

import numpy as np

from edgenode.policies.view import Ints


class Slots:
    """Numbers a set of items from 1 to `count`."""

    def __init__(self) -> None:
        self._slots: dict[int, int] = {}
        self.has = self._slots.__contains__  # a fraction of the cost of a method
        self.clear()

    def clear(self) -> None:
        self._slots.clear()
        self._items = [0]
        self.count = 0

    def of(self, item: int) -> int:
        """Or 0, if it is not in the set."""
        return self._slots.get(item, 0)

    def item_in(self, slot: int) -> int:
        return self._items[slot]

    def add(self, item: int) -> int:
        """It must not be in the set yet. Returns its slot."""
        self._items.append(item)
        self._slots[item] = self.count = self.count + 1
        return self.count

    def remove(self, item: int) -> int:
        """Returns its slot, or 0. The last item takes that slot: the caller moves row `count + 1` there."""
        if slot := self._slots.pop(item, 0):
            last = self._items.pop()
            self.count -= 1
            if last != item:
                self._items[slot], self._slots[last] = last, slot
        return slot

    def listed(self) -> Ints:
        """The items, by slot."""
        return np.array(self._items[1:], np.int64)
