"""One direction of a link, whose transfers share its rate equally."""

import heapq
import itertools
import math
from typing import Generic, TypeVar

T = TypeVar("T")


class FairLink(Generic[T]):
    """`progress` is the size that a transfer would have had, were it open since the link was last idle.

    Each transfer ends at a fixed value of that, so starting or ending one touches no other.
    """

    def __init__(self, rate: float) -> None:
        self.rate = rate
        self._progress = self._updated = 0.0
        self._ends: dict[T, float] = {}
        self._heap: list[tuple[float, int, T]] = []
        self._tickets = itertools.count()

    def start(self, now: float, transfer: T, size: float) -> None:
        self._advance(now)
        end = self._ends[transfer] = self._progress + size
        heapq.heappush(self._heap, (end, next(self._tickets), transfer))

    def cancel(self, now: float, transfer: T) -> float | None:
        """Returns the size that it still lacks, or None if it is not on the link."""
        self._advance(now)
        end = self._ends.pop(transfer, None)
        return None if end is None else max(end - self._progress, 0.0)

    def set_rate(self, now: float, rate: float) -> None:
        self._advance(now)
        self.rate = rate

    def next_end(self) -> float:
        """When a transfer ends, if nothing changes before."""
        heap, ends = self._heap, self._ends
        if not ends:
            return math.inf
        while heap[0][2] not in ends:
            heapq.heappop(heap)
        return self._updated + max(heap[0][0] - self._progress, 0.0) * len(ends) / self.rate

    def take_next(self) -> T:
        """Move on to `next_end`, and return the transfer that ends there."""
        self._updated = self.next_end()
        end, _, transfer = heapq.heappop(self._heap)
        self._progress = max(self._progress, end)
        del self._ends[transfer]
        return transfer

    def _advance(self, now: float) -> None:
        if not self._ends:
            self._progress = 0.0
            self._heap.clear()
        elif now > self._updated:
            self._progress += (now - self._updated) * self.rate / len(self._ends)
        self._updated = now
