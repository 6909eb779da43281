# cython: boundscheck=False, wraparound=False, initializedcheck=False, cdivision=True
"""One direction of a link, whose transfers share its rate equally."""

from edgenode.engines.events import Event, Heap

NEVER = float("inf")


class FairLink:
    """`progress` is the size that a transfer would have had, were it open since the link was last idle.

    Each transfer ends at a fixed value of that, which is its `time` while it is on the link. So starting
    or ending one touches no other.
    """

    def __init__(self, rate: float) -> None:
        self.rate = rate
        # These two are kept by whoever schedules its events.
        self.wakes_at = NEVER
        self.waking: Event = None  # type: ignore[assignment]
        self._progress = self._updated = 0.0
        self._heap = Heap()
        self._open = 0

    def start(self, now: float, transfer: Event, size: float) -> None:
        self._advance(now)
        self._open += 1
        transfer.on_link = True
        self._heap.push(self._progress + size, transfer)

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
            return NEVER
        while self._heap.count > self._open and not self._heap.first().on_link:
            self._heap.pop()
        return self._updated + max(self._heap.first_time - self._progress, 0.0) * self._open / self.rate

    def take_next(self) -> Event:
        """Move on to `next_end`, and return the transfer that ends there."""
        self._updated = self.next_end()
        transfer = self._heap.pop()
        self._progress = max(self._progress, transfer.time)
        transfer.on_link = False
        self._open -= 1
        return transfer

    def _advance(self, now: float) -> None:
        if not self._open:
            self._progress = 0.0
            while self._heap.count:
                self._heap.pop()
        elif now > self._updated:
            self._progress += (now - self._updated) * self.rate / self._open
        self._updated = now
