# cython: boundscheck=False, wraparound=False, initializedcheck=False, cdivision=True
"""Which neighbours hold an item, as far as a node has heard. Rows are the neighbours in id order."""

from typing import Any

import numpy as np

from edgenode.policies.growth import doubled
from edgenode.policies.slots import Slots
from edgenode.policies.view import Bools, Ints

_SMALL_TABLE = 2**16  # bytes
_ONE = 1


class Holders:
    """Reads a [row, item] mask, which the periodic node keeps."""

    def __init__(self, mask: Bools) -> None:
        self.found: Any = np.zeros(len(mask), np.int64).data
        self._mask: Any = mask.view(np.uint8).data

    def find(self, item: int) -> int:
        """Write the holders' rows to the start of `found`, and return how many there are."""
        count = 0
        for row in range(self.found.shape[0]):
            if self._mask[row, item]:
                self.found[count] = row
                count += 1
        return count

    def peek(self, item: int) -> int:
        """Reading it brings what `find` needs into the processor's cache, where one load can."""
        return 0


class Items:
    """Ids one after another. Updates share it, since an array for each would cost more than its use."""

    def __init__(self, ids: Any) -> None:
        self.ids: Any = np.array(ids, np.int32).data


class Update:
    """A `ContentsUpdate` at a node: `items` has the added from `start`, and the removed from `middle`."""

    serial: int
    whole: bool
    items: Items
    start: int
    middle: int
    stop: int
    expiries: list[float]  # None unless copies expire

    def fields(self) -> tuple[int, bool, list[int], list[int], list[float]]:
        ids = np.asarray(self.items.ids)
        added, removed = ids[self.start : self.middle].tolist(), ids[self.middle : self.stop].tolist()
        return self.serial, self.whole, added, removed, self.expiries or []

    def payload_bytes(self) -> int:
        return 4 * (1 + self.stop - self.start) + (0 if self.expiries is None else 8 * len(self.expiries))


def new_update(serial: int, items: Items, start: int, middle: int, stop: int) -> Update:
    update = Update.__new__(Update)
    update.serial, update.whole, update.expiries = serial, False, None  # type: ignore[assignment]
    update.items, update.start, update.middle, update.stop = items, start, middle, stop
    return update


def update_of(
    serial: int, whole: bool, added: list[int], removed: list[int], expiries: list[float]
) -> Update:
    update = new_update(serial, Items(added + removed), 0, len(added), len(added) + len(removed))
    update.whole, update.expiries = whole, expiries or None  # type: ignore[assignment]
    return update


class SparseHolders(Holders):
    """A bit for each row, in a slot for each item that some neighbour holds.

    Where a slot for every item is a small table, an item's slot is its id plus 1 and is never given back.
    """

    def __init__(self, rows: int, items: int) -> None:
        self.found = np.zeros(rows, np.int64).data
        self._width = (rows + 7) >> 3
        self._slots: Slots = None if items * self._width <= _SMALL_TABLE else Slots()  # type: ignore[assignment]
        self._bits: Any = np.zeros(
            (items + 1 if self._slots is None else 16, self._width or 1), np.uint8
        ).data
        self._shape = rows, items
        self._full: Bools | None = None
        self._flags: Any = None  # of `_full`

    def find(self, item: int) -> int:
        slot, count = item + 1 if self._slots is None else self._slots.of(item), 0
        for byte in range(self._width if slot else 0):
            bits, row = self._bits[slot, byte], byte << 3
            while bits:
                self.found[count] = row
                count += bits & 1
                bits >>= 1
                row += 1
        return count

    def peek(self, item: int) -> int:
        bits: int = self._bits[item + 1 if self._slots is None else 0, 0]
        return bits

    def apply(self, row: int, update: Update) -> None:
        items, byte, bit = update.items, row >> 3, _ONE << (row & 7)
        if self._slots is None and self._full is None:
            for place in range(update.start, update.middle):
                self._bits[items.ids[place] + 1, byte] |= bit
            for place in range(update.middle, update.stop):
                self._bits[items.ids[place] + 1, byte] &= 255 - bit
            return
        for place in range(update.start, update.stop):
            self.mark(row, items.ids[place], place < update.middle)

    def mark(self, row: int, item: int, held: bool) -> None:
        if self._full is not None:
            self._flags[row, item] = held
        slot, bit = item + 1 if self._slots is None else self._slots.of(item), _ONE << (row & 7)
        if held:
            if not slot:
                slot = self._slots.add(item)
                if slot == self._bits.shape[0]:
                    self._bits = doubled(self._bits)
            self._bits[slot, row >> 3] |= bit
        elif slot:
            self._bits[slot, row >> 3] &= 255 - bit
            if self._slots is not None:
                self._free_if_empty(slot, item)

    def _free_if_empty(self, slot: int, item: int) -> None:
        for byte in range(self._width):
            if self._bits[slot, byte]:
                return
        last = self._slots.count
        self._slots.remove(item)
        for byte in range(self._width):
            self._bits[slot, byte] = self._bits[last, byte]
            self._bits[last, byte] = 0

    def items_of(self, row: int) -> Ints:
        held = (np.asarray(self._bits)[1:, row >> 3] & (1 << (row & 7)) != 0).nonzero()[0]
        return held if self._slots is None else np.sort(self._slots.listed()[held])

    def mask(self) -> Bools:
        """As [row, item]. It is large, so it is made only if it is asked for, and then kept current."""
        if self._full is None:
            full = np.zeros(self._shape, bool)
            for row in range(len(full)):
                full[row, self.items_of(row)] = True
            self._flags, self._full = full.view(np.uint8).data, full[:]
            self._full.flags.writeable = False
        return self._full
