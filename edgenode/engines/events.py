"""Events, and the heap that puts them in order.

The compiled build has `events.pyx` in its place, and a test holds the two equal.
"""

from heapq import heappop, heappush
from math import inf
from typing import Any

from edgenode.node.timed.records import Copy, Fetch


class Event:
    """An entry of a heap. It can be there several times, and `time` is then that of the last push."""

    kind: int
    time: float
    subject: Any  # what it happens to, which depends on the kind
    # A transfer is one event from its request to its arrival.
    fetch: Fetch
    size: float
    on_link = False
    copy: Copy = None  # type: ignore[assignment]
    message: Any


def new_event(kind: int, subject: Any) -> Event:
    event = Event()
    event.kind, event.subject = kind, subject
    return event


class Heap:
    """Of two events with the same time, the one that was pushed first comes first."""

    def __init__(self) -> None:
        self.count = self._tickets = 0
        self.first_time = inf
        self._entries: list[tuple[float, int, Event]] = []

    def push(self, time: float, event: Event) -> None:
        event.time = time
        self._tickets += 1
        heappush(self._entries, (time, self._tickets, event))
        self.count, self.first_time = len(self._entries), self._entries[0][0]

    def first(self) -> Event:
        return self._entries[0][2]

    def pop(self) -> Event:
        event = heappop(self._entries)[2]
        self.count, self.first_time = len(self._entries), self._entries[0][0] if self._entries else inf
        return event
