# cython: boundscheck=False, wraparound=False, initializedcheck=False, cdivision=True
"""What a copy of an item is worth here: the latency that it saves, per request and unit of size."""

from math import exp
from typing import Any, cast

import numpy as np

from edgenode.policies.gossip.forecast import Forecast
from edgenode.policies.holders import Holders
from edgenode.policies.view import Bools, Floats, NodeView


class Worth:
    """Groups and caches are those of `Neighbourhood`. Holds nothing that a checkpoint needs."""

    def __init__(self, view: NodeView, forecast: Forecast, marginal: bool, by_size: bool) -> None:
        self.forecast, self.by_size = forecast, by_size
        self.me = len(view.neighbours)
        self.marginal = marginal
        self.sizes: Any = view.sizes.data
        self.item_weights: Any = view.item_weights.data
        self.holders: Holders = Holders(view.peer_holds) if view.now is None else cast(Any, view).nearby.held
        self.ids: Any = np.array([*view.neighbours, view.id]).data
        self.rivals: Any = np.zeros(self.me + 1, np.int64).data
        self.nodes, self.colour, self.colours = view.nodes, view.colour, view.colours
        self.period = 0
        self.unseen = 0.0  # the requests that pass before a change here is known, where that is a period's
        self.beyond: dict[int, Floats] = {}
        self.shares: Any = np.zeros(0).data  # of the requests, by group
        # What the only copy saves the own users and then the others: for each request and each unit of size.
        self.alone: Any = np.zeros(4).data
        self.set_savings(np.zeros((2, 0, self.me + 1)), np.zeros(0, bool))

    def set_shares(self, shares: Floats) -> None:
        self.shares = shares.data
        self._add_up()

    def set_savings(self, savings: Floats, own_groups: Bools) -> None:
        self.per_size: Any = np.ascontiguousarray(savings[0]).data
        self.per_request: Any = np.ascontiguousarray(savings[1]).data
        self.is_own: Any = own_groups.astype(np.uint8).data
        self._add_up()

    def _add_up(self) -> None:
        """Most items have no other copy, and then the groups need not be gone through."""
        self.groups = min(self.shares.shape[0], self.is_own.shape[0], self.per_size.shape[0])
        self.is_linear, self.others_share = not self.by_size, 0.0
        for place in range(4):
            self.alone[place] = 0.0
        for group in range(self.groups):
            per_request, per_size = self.per_request[group, self.me], self.per_size[group, self.me]
            self.is_linear = self.is_linear and per_request >= 0 and per_size >= 0
            place = 0 if self.is_own[group] else 2
            self.alone[place] += self.shares[group] * per_request
            self.alone[place + 1] += self.shares[group] * per_size
            if place:
                self.others_share += self.shares[group]

    def has_turn(self, item: int) -> bool:
        """No two neighbours have the turn for one item in one period."""
        return (item + self.period) % self.colours == self.colour

    def peek(self, item: int) -> float:
        """Reading it brings what `of` needs into the processor's cache."""
        counts = self.forecast.own.peek(item) + self.forecast.pooled.peek(item)
        total: float = self.sizes[item] + self.item_weights[item] + counts + self.holders.peek(item)
        return total

    def of(self, item: int, held: bool, ahead: bool) -> float:
        size, rivals = self.sizes[item], 0
        for place in range(self.holders.find(item) if self.marginal else 0):
            cache = self.holders.found[place]
            if not (held and self.unseen > 0 and self._keeps(item, cache)):
                self.rivals[rivals] = cache
                rivals += 1
        own = others = 0.0
        if not rivals and self.is_linear and not self.beyond:
            own = self.alone[0] + size * self.alone[1]
            others = self.alone[2] + size * self.alone[3]
        else:
            for group in range(self.groups):
                elsewhere = 0.0
                for rival in range(rivals):
                    elsewhere = max(elsewhere, self._saving(group, self.rivals[rival], size))
                if self.beyond and group in self.beyond:
                    far = float(self.beyond[group][item])
                    elsewhere = max(elsewhere, size if self.by_size and far > 0 else size * far)
                gain = self.shares[group] * max(self._saving(group, self.me, size) - elsewhere, 0.0)
                if self.is_own[group]:
                    own += gain
                else:
                    others += gain
        forecast = self.forecast
        forecast.predict(item, ahead)
        if self.unseen > 0 and not held and not self.has_turn(item):
            # The chance that no neighbour misses it too, and takes it for the only copy.
            others *= exp(-forecast.others_chance * self.others_share * self.unseen)
        saved = own * forecast.own_chance + others * forecast.others_chance
        worth: float = saved * self.item_weights[item] / size
        return worth

    def _keeps(self, item: int, cache: int) -> bool:
        """Of two holders that cannot see each other evict, one must not count on the other, by turns."""
        shift = item + self.period
        keeps: bool = (self.ids[self.me] + shift) % self.nodes < (self.ids[cache] + shift) % self.nodes
        return keeps

    def _saving(self, group: int, cache: int, size: float) -> float:
        saving: float = self.per_request[group, cache] + size * self.per_size[group, cache]
        return size if self.by_size and saving > 0 else saving
