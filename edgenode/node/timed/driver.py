"""What passes between a timed node and the engine that drives it."""

from collections.abc import Iterator
from typing import Any

from protocol.messages import Report, Requests
from protocol.timed import TimedMessage

# A row of `Requests`: order, item, user, weight, context and access.
Request = tuple[int, int, int, float, int | None, float | None]

# How one node asks another for an item.
LOOK = 0  # a neighbour: send it if you hold it
AS_OWNER = 1  # the item's owner: fetch it if need be
AS_PARENT = 2  # the same, of the parent
PREFETCH = 3  # as LOOK, but no user is waiting


def rows_of(requests: Requests) -> Iterator[Request]:
    blank = [None] * len(requests.items)
    return zip(*[blank if column is None else column.tolist() for column in requests[:6]], strict=True)


class Copy:
    """What a node learns along with an item's bytes."""

    def __init__(self, source: int, expires: float) -> None:
        self.source = source  # the cache whose stored copy this is, or the origin
        self.expires = expires
        self.caches_passed = 0  # between the source and the receiver
        self.idle_time = 0.0  # what its way so far takes on idle links
        self.joined = False  # whether the request waited for a fetch that another had started
        self.false_hit = False
        self.from_parent = False

    def passed_on(self) -> "Copy":
        """For the next receiver, which adds its own part of the way."""
        copy = Copy(self.source, self.expires)
        copy.caches_passed, copy.idle_time = self.caches_passed, self.idle_time
        copy.joined, copy.false_hit, copy.from_parent = self.joined, self.false_hit, self.from_parent
        return copy


class Driver:
    """Moves one node's messages and items. No method may call the node back before it returns."""

    def fetch(self, source: int, request: Request, how: int, saving: float) -> Any:
        """Ask for an item. Either `item_arrives` or `fetch_fails` follows. Returns a handle for `cancel`."""
        raise NotImplementedError

    def cancel(self, transfer: Any) -> float:
        """Give a fetch up. Returns the size that has crossed."""
        raise NotImplementedError

    def answer(self, asker: Any, copy: Copy | None) -> None:
        """Send the item to the node or the client that asked for it. None says that it is not here."""
        raise NotImplementedError

    def send(self, receivers: list[int], message: TimedMessage) -> None:
        raise NotImplementedError

    def announce_at(self, time: float) -> None:
        """Call `announce` then."""
        raise NotImplementedError

    def drop(self, item: int) -> None:
        """The cache has given up its copy."""

    def report(self, report: Report) -> None:
        raise NotImplementedError

    def warn(self, text: str) -> None:
        raise NotImplementedError
