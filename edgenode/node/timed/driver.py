"""What passes between a timed node and the engine that drives it."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Protocol

from protocol.messages import Report, Work
from protocol.timed import TimedMessage

# A row of `Requests`: order, item, user, weight, context and access.
Request = tuple[int, int, int, float, int | None, float | None]

# How one node asks another for an item.
LOOK = 0  # a neighbour: send it if you hold it
AS_OWNER = 1  # the item's owner: fetch it if need be
AS_PARENT = 2  # the same, of the parent
PREFETCH = 3  # as LOOK, but no user is waiting


def rows_of(work: Work) -> Iterator[tuple[float, Request]]:
    """Each request of a period, with its time."""
    if work.requests is None or work.times is None:
        return iter(())
    blank = [None] * len(work.times)
    columns = (blank if column is None else column.tolist() for column in work.requests[:6])
    return zip(work.times.tolist(), zip(*columns, strict=True), strict=True)


class Copy(NamedTuple):
    """What a node learns along with an item's bytes."""

    source: int  # the cache whose stored copy this is, or the origin
    expires: float
    caches_passed: int = 0  # between the source and the receiver
    idle_time: float = 0.0  # what its way so far takes on idle links
    joined: bool = False  # whether the request waited for a fetch that another had started
    false_hit: bool = False
    from_parent: bool = False


class Driver(Protocol):
    """Moves one node's messages and items. No method may call the node back before it returns."""

    def fetch(self, source: int, request: Request, how: int, saving: float) -> Any:
        """Ask for an item. Either `item_arrives` or `fetch_fails` follows. Returns a handle for `cancel`."""

    def cancel(self, transfer: Any) -> float:
        """Give a fetch up. Returns the size that has crossed."""

    def answer(self, asker: Any, copy: Copy | None) -> None:
        """Send the item to the node or the client that asked for it. None says that it is not here."""

    def send(self, receivers: Sequence[int], message: TimedMessage) -> None: ...

    def announce_at(self, time: float) -> None:
        """Call `announce` then."""

    def drop(self, item: int) -> None:
        """The cache has given up its copy."""

    def report(self, report: Report) -> None: ...

    def warn(self, text: str) -> None: ...
