"""What a node holds. Every change that a policy asks for is checked here."""

import struct

import numpy as np
from numpy.typing import ArrayLike

from edgenode.policies.replacing import Changes
from protocol.arrays import NO_INTS, Bools, Floats, Ints, Longs, frozen
from protocol.messages import Requests

ITEM_SHIFT = 33


def change_keys(items: Ints, order: Ints) -> Longs:
    """Sort keys of `Announcement.changes`, with the `admitted` bit clear."""
    return (items << ITEM_SHIFT) | (order << 1)


def change_order(keys: Longs) -> Ints:
    return (keys & ((1 << ITEM_SHIFT) - 1)) >> 1


class Cache:
    def __init__(self, sizes: Floats, capacity: float, holds: Bools) -> None:
        self.sizes = sizes
        self.capacity = capacity
        self.holds = holds
        self.held = NO_INTS
        # Where all sizes are equal, counting spares a sum.
        self._only_size = float(sizes[0]) if sizes.min() == sizes.max() else None

    def place(self, decision: ArrayLike, arrived: Ints = NO_INTS) -> tuple[int, float]:
        """Hold exactly `decision`. Returns how many items entered, and the size of those not `arrived`."""
        items = item_ids(decision, len(self.holds))
        check_fits(self._size(items), self.capacity)
        loaded = items[~self.holds[items]]
        if len(loaded) or len(items) != len(self.held):
            self.holds[self.held] = False
            self.holds[items] = True
            self.held = frozen(items)
        return len(loaded), self._size(np.setdiff1d(loaded, arrived) if len(arrived) else loaded)

    def apply(self, changes: Changes, requests: Requests) -> Longs | None:
        """Make the changes that `requests` caused. Returns them as announced."""
        admissions = len(changes.admitted_at)
        if not admissions and not changes.evicted:
            return None
        count = admissions + len(changes.evicted)
        numbers = [*changes.admitted_at, *changes.evicted_at, *changes.evicted]
        columns = np.frombuffer(struct.pack(f"{len(numbers)}q", *numbers), np.int64)  # twice np.array's speed
        positions = columns[:count]
        items = np.concatenate((requests.items[positions[:admissions]], columns[count:]))
        growth = self.sizes[items]
        growth[admissions:] *= -1
        peak = np.bincount(positions, growth).cumsum()
        check_fits(self._size(self.held) + peak.item(peak.argmax()), self.capacity)

        keys = change_keys(items, requests.order[positions])
        keys[:admissions] |= 1
        keys.sort()
        items, after = keys >> ITEM_SHIFT, (keys & 1).astype(bool)
        again = items[1:] == items[:-1]
        was_held = self.holds[items]
        before = was_held.copy()
        np.putmask(before[1:], again, after[:-1])
        if np.count_nonzero(before == after):
            raise ValueError("the policy admitted an item that it held, or evicted one that it did not")
        # An item's last change stands where it leaves the item otherwise than it found it.
        stands = after != was_held
        stands[:-1] &= ~again
        items, after = items.compress(stands), after.compress(stands)
        self.holds[items] = after
        held = np.concatenate((self.held.compress(self.holds[self.held]), items.compress(after)))
        held.sort()
        self.held = frozen(held)
        return frozen(keys)

    def _size(self, items: Ints) -> float:
        return float(self.sizes[items].sum()) if self._only_size is None else self._only_size * len(items)


def item_ids(decision: ArrayLike, count: int) -> Ints:
    """What `decide` returned, as ascending ids below `count`."""
    items = np.asarray(list(decision) if isinstance(decision, (set, frozenset, dict)) else decision)
    if items.dtype.kind == "b" and items.shape == (count,):
        return items.nonzero()[0]
    if not items.size:
        return NO_INTS
    if items.ndim != 1 or items.dtype.kind not in "iu":
        raise ValueError("`decide` must return item ids, or a boolean mask over all items")
    items = items.astype(np.int64)
    if np.count_nonzero(items[1:] <= items[:-1]):
        items.sort()
        if np.count_nonzero(items[1:] == items[:-1]):
            raise ValueError("`decide` returned an item twice")
    if items.item(0) < 0 or items.item(-1) >= count:
        raise ValueError(f"`decide` returned an item outside 0 to {count - 1}")
    return items


def check_fits(size: float, capacity: float) -> None:
    if size > capacity * (1 + 1e-9):  # a policy may add up the same sizes in another order
        raise ValueError(f"the policy holds size {size:g}, over the capacity of {capacity:g}")
