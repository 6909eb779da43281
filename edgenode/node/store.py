# cython: boundscheck=False, wraparound=False, initializedcheck=False, cdivision=True
"""What a node's rule counts as cached, and the one loop that admits and evicts."""

import operator
from collections.abc import Iterator
from typing import Any

import numpy as np

from edgenode.policies.eviction import Eviction
from edgenode.policies.hooks import truth
from edgenode.policies.knapsack import room
from edgenode.policies.slots import Slots
from protocol.arrays import Floats, Ints

_NO_LIMIT = np.inf


class Store:
    """Its rule sees it as `cached`, a set that iterates in the order of the ids."""

    def __init__(self, sizes: Floats, capacity: float) -> None:
        self.sizes: Any = np.ascontiguousarray(sizes, np.float64).data  # the room that each item takes
        self.capacity, self.free = capacity, room(capacity)
        self.slots = Slots()
        self.rule: Eviction = None  # type: ignore[assignment]  # stays None where no miss is admitted
        self.habits: Any = None  # those of a real server, if the scenario sets any
        self.period = 0

    def __contains__(self, item: Any) -> bool:
        return self.slots.has(operator.index(item))

    def __len__(self) -> int:
        return self.slots.count

    def __iter__(self) -> Iterator[int]:
        items: list[int] = self.listed().tolist()
        return iter(items)

    def listed(self) -> Ints:
        return np.sort(self.slots.listed())

    def offer(self, item: int) -> bool:
        """Admit a missed item, if the rule wants it. Returns whether it did."""
        if self.habits is not None and not self.habits.wants(item):
            return False
        size, wanted = self.sizes[item], self.rule.on_miss(item)
        if wanted is not True and (wanted is False or not truth(wanted, "on_miss")):
            return False
        if self.habits is not None:
            if not (self.make_room(size, self.habits.evictions_at_once) or self.habits.overfills()):
                return False
        elif size > self.capacity:
            return False
        else:
            self.make_room(size, _NO_LIMIT)
        self.enter(item)
        self.rule.on_admit(item)
        return True

    def make_room(self, size: float, evictions: float) -> bool:
        """Returns whether so many `evictions` were enough."""
        while self.free < size and self.slots.count and evictions > 0.0:
            named = self.rule.victim()
            if type(named) is not int and not isinstance(named, np.integer):
                raise TypeError(f"`victim` must return a cached item, not {named!r}")
            victim, evictions = named, evictions - 1.0
            if not self.leave(victim):
                if not self.rule._dropped[victim]:
                    raise ValueError(f"`victim` returned {victim}, which is not a cached item")
                self.rule._dropped[victim] -= 1
            if self.habits is not None:
                self.habits.on_evict(victim)
        return self.free >= size

    def remove(self, item: int, reason: str) -> None:
        if self.leave(item) and self.rule is not None:
            self.rule.on_remove(item, reason)

    def rearrange(self, added: list[int], removed: list[int]) -> None:
        """Follow a `decide`."""
        self.follow(None, removed)
        for item in added:
            self.follow(item, [])
        if self.rule is not None and (added or removed):
            self.rule._follow(added, removed)

    def follow(self, admitted: int | None, evicted: list[int]) -> None:
        """Make a change that the policy has chosen by itself. The rule is not told."""
        for item in evicted:
            if not self.leave(item):
                raise ValueError("the policy evicted an item that it did not hold")
        if admitted is not None:
            if self.slots.has(admitted) or not 0 <= admitted < self.sizes.shape[0]:
                raise ValueError("the policy admitted an item that it held, or that does not exist")
            self.enter(admitted)
            check_fits(self.capacity - self.free, self.capacity)

    def enter(self, item: int) -> None:
        self.slots.add(item)
        self.free -= self.sizes[item]

    def leave(self, item: int) -> int:
        """Returns the slot that it had, or 0 if it had none."""
        if slot := self.slots.remove(item):
            self.free += self.sizes[item]
        return slot


def check_fits(size: float, capacity: float) -> None:
    if size > capacity * (1 + 1e-9):  # a policy may add up the same sizes in another order
        raise ValueError(f"the policy holds size {size:g}, over the capacity of {capacity:g}")
