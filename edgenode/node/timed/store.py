# cython: boundscheck=False, wraparound=False, initializedcheck=False, cdivision=True
"""What a timed node holds, until when, and what each copy is good for."""

from typing import Any

import numpy as np

from edgenode.node.periodic.cache import item_ids
from edgenode.node.store import Store, check_fits
from edgenode.node.timed.driver import Driver
from edgenode.policies.growth import doubled
from edgenode.policies.slots import Slots
from protocol.arrays import Floats, Ints, frozen

ABSENT = -1.0  # in place of an expiry, where the bytes are not here


def is_here(expires: float) -> bool:
    return expires != ABSENT


class Changed:
    """The items that have come or gone since the last announcement, and whether each was here then."""

    def __init__(self) -> None:
        self.slots = Slots()
        self.was_here: Any = np.zeros(16, np.uint8).data

    def note(self, item: int, was_here: bool) -> None:
        if not self.slots.has(item):
            slot = self.slots.add(item)
            if slot == self.was_here.shape[0]:
                self.was_here = doubled(self.was_here)
            self.was_here[slot] = was_here


class TimedStore(Store):
    """A rule counts three kinds of item as cached: those that can be served, those that have expired,
    and those that `decide` added and that have yet to arrive. All three take up room.

    `guests` is the share of the cache, with a rule of its own, that keeps items which others own.
    """

    def __init__(self, sizes: Floats, capacity: float, driver: Driver, changed: Changed | None) -> None:
        super().__init__(sizes, capacity)
        self.guests: TimedStore = None  # type: ignore[assignment]
        self.changed: Changed = changed  # type: ignore[assignment]  # None at a node without siblings
        self._expiries: Any = np.zeros(16).data  # by slot
        self._driver = driver

    def with_place_for(self, item: int) -> "TimedStore":
        """This store, its guests' or None."""
        if self.slots.has(item):
            return self
        return self.guests if self.guests is not None and self.guests.slots.has(item) else None  # type: ignore[return-value]

    def expiry_of(self, item: int) -> float:
        slot = self.slots.of(item)
        if not slot:
            return ABSENT if self.guests is None else self.guests.expiry_of(item)
        expires: float = self._expiries[slot]
        return expires

    def held(self) -> Ints:
        """Those whose bytes are here."""
        items = self.slots.listed()[np.asarray(self._expiries)[1 : self.slots.count + 1] != ABSENT]
        if self.guests is not None:
            items = np.concatenate((items, self.guests.held()))
        items.sort()
        return frozen(items)

    def reserved(self) -> Ints:
        return np.sort(self.slots.listed()[np.asarray(self._expiries)[1 : self.slots.count + 1] == ABSENT])

    def place(self, decision: Any) -> list[int]:
        """Make room for exactly `decision`. Returns the items added."""
        items = item_ids(decision, self.sizes.shape[0])
        check_fits(float(np.asarray(self.sizes)[items].sum()), self.capacity)
        added, removed = self._differences(items.data)
        if self.guests is not None:
            for item in added:
                self.guests.remove(item, "dropped")
        self.rearrange(added, removed)
        return added

    def _differences(self, wanted: Any) -> tuple[list[int], list[int]]:
        """The items to add and those to remove, both ascending as `wanted` is."""
        added, removed = [], []
        stays: Any = np.zeros(self.slots.count + 1, np.uint8).data
        for place in range(wanted.shape[0]):
            slot = self.slots.of(wanted[place])
            stays[slot] = True
            if not slot:
                added.append(wanted[place])
        for slot in range(1, self.slots.count + 1):
            if not stays[slot]:
                removed.append(self.slots.item_in(slot))
        return added, sorted(removed)

    def fill(self, item: int, expires: float) -> None:
        """Keep bytes that have arrived, in the place that they have here."""
        slot = self.slots.of(item)
        if self.changed is not None:
            self.changed.note(item, self._expiries[slot] != ABSENT)
        self._expiries[slot] = expires

    def enter(self, item: int) -> None:
        Store.enter(self, item)
        if self.slots.count == self._expiries.shape[0]:
            self._expiries = doubled(self._expiries)
        self._expiries[self.slots.count] = ABSENT

    def leave(self, item: int) -> int:
        if slot := Store.leave(self, item):
            expires, self._expiries[slot] = self._expiries[slot], self._expiries[self.slots.count + 1]
            if expires != ABSENT:
                self._driver.drop(item)
                if self.changed is not None:
                    self.changed.note(item, True)
        return slot
