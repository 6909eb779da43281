"""Under timed delivery: when a miss should reach the origin by way of a neighbour."""

from typing import Any

import numpy as np

from edgenode.policies.view import NodeView

_HIGHEST_LOAD = 0.95


class Detours:
    """A way to the origin is by a neighbour or, last, this node's own link.

    The node cannot see the links. It reckons what is on each from the fetches that it has sent that way.
    """

    def __init__(self, view: NodeView) -> None:
        self.me = len(view.neighbours)
        self.sizes: Any = view.sizes.data
        self.holds: Any = view.peer_holds.view(np.uint8).data
        self.backlogs: Any = np.zeros(self.me + 1).data  # seconds of transfer, as of `stamps`
        self.transfers: Any = np.zeros(self.me + 1).data
        self.stamps: Any = np.zeros(self.me + 1).data
        self.crowds: Any = np.zeros(self.me + 1).data  # the mean number of a neighbour's open transfers
        self.busy = self.busy_since = 0.0
        self.follow(view)

    def follow(self, view: NodeView) -> None:
        self.links = links = view.links
        self.usable: Any = (links.up & (links.parent is None)).astype(np.uint8).data
        # In seconds, for each request and for each unit of size.
        self.peer_trips: Any = np.append(links.rtts, 0.0).data
        self.peer_delays: Any = np.append(1 / links.inbound, 0.0).data
        self.origin_trips: Any = np.append(links.peer_origin_rtts, links.origin_rtt).data
        self.origin_delays: Any = (1 / np.append(links.peer_origin, links.origin)).data

    def load(self, now: float) -> float:
        """The share of the time since the last call for which the own link was busy."""
        load = self.busy / (now - self.busy_since) if now > self.busy_since else 0.0
        self.busy, self.busy_since = 0.0, now
        return load

    def hear_load(self, way: int, load: float) -> None:
        load = min(load, _HIGHEST_LOAD) if load > 0 else 0.0
        self.crowds[way] = load / (1 - load)  # as in a processor-sharing queue

    def held_nearby(self, item: int) -> bool:
        """Whether the node will ask a neighbour that holds the item, and so not the origin."""
        size = self.sizes[item]
        direct = self.origin_trips[self.me] + size * self.origin_delays[self.me]
        for way in range(self.me):
            if self.holds[way, item] and self.peer_trips[way] + size * self.peer_delays[way] <= direct:
                return True
        return False

    def quickest(self, item: int, now: float) -> int:
        size, best = self.sizes[item], self.me
        least = self._cost(best, size, now)
        for step in range(self.me):
            way = (item + step) % self.me
            if self.usable[way]:
                cost = self._cost(way, size, now)
                if cost < least:
                    best, least = way, cost
        return best

    def spread(self, item: int) -> int:
        """Any way, by the item's number, so that quiet nodes get items to choose from too."""
        way = item % (self.me + 1)
        return way if way < self.me and self.usable[way] else self.me

    def book(self, way: int, item: int, now: float) -> None:
        self._drain(way, now)
        time = self.sizes[item] * max(self.origin_delays[way], self.peer_delays[way])
        self.backlogs[way] += time
        self.transfers[way] += 1
        if way == self.me:
            self.busy += time

    def _cost(self, way: int, size: float, now: float) -> float:
        """Transfers that share a link each hold up the other, so the wait counts twice."""
        self._drain(way, now)
        alone = size * self.origin_delays[way]
        narrowest = max(alone, size * self.peer_delays[way])
        wait = min(self.transfers[way] * narrowest, self.backlogs[way]) + self.crowds[way] * alone
        idle = self.peer_trips[way] + size * self.peer_delays[way] + self.origin_trips[way] + alone
        cost: float = idle + 2 * wait
        return cost

    def _drain(self, way: int, now: float) -> None:
        if self.backlogs[way] > 0:
            left = max(self.backlogs[way] - (now - self.stamps[way]), 0.0)
            self.transfers[way] *= left / self.backlogs[way]
            self.backlogs[way] = left
        self.stamps[way] = now
