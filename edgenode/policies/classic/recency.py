"""Items in the order of their last use, as a ring of links in two arrays."""

from collections.abc import Iterator

import numpy as np


class Recency:
    """An item's place in the arrays is its id plus 2. Place 1 closes the ring, and a link of 0 is none."""

    def __init__(self, items: int) -> None:
        self._newer = np.zeros(items + 2, np.int32).data
        self._older = np.zeros(items + 2, np.int32).data
        self._newer[1] = self._older[1] = 1

    def __iter__(self) -> Iterator[int]:
        """The oldest first."""
        place = self._newer[1]
        while place != 1:
            yield place - 2
            place = self._newer[place]

    def has(self, item: int) -> bool:
        if item < 0:
            raise IndexError(f"there is no item {item}")
        return self._newer[item + 2] != 0

    def touch(self, item: int) -> bool:
        """Make the item the newest, if it is here. Returns whether it is."""
        if item < 0:
            raise IndexError(f"there is no item {item}")
        if not self._newer[item + 2]:
            return False
        self.remove(item)
        self.append(item)
        return True

    def pop_oldest(self) -> int:
        """Or -1, if there is none."""
        place = self._newer[1]
        if place != 1:
            following = self._newer[1] = self._newer[place]
            self._older[following] = 1
            self._newer[place] = 0
        return place - 2

    def append(self, item: int) -> None:
        place, last = item + 2, self._older[1]
        self._newer[place], self._older[place] = 1, last
        self._newer[last] = self._older[1] = place

    def remove(self, item: int) -> None:
        newer, older = self._newer[item + 2], self._older[item + 2]
        self._newer[older], self._older[newer] = newer, older
        self._newer[item + 2] = 0
