"""A simple rule that sees only hits, to hold the bandits against. It is not in the paper."""

import numpy as np

from edgenode.policies.base import Policy
from edgenode.policies.knapsack import Knapsack
from edgenode.policies.split import own_share
from edgenode.policies.view import Ints, Observation


class SplitHits(Policy):
    """Splits the items among the nodes by id, and holds those of its share that have been hit most often."""

    source = "edgenode"

    def start(self) -> None:
        self.knapsack = Knapsack(self.view.sizes, self.view.capacity)
        self.hits = np.zeros(self.view.items)
        # Time is counted in this node's requests, so that a quiet hour says nothing against an item.
        self.time_cached = np.zeros(self.view.items)
        self.scores = np.zeros(self.view.items)
        self.scores[own_share(self.view)] = 1

    def decide(self, period: int) -> Ints:
        return self.knapsack.best(self.scores * self.view.sizes)

    def learn(self, seen: Observation) -> None:
        np.add.at(self.hits, seen.served.items, 1)
        held = seen.held[self.scores[seen.held] > 0]
        self.time_cached[held] += seen.passed_on + np.count_nonzero(seen.served.requesters == self.view.id)
        # About two standard deviations above the count, so that an unlucky item gets another try.
        self.scores[held] = (np.sqrt(self.hits[held]) + 1) ** 2 / (self.time_cached[held] + 1)
