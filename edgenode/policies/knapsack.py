# cython: boundscheck=False, wraparound=False
"""The greedy knapsack that every placing policy uses."""

from types import FunctionType
from typing import Any

import numpy as np

from edgenode.policies.view import Floats, Ints


def room(capacity: float) -> float:
    """The capacity with a margin for rounding, so that ten items of size 0.1 fit in 1."""
    return capacity * (1 + 1e-12)


class Knapsack:
    """Fills one cache. Build it once, in `start`."""

    def __init__(self, sizes: Floats, capacity: float) -> None:
        self.sizes = sizes
        self.room = room(capacity)
        self.smallest = float(sizes.min())
        self.uniform = self.smallest == float(sizes.max())
        self.most_items = min(len(sizes), int(self.room // self.smallest))

    def best(self, values: Floats) -> Ints:
        """Take items by falling value per size, passing over those that do not fit. Ties go to the lower id.

        Items of any value are taken while there is room. The result ascends.
        """
        if not self.uniform:
            return self.fill(np.argsort(-(values / self.sizes), kind="stable"))
        if not self.most_items:
            return np.empty(0, np.int64)
        if len(values) < self.most_items:
            raise ValueError(f"there are {len(values)} values for {len(self.sizes)} items")
        highest = _highest if _COMPILED else _highest_in_numpy
        best = highest(np.ascontiguousarray(values, np.float64), self.most_items)
        if len(best) < self.most_items:
            raise ValueError("the value of an item is NaN")
        best.sort()
        return best

    def fill(self, ranking: Ints) -> Ints:
        """Take the items of `ranking` in turn, passing over those that do not fit. The result ascends."""
        if self.uniform:
            return np.sort(ranking[: self.most_items])
        items = np.asarray(ranking).astype(np.int64, casting="same_kind", copy=False)
        sizes = np.asarray(self.sizes[items], np.float64)
        chosen = np.empty(len(items), np.int64)
        return np.sort(chosen[: _take_in_turn(items.data, sizes.data, self.room, self.smallest, chosen.data)])


def _take_in_turn(items: Any, sizes: Any, space: float, smallest: float, chosen: Any) -> int:
    """Writes the items that it takes into `chosen`, and returns how many they are."""
    count, used = 0, 0.0
    for place in range(items.shape[0]):
        if used + sizes[place] <= space:
            used += sizes[place]
            chosen[count] = items[place]
            count += 1
            if used + smallest > space:
                break
    return count


def _highest(values: Floats, count: int) -> Ints:
    """The `count` items of highest value, NaN aside. A heap keeps the best so far, with the worst on top."""
    items = np.empty(count, np.int64)
    heap: Any = items
    spare, bar = count, 0.0
    for item in range(values.shape[0]):
        value = values[item]
        if spare and value == value:  # the heap fills from its leaves up
            spare -= 1
        elif not value > bar:
            continue
        place = spare
        while (child := 2 * place + 1) < count:
            if child + 1 < count:
                left, right = heap[child], heap[child + 1]
                child += (values[right] < values[left]) | ((values[right] == values[left]) & (right > left))
            if values[heap[child]] >= value:
                break
            heap[place], place = heap[child], child
        heap[place] = item
        bar = values[heap[spare]]
    return items[spare:]


def _highest_in_numpy(values: Floats, count: int) -> Ints:
    """The same items. Without the compiler, a loop over the whole catalogue would take most of a run."""
    bar = -np.partition(-values, count - 1)[count - 1]
    return np.concatenate(((values > bar).nonzero()[0], (values == bar).nonzero()[0]))[:count]


_COMPILED = not isinstance(room, FunctionType)
