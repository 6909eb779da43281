# cython: boundscheck=False, wraparound=False
"""The greedy knapsack that every placing policy uses."""

from math import inf
from types import FunctionType
from typing import Any

import numpy as np

from edgenode.policies.view import Floats, Ints

_FEW_ITEMS = 128
_LARGE_CATALOGUE = 1024
_SAMPLE_STEP = 16
_SAMPLE_MARGIN = 3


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
    """The `count` items of highest value, NaN aside. A sample mostly gives a floor that few of them reach."""
    items = np.empty(count + _SAMPLE_MARGIN, np.int64)
    best: Any = items
    rank, floor = _sample_rank(count), -inf
    if _rank(values, _SAMPLE_STEP, floor, best, rank) == rank:
        floor = values[best[rank - 1]]
    if _rank(values, 1, floor, best, count) == count:
        return items[:count]
    return items[: _rank(values, 1, -inf, best, count)]


def _rank(values: Floats, step: int, floor: float, best: Ints, count: int) -> int:
    """Write up to `count` items that reach `floor` to `best`, by falling value. Returns how many."""
    found, item = 0, 0
    while item < values.shape[0]:
        value = values[item]
        if value >= floor and (found < count or value > floor):
            found += found < count
            place = found - 1
            while place and values[best[place - 1]] < value:
                best[place] = best[place - 1]
                place -= 1
            best[place] = item
            if found == count:
                floor = values[best[count - 1]]
        item += step
    return found


def _sample_rank(count: int) -> int:
    return 3 * count // (2 * _SAMPLE_STEP) + _SAMPLE_MARGIN


def _highest_in_numpy(values: Floats, count: int) -> Ints:
    """The same items, and faster where they are many or the loop is not compiled."""
    sample, rank = -values[::_SAMPLE_STEP], _sample_rank(count)
    if count <= _FEW_ITEMS and rank < len(sample):
        sample.partition(rank - 1)
        leaders: Ints = (values >= -sample.item(rank - 1)).nonzero()[0]
        if len(leaders) >= count:
            return leaders[(-values[leaders]).argsort(kind="stable")[:count]]
    bar = -np.partition(-values, count - 1)[count - 1]
    return np.concatenate(((values > bar).nonzero()[0], (values == bar).nonzero()[0]))[:count]


_COMPILED = not isinstance(room, FunctionType)
