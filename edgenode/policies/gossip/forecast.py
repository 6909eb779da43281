# cython: boundscheck=False, wraparound=False, initializedcheck=False, cdivision=True
"""Predicts the next request from decaying counts, and learns how far back to look."""

import functools
from math import exp, expm1
from typing import Any

import numpy as np

from edgenode.policies.gossip.mixture import Mixture
from edgenode.policies.growth import zeros_by_item
from edgenode.policies.view import Floats

_MEMORIES = 7  # each 8 times as long as the one before
# The places of the predictors.
_POOLED = 1
_OWN = _POOLED + _MEMORIES
# One request in so many is a sample for the fit.
_OWN_STEP = 3
_OTHERS_STEP = 7
_AGES = 512  # up to here, what is left of a count is looked up
_NEGLIGIBLE = 1e-100  # its square is still a normal number


class Counts:
    """Requests for each item that has been seen, in memories from `shortest` up."""

    __slots__ = ("__dict__", "_left_by_age")  # which keeps it out of checkpoints

    def __init__(self, items: int, shortest: float) -> None:
        self.shortest, self.longest = shortest, shortest * 8.0 ** (_MEMORIES - 1)
        self._left_by_age: Any = _left_by_age(self.longest).data
        self.now = self.requests = self.amount_sum = 0.0
        self.used = 1  # row 0 stands for every item not seen
        self.rows: Any = zeros_by_item(items)
        self.table: Any = np.zeros((1, _MEMORIES + 1)).data  # as of the time in the last column
        self.totals: Any = np.zeros(_MEMORIES).data

    def advance(self, now: float) -> None:
        left = exp((self.now - now) / self.longest)
        self.now = now
        for memory in range(_MEMORIES - 1, -1, -1):
            self.totals[memory] *= left
            left = _in_next_memory(left)

    def add(self, item: int, amount: float) -> None:
        self.requests += 1
        self.amount_sum += amount
        if amount > 0:
            amount *= self.requests / self.amount_sum  # a mean of 1
        row = self.rows[item] or self.row_for(item)
        age = self.now - self.table[row, _MEMORIES]
        self.table[row, _MEMORIES] = self.now
        if (known := _whole_age(age)) >= 0:
            for memory in range(_MEMORIES):
                self.table[row, memory] = self.table[row, memory] * self._left_by_age[known, memory] + amount
                self.totals[memory] += amount
            return
        left = exp(-age / self.longest)
        for memory in range(_MEMORIES - 1, -1, -1):
            self.table[row, memory] = self.table[row, memory] * left + amount
            self.totals[memory] += amount
            left = _in_next_memory(left)

    def read(self, item: int, discount: float, chances: Any, first: int) -> None:
        """Write the item's share of each memory into `chances`, from place `first` on."""
        row = self.rows[item]
        left = exp((self.table[row, _MEMORIES] - self.now) / self.longest)
        for memory in range(_MEMORIES - 1, -1, -1):
            count = self.table[row, memory] * left
            if count > 0:
                count *= count / ((count + discount) * (self.totals[memory] + 1))
            chances[first + memory] = count
            left = _in_next_memory(left)

    def peek(self, item: int) -> float:
        """Reading it brings the item's row into the processor's cache."""
        cell: float = self.table[self.rows[item], 0]
        return cell

    def look_ahead(self, span: float, lasting: Any, first: int) -> None:
        """Write the share of a count that each memory keeps, on average over `span`."""
        lengths = span / self.shortest
        for memory in range(_MEMORIES):
            lasting[first + memory] = -expm1(-lengths) / lengths if lengths > 0 else 1.0
            lengths /= 8

    def row_for(self, item: int) -> int:
        if not self.rows[item]:
            if self.used == self.table.shape[0]:
                self.table = _with_rows(np.asarray(self.table), self.used + self.used // 2 + 16).data
            self.rows[item] = self.used
            self.used += 1
        row: int = self.rows[item]
        return row


def _with_rows(table: Floats, rows: int) -> Floats:
    """Each row fills one line of the processor's cache, where NumPy would spread it over two."""
    width = table.shape[1]
    cells = np.zeros((rows + 1) * width)
    start = (64 - cells.ctypes.data % 64) % 64 // 8
    larger = cells[start : start + rows * width].reshape(rows, width)
    larger[: len(table)] = table
    return larger


@functools.cache
def _left_by_age(longest: float) -> Floats:
    """By [age, memory], the share of a count that is left."""
    table = _with_rows(np.zeros((0, _MEMORIES + 1)), _AGES)
    for age in range(_AGES):
        left = exp(-age / longest)
        for memory in range(_MEMORIES - 1, -1, -1):
            table[age, memory], left = left, _in_next_memory(left)
    return table


def _whole_age(age: float) -> int:
    """Its row in `_left_by_age`, or -1."""
    whole: int = int(age) if 0 <= age < _AGES else -1
    return whole if whole == age else -1


def _in_next_memory(left: float) -> float:
    """What is left of a count in the memory that is 8 times shorter."""
    if left < 1e-3:  # keeps out subnormal numbers, which are very slow
        return 0.0
    left *= left
    left *= left
    return left * left


class Forecast:
    """One mixture predicts this node's next request, and another its neighbours'.

    The first predictor says that it is for a new item. The next say that it repeats one of the `pooled`
    counts, which gain all nodes' requests when a period ends, and whose time counts periods. The last, for
    this node alone, say that it repeats one of the `own`, whose time counts this node's requests.
    """

    def __init__(self, items: int) -> None:
        self.own, self.pooled = Counts(items, 16.0), Counts(items, 1.0)
        self.for_own, self.for_others = Mixture(_OWN + _MEMORIES), Mixture(_OWN)
        self.chances: Any = np.zeros(_OWN + _MEMORIES).data  # by predictor, for the last item
        self.lasting: Any = np.ones(_OWN + _MEMORIES).data
        self.own_chance = self.others_chance = 0.0
        self.discount = 1.0  # an item that was seen once or twice comes back less often than its count says
        self.others_seen = 0

    def fits(self, items: int) -> bool:
        """Whether restored tables have the shapes that the loops below take for granted."""
        for counts in (self.own, self.pooled):
            rows, table = np.asarray(counts.rows), np.asarray(counts.table)
            if rows.shape != (items,) or not 0 <= rows.min() <= rows.max() < counts.used <= len(table):
                return False
            if (table.shape[1], len(np.asarray(counts.totals))) != (_MEMORIES + 1, _MEMORIES):
                return False
        all_predictors = len(np.asarray(self.chances)) == len(np.asarray(self.lasting)) == _OWN + _MEMORIES
        mixtures = self.for_own.fits(_OWN + _MEMORIES) and self.for_others.fits(_OWN)
        return all_predictors and mixtures and self.others_seen >= 0

    def predict(self, item: int, ahead: bool) -> None:
        """Set `own_chance` and `others_chance`: for now, or on average over the span of `look_ahead`."""
        self.own_chance = self.others_chance = 0.0
        self._add_chances(self.pooled, item, self.discount, _POOLED, ahead)
        self._add_chances(self.own, item, 0.0, _OWN, ahead)

    def _add_chances(self, counts: Counts, item: int, discount: float, first: int, ahead: bool) -> None:
        """As `Counts.read`, but it stops at the first memory that has forgotten the item."""
        row = counts.rows[item]
        if not row:
            return
        age = counts.now - counts.table[row, _MEMORIES]
        known = _whole_age(age)
        left = exp(-age / counts.longest) if known < 0 else 0.0
        own = others = 0.0
        for memory in range(_MEMORIES - 1, -1, -1):
            count = counts.table[row, memory] * (left if known < 0 else counts._left_by_age[known, memory])
            if count < _NEGLIGIBLE:
                break
            chance = count * count / ((count + discount) * (counts.totals[memory] + 1))
            if ahead:
                chance *= self.lasting[first + memory]
            own += self.for_own.weights[first + memory] * chance
            if first == _POOLED:
                others += self.for_others.weights[first + memory] * chance
            left = left and _in_next_memory(left)
        self.own_chance += own
        self.others_chance += others

    def look_ahead(self, periods: float, own_requests: float) -> None:
        self.pooled.look_ahead(periods, self.lasting, _POOLED)
        self.own.look_ahead(own_requests, self.lasting, _OWN)

    def count_own(self, item: int, amount: float) -> None:
        if not self.for_own.is_full() or self.own.now % _OWN_STEP == 0:
            self.pooled.read(item, 0.0, self.chances, _POOLED)
            self.own.read(item, 0.0, self.chances, _OWN)
            self.chances[0] = 0.0 if self.pooled.rows[item] or self.own.rows[item] else 1.0
            self.for_own.sample(self.chances)
            self.for_own.fit_if_due()
        self.own.advance(self.own.now + 1)
        self.own.add(item, amount)

    def preload(self, items: Any) -> float:
        """Loads with nothing between them overlap, which halves the cost of the loops that follow."""
        total = 0.0
        for place in range(items.shape[0]):
            total += self.pooled.peek(items[place])
        return total

    def sample_others(self, items: Any) -> None:
        """Take a neighbour's requests, before they are pooled."""
        for place in range(
            (_OTHERS_STEP - self.others_seen % _OTHERS_STEP) % _OTHERS_STEP, items.shape[0], _OTHERS_STEP
        ):
            self.pooled.read(items[place], 0.0, self.chances, _POOLED)
            self.chances[0] = 0.0 if self.pooled.rows[items[place]] else 1.0
            self.for_others.sample(self.chances)
        self.others_seen += items.shape[0]

    def pool(self, period: int, items: Any, amounts: Any) -> None:
        self.for_others.fit_if_due()
        self.pooled.advance(period)
        for place in range(items.shape[0]):
            self.pooled.add(items[place], amounts[place])
