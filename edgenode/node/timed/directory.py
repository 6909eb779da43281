"""What a timed node has told its siblings that it holds, and what it has heard from them."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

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
        self.rows: list[Any] = [row.data for row in self.holds]  # quicker than NumPy for one item
        self.expiries: list[dict[int, float]] = [{} for _ in range(siblings)]
        self._serials = [0] * siblings

    def hear(self, row: int, update: ContentsUpdate) -> bool:
        """Returns False if an earlier update is missing, so that only a whole list can mend the row."""
        serial, whole, added, removed, expiries = update
        if whole:
            self.forget(row)
        elif serial <= self._serials[row]:
            return True
        in_turn = whole or serial == self._serials[row] + 1
        self._serials[row] = serial
        self.items.known[row] = None
        holds = self.rows[row]
        for item in added:
            holds[item] = True
        for item in removed:
            holds[item] = False
        if expiries:
            self.expiries[row].update(zip(added, expiries, strict=True))
        return in_turn

    def correct(self, row: int, item: int) -> None:
        """The sibling has said that it lacks the item."""
        self.rows[row][item] = False
        self.items.known[row] = None

    def forget(self, row: int) -> None:
        self.holds[row] = False
        self.items.known[row] = None
        self.expiries[row].clear()
        self._serials[row] = 0


class Announcer:
    """Numbers the updates, so that a sibling can tell that it has missed one."""

    def __init__(self, expiries: Mapping[int, float]) -> None:
        self.changed: dict[int, bool] = {}  # since the last update: whether each item was held then
        self._expiries = expiries
        self._serial = 0

    def updates(self) -> Iterator[ContentsUpdate]:
        """An item that came and went in between is not mentioned."""
        held, changed, self.changed = self._expiries, self.changed, {}
        added = [item for item in changed if item in held]
        removed = [item for item, was_held in changed.items() if was_held and item not in held]
        for start in range(0, max(len(added), len(removed)), LONGEST_UPDATE):
            self._serial += 1
            part = slice(start, start + LONGEST_UPDATE)
            yield ContentsUpdate(self._serial, False, added[part], removed[part], self._of(added[part]))

    def whole_list(self) -> Iterator[ContentsUpdate]:
        """What the updates so far add up to. It ends on the serial of the last of them."""
        changed = self.changed
        items = [item for item in self._expiries if changed.get(item, True)]
        starts = range(0, len(items) or 1, LONGEST_UPDATE)
        for serial, start in enumerate(starts, self._serial - len(starts) + 1):
            part = items[start : start + LONGEST_UPDATE]
            yield ContentsUpdate(serial, not start, part, [], self._of(part))

    def _of(self, items: Iterable[int]) -> list[float]:
        expiries = [self._expiries[item] for item in items]
        return expiries if expiries and expiries[0] < math.inf else []
