"""A simple cooperative rule to hold the learners against. It is not in the paper."""

import numpy as np

from edgenode.policies.base import Policy
from edgenode.policies.knapsack import Knapsack
from edgenode.policies.view import Ints, Observation


class PeriodicGreedy(Policy):
    """In its turn, fills the cache with what saves its own users most, given what the neighbours hold."""

    sees = "requests"
    source = "edgenode"

    def start(self) -> None:
        self.knapsack = Knapsack(self.view.sizes, self.view.capacity)
        self.counts = np.zeros(self.view.items)

    def decide(self, period: int) -> Ints | None:
        view = self.view
        if period % view.colours != view.colour:  # or two neighbours would take and drop an item together
            return None
        offers = view.peer_holds * view.links.inbound[:, None]
        return self.knapsack.best(self.counts * view.sizes / offers.max(axis=0, initial=view.links.origin))

    def learn(self, seen: Observation) -> None:
        assert seen.own is not None
        np.add.at(self.counts, seen.own.requests.items, seen.own.requests.weights)
