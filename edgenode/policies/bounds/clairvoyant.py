"""The best placement for each period, whatever it costs to load."""

import numpy as np

from edgenode.policies.bounds.solved import SolvedBound
from edgenode.policies.knapsack import Knapsack
from edgenode.policies.view import Arrays, Ints


class Clairvoyant(SolvedBound):
    """Holds its part of the placement that saves most weighted latency on the coming period's requests."""

    foresight = "best-each-period"

    def start(self) -> None:
        self.knapsack = Knapsack(self.view.sizes, self.view.capacity)
        self.held = np.empty(0, np.int64)

    def foresee(self, period: int, future: Arrays) -> None:
        wanted = future["placement"]
        # Spare room keeps what is there, which may save loading it again.
        leftovers = self.held[~np.isin(self.held, wanted, assume_unique=True)]
        self.held = self.knapsack.fill(np.concatenate((wanted, leftovers)))

    def decide(self, period: int) -> Ints:
        return self.held
