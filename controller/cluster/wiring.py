"""Which links between nodes really carry messages, whatever the scenario injects on them."""

import itertools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

from protocol.control import Neighbour, PeerStatus

Ends = tuple[int, int]


@dataclass
class _Attempt:
    number: int
    began: float
    hearing: set[int] = field(default_factory=set)  # the ends whose subscription delivers


class Wiring:
    """A link is used from the first period that goes out after both of its ends have heard each other.

    When it fails, both ends are told at once to do without it in the periods that are already out.
    """

    def __init__(
        self,
        neighbours: Mapping[int, list[int]],
        send: Callable[[int, Neighbour], object],
        dispatched: Callable[[], int],
    ) -> None:
        self.addresses: dict[int, str] = {}  # of the nodes that are ready
        self.unheard = {node: set(peers) for node, peers in neighbours.items()}
        self.changed: set[int] = set()  # nodes whose next work must carry their links
        self._neighbours, self._send, self._dispatched = neighbours, send, dispatched
        self._attempts: dict[Ends, _Attempt] = {}
        self._numbers = itertools.count()

    @property
    def complete(self) -> bool:
        return len(self.addresses) == len(self.unheard) and not any(self.unheard.values())

    def add(self, node: int, address: str, now: float) -> None:
        self.addresses[node] = address
        self.changed.add(node)
        for peer in self._neighbours[node]:
            if peer in self.addresses:
                self.introduce(ends_of(node, peer), now)

    def remove(self, node: int) -> None:
        self.addresses.pop(node, None)
        for peer in self._neighbours[node]:
            if self._attempts.pop(ends_of(node, peer), None):
                self._mark(ends_of(node, peer), working=False)
                self._send(peer, Neighbour(node, next(self._numbers), None, self._dispatched()))

    def introduce(self, ends: Ends, now: float) -> None:
        attempt = self._attempts[ends] = _Attempt(next(self._numbers), now)
        self._mark(ends, working=False)
        for node, peer in (ends, ends[::-1]):
            self._send(node, Neighbour(peer, attempt.number, self.addresses[peer], self._dispatched()))

    def hear(self, node: int, status: PeerStatus, now: float) -> bool:
        """Returns whether the link has thereby begun, or ceased, to work."""
        ends = ends_of(node, status.peer)
        attempt = self._attempts.get(ends)
        if attempt is None or attempt.number != status.attempt:
            return False
        worked = len(attempt.hearing) == 2
        if not status.works:
            self.introduce(ends, now)
            return worked
        attempt.hearing.add(node)
        if worked or len(attempt.hearing) < 2:
            return False
        self._mark(ends, working=True)
        return True

    def deaf(self, since: float) -> Iterator[Ends]:
        """Each (node, peer) where the node has not heard the peer, in an attempt begun before `since`."""
        for ends, attempt in self._attempts.items():
            if attempt.began < since and len(attempt.hearing) < 2:
                yield from (pair for pair in (ends, (ends[1], ends[0])) if pair[0] not in attempt.hearing)

    def _mark(self, ends: Ends, working: bool) -> None:
        for node, peer in (ends, ends[::-1]):
            (self.unheard[node].discard if working else self.unheard[node].add)(peer)
        self.changed.update(ends)


def ends_of(first: int, second: int) -> Ends:
    return (first, second) if first < second else (second, first)
