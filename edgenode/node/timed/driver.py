# cython: boundscheck=False, wraparound=False, initializedcheck=False, cdivision=True
"""What passes between a timed node and the engine that drives it."""

from collections.abc import Iterator
from typing import Any

from edgenode.node.timed.records import Copy, Fetch, Request
from edgenode.policies.holders import Update
from protocol.messages import Report, Requests
from protocol.timed import TimedMessage

# A row of `Requests`: order, item, user, weight, context and access.
Row = tuple[int, int, int, float, int | None, float | None]
# What a log says of a reply: the size that the client got, its offset, and whether it may not be kept.
Reply = tuple[float, float, float]

UNKNOWN = float("nan")


def rows_of(requests: Requests) -> Iterator[Row]:
    blank = [None] * len(requests.items)
    return zip(*[blank if column is None else column.tolist() for column in requests[:6]], strict=True)


def new_request(order: int, item: int, user: int, weight: float, sent: float) -> Request:
    request = Request.__new__(Request)
    request.order, request.item, request.user, request.weight = order, item, user, weight
    request.context = request.access = UNKNOWN
    request.sent = sent
    return request


def request_of(row: Row, reply: Reply) -> Request:
    order, item, user, weight, context, access = row
    request = new_request(order, item, user, weight, reply[0])
    request.context = UNKNOWN if context is None else context
    request.access = UNKNOWN if access is None else access
    request.offset, request.passes = reply[1], bool(reply[2])
    return request


def row_of(request: Request) -> Row:
    context = int(request.context) if request.context == request.context else None
    access = request.access if request.access == request.access else None
    return request.order, request.item, request.user, request.weight, context, access


def for_item(request: Request, item: int, sent: float) -> Request:
    """The same user's request, for another node or for one slice."""
    other = new_request(request.order, item, request.user, request.weight, sent)
    other.context, other.access, other.flow = request.context, request.access, request.flow
    return other


def new_fetch(request: Request, size: float, how: int, hops: int, saving: float) -> Fetch:
    fetch = Fetch.__new__(Fetch)
    fetch.request, fetch.size, fetch.how, fetch.hops, fetch.saving = request, size, how, hops, saving
    return fetch


def new_copy(source: int, expires: float) -> Copy:
    copy = Copy.__new__(Copy)
    copy.source, copy.expires = source, expires
    return copy


def passed_on(copy: Copy) -> Copy:
    """For the next receiver, which adds its own part of the way."""
    other = new_copy(copy.source, copy.expires)
    other.caches_passed, other.idle_time = copy.caches_passed, copy.idle_time
    other.joined, other.false_hit = copy.joined, copy.false_hit
    other.from_parent, other.revalidated = copy.from_parent, copy.revalidated
    return other


class Driver:
    """Moves one node's messages and items. No method may call the node back before it returns."""

    def fetch(self, fetch: Fetch) -> Any:
        """Ask its source. Either `item_arrives` or `fetch_fails` follows. Returns a handle for `cancel`."""
        raise NotImplementedError

    def cancel(self, transfer: Any) -> float:
        """Give a fetch up. Returns the size that has crossed."""
        raise NotImplementedError

    def answer(self, asker: Any, copy: Copy | None) -> None:
        """Send the item to the node or the client that asked for it. None says that it is not here."""
        raise NotImplementedError

    def send(self, receivers: list[int], message: TimedMessage | Update) -> None:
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
