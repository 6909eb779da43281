"""One direction of a link, whose transfers share its rate equally."""

from heapq import heappop, heappush
from math import inf


class Event:
    """An entry of a heap. Of two with the same `time`, the one with the lower ticket comes first."""

    def __init__(self) -> None:
        self.time = 0.0
        self.ticket = 0
        self.on_link = False

    def __lt__(self, other: "Event") -> bool:
        return self.precedes(other)

    def precedes(self, other: "Event") -> bool:
        return self.time < other.time or (self.time == other.time and self.ticket < other.ticket)

    def happen(self) -> None:
        raise NotImplementedError


class FairLink:
    """`progress` is the size that a transfer would have had, were it open since the link was last idle.

    Each transfer ends at a fixed value of that, which is its `time` while it is on the link. So starting
    or ending one touches no other.
    """

    def __init__(self, rate: float) -> None:
        self.rate = rate
        self._progress = self._updated = 0.0
        self._heap: list[Event] = []
        self._open = self._tickets = 0

    def start(self, now: float, transfer: Event, size: float) -> None:
        self._advance(now)
        self._open += 1
        self._tickets += 1
        transfer.time, transfer.ticket, transfer.on_link = self._progress + size, self._tickets, True
        heappush(self._heap, transfer)

    def cancel(self, now: float, transfer: Event) -> float | None:
        """Returns the size that it still lacks, or None if it is not on the link."""
        self._advance(now)
        if not transfer.on_link:
            return None
        transfer.on_link = False
        self._open -= 1
        return max(transfer.time - self._progress, 0.0)

    def set_rate(self, now: float, rate: float) -> None:
        self._advance(now)
        self.rate = rate

    def next_end(self) -> float:
        """When a transfer ends, if nothing changes before."""
        if not self._open:
            return inf
        first = self._heap[0]
        while not first.on_link:
            heappop(self._heap)
            first = self._heap[0]
        return self._updated + max(first.time - self._progress, 0.0) * self._open / self.rate

    def take_next(self) -> Event:
        """Move on to `next_end`, and return the transfer that ends there."""
        self._updated = self.next_end()
        transfer = heappop(self._heap)
        self._progress = max(self._progress, transfer.time)
        transfer.on_link = False
        self._open -= 1
        return transfer

    def _advance(self, now: float) -> None:
        if not self._open:
            self._progress = 0.0
            if self._heap:
                self._heap.clear()
        elif now > self._updated:
            self._progress += (now - self._updated) * self.rate / self._open
        self._updated = now
