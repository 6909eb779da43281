# cython: boundscheck=False, wraparound=False
"""The greedy knapsack that every placing policy uses."""

from types import FunctionType
from typing import Any

import numpy as np

from edgenode.policies.view import Floats, Ints

_FEW_ITEMS = 128
_LARGE_CATALOGUE = 1024
_SAMPLE_STEP = 16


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
            return self._best_by_size(-(values / self.sizes))
        if not self.most_items:
            return np.empty(0, np.int64)
        if len(values) < self.most_items:
            raise ValueError(f"there are {len(values)} values for {len(self.sizes)} items")
        highest = _highest if _COMPILED and self.most_items <= _FEW_ITEMS else _highest_in_numpy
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
        return np.sort(self._take(items, 0.0)[0])

    def _best_by_size(self, costs: Floats) -> Ints:
        """Lowest cost first. Only the leaders need sorting, and then what fits in the room they leave."""
        if len(costs) < _LARGE_CATALOGUE:
            chosen = self._take(costs.argsort(kind="stable"), 0.0)[0]
            chosen.sort()
            return chosen
        # Any bar gives the same answer. By a sample, the items within this one fill the cache twice.
        sample = costs[::_SAMPLE_STEP].argsort() * _SAMPLE_STEP
        last = (self.sizes[sample[:-1]].cumsum() * _SAMPLE_STEP).searchsorted(2 * self.room)
        leads = costs <= costs[sample[last]]
        items = leads.nonzero()[0]
        first, used = self._take(items[costs[items].argsort(kind="stable")], 0.0)
        items = (~leads & (used + self.sizes <= self.room)).nonzero()[0]
        rest, _ = self._take(items[costs[items].argsort(kind="stable")], used)
        return np.sort(np.concatenate((first, rest)))

    def _take(self, items: Ints, used: float) -> tuple[Ints, float]:
        return _take_in_turn(
            items, self.sizes[items].astype(np.float64, copy=False), used, self.room, self.smallest
        )


def _take_in_turn(
    items: Ints, sizes: Floats, used: float, space: float, smallest: float
) -> tuple[Ints, float]:
    """The items that fit when their turn comes, and the space that is used after them."""
    chosen, count = np.empty(items.shape[0], np.int64), 0
    taken: Any = chosen
    for place in range(items.shape[0]):
        if used + sizes[place] <= space:
            used += sizes[place]
            taken[count] = items[place]
            count += 1
            if used + smallest > space:
                break
    return chosen[:count], used


def _highest(values: Floats, count: int) -> Ints:
    """The `count` items of highest value, NaN aside. It keeps the best so far in falling order."""
    items = np.empty(count, np.int64)
    best: Any = items
    found, bar = 0, 0.0
    for item in range(values.shape[0]):
        value = values[item]
        if found < count and value == value:
            found += 1
        elif not value > bar:
            continue
        place = found - 1
        while place and values[best[place - 1]] < value:
            best[place] = best[place - 1]
            place -= 1
        best[place] = item
        bar = values[best[found - 1]]
    return items[:found]


def _highest_in_numpy(values: Floats, count: int) -> Ints:
    """The same items, and faster where they are many or the loop is not compiled."""
    bar = -np.partition(-values, count - 1)[count - 1]
    return np.concatenate(((values > bar).nonzero()[0], (values == bar).nonzero()[0]))[:count]


_COMPILED = not isinstance(room, FunctionType)
