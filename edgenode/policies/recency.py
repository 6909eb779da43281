"""Items in the order of their last use.

The compiled build has `recency.pyx` in its place, and a test holds the two equal.
"""

from collections import OrderedDict


class Recency:
    """`append` takes an item that is not in it yet, and `refresh` and `remove` one that is."""

    def __init__(self, items: int) -> None:
        """For ids below `items`."""
        self._queue = queue = OrderedDict[int, None]()
        self.append, self.refresh, self.remove = queue.setdefault, queue.move_to_end, queue.pop

    def pop_oldest(self) -> int:
        return self._queue.popitem(False)[0]

    def listed(self) -> list[int]:
        """The oldest first."""
        return list(self._queue)
