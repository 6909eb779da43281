"""What a timed node has told its siblings that it holds, and what it has heard from them."""

from collections.abc import Sequence
from math import inf
from typing import Any

import numpy as np

from edgenode.node.timed.store import Store
from protocol import buffers
from protocol.arrays import Bools, Ints, frozen
from protocol.timed import LONGEST_UPDATE, ContentsUpdate


class HeldItems(Sequence[Ints]):
    """`NodeView.peer_items`, worked out when it is read: most policies never do."""

    def __init__(self, holds: Bools) -> None:
        self._holds = holds
        self.known: list[Ints | None] = [None] * len(holds)

    def __len__(self) -> int:
        return len(self.known)

    def __getitem__(self, row: Any) -> Any:
        if isinstance(row, slice):
            return [self[each] for each in range(len(self))[row]]
        if self.known[row] is None:
            self.known[row] = frozen(self._holds[row].nonzero()[0])
        return self.known[row]


class Beliefs:
    """Rows are the siblings, in the order of their ids."""

    def __init__(self, siblings: int, items: int) -> None:
        self.holds = np.zeros((siblings, items), bool)
        self.items = HeldItems(self.holds)
        self._known = self.items.known
        self._flags = self.holds.view(np.uint8).reshape(-1).data  # quicker than NumPy for one item
        self._width = items
        self._expiries: list[dict[int, float]] = [{} for _ in range(siblings)]
        self._serials = [0] * siblings

    def may_hold(self, row: int, item: int, now: float) -> bool:
        return self._flags[row * self._width + item] != 0 and self._expiries[row].get(item, inf) > now

    def hear(self, row: int, update: ContentsUpdate) -> bool:
        """Returns False if an earlier update is missing, so that only a whole list can mend the row."""
        serial, whole, added, removed, expiries = update[:]  # as a plain tuple, it unpacks faster
        if whole:
            self.forget(row)
        elif serial <= self._serials[row]:
            return True
        in_turn = whole or serial == self._serials[row] + 1
        self._serials[row] = serial
        self._known[row] = None
        for item in added:
            self._flags[row * self._width + item] = 1
        for item in removed:
            self._flags[row * self._width + item] = 0
        if expiries:
            self._expiries[row].update(zip(added, expiries, strict=True))
        return in_turn

    def correct(self, row: int, item: int) -> None:
        """The sibling has said that it lacks the item."""
        self._flags[row * self._width + item] = 0
        self._known[row] = None

    def forget(self, row: int) -> None:
        self.holds[row] = False
        self._known[row] = None
        self._expiries[row].clear()
        self._serials[row] = 0


class Announcer:
    """Numbers the updates, so that a sibling can tell that it has missed one."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._serial = 0

    def updates(self) -> list[ContentsUpdate]:
        """An item that came and went in between is not mentioned."""
        added: list[int] = []
        removed: list[int] = []
        for item, was_held in self._store.changed.items():
            if item in self._store.expiries:
                added.append(item)
            elif was_held:
                removed.append(item)
        self._store.changed.clear()
        updates = []
        while len(added) > LONGEST_UPDATE or len(removed) > LONGEST_UPDATE:
            self._serial += 1
            updates.append(
                self._update(self._serial, False, added[:LONGEST_UPDATE], removed[:LONGEST_UPDATE])
            )
            del added[:LONGEST_UPDATE], removed[:LONGEST_UPDATE]
        if added or removed:
            self._serial += 1
            updates.append(self._update(self._serial, False, added, removed))
        return updates

    def whole_list(self) -> list[ContentsUpdate]:
        """What the updates so far add up to. It ends on the serial of the last of them."""
        items = [item for item in self._store.expiries if self._store.changed.get(item, True)]
        starts = range(0, len(items) or 1, LONGEST_UPDATE)
        return [
            self._update(serial, not start, items[start : start + LONGEST_UPDATE], [])
            for serial, start in enumerate(starts, self._serial - len(starts) + 1)
        ]

    def _update(self, serial: int, whole: bool, added: list[int], removed: list[int]) -> ContentsUpdate:
        held = self._store.expiries
        expiries = [held[item] for item in added] if added and held[added[0]] < inf else []
        return buffers.record(ContentsUpdate, (serial, whole, added, removed, expiries))
