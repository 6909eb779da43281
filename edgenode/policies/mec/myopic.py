"""The Myopic baseline: LRU for a cache that sees only its hits."""

import numpy as np

from edgenode.policies.base import Policy
from edgenode.policies.knapsack import Knapsack
from edgenode.policies.mec import SOURCE
from edgenode.policies.view import Ints, Observation


class Myopic(Policy):
    """Keeps what it served in the last period, and replaces the rest at random."""

    source = SOURCE

    def start(self) -> None:
        self.knapsack = Knapsack(self.view.sizes, self.view.capacity)
        self.held = self.served = np.empty(0, np.int64)

    def decide(self, period: int) -> Ints:
        view = self.view
        draws = min(view.items, 2 * self.knapsack.most_items) if self.knapsack.uniform else view.items
        drawn = view.rng.choice(view.items, draws, replace=False)
        was_held = np.zeros(view.items, bool)
        was_held[self.held] = True
        others = drawn[~was_held[drawn]]
        was_held[self.served] = False
        # Idle items stay only where the catalogue has too few others to replace them.
        return self.knapsack.fill(np.concatenate((self.served, others, self.held[was_held[self.held]])))

    def learn(self, seen: Observation) -> None:
        self.held = seen.placed
        self.served = np.unique(seen.served.items)
