"""The m-CACao baseline (section VI-B): context-aware caching in cells that overlap."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from edgenode.policies.knapsack import Knapsack
from edgenode.policies.smallcell import SOURCE
from edgenode.policies.smallcell.overhearing import Overhearing
from edgenode.policies.view import Floats, Ints, Observation


class Cacao(Overhearing):
    """Each station alone learns the demand for its cached files by class of user, such as age and gender.

    A held file is sampled by every user in range who asks for anything, whichever source serves them. The
    users of the coming period are unknown, so those of the last stand in for them.
    """

    source = SOURCE
    columns = ("items", "users", "contexts")

    @dataclass(frozen=True)
    class Params:
        control: float = 1e-4  # a class explores a file until it has over control * t^0.4 * ln t samples

        def __post_init__(self) -> None:
            if not 0 <= self.control <= 1e6:
                raise ValueError(f"policy.control must be from 0 to 1e6, not {self.control}")

    def start(self) -> None:
        super().start()
        view = self.view
        self.knapsack = Knapsack(view.sizes, view.capacity)
        self.catalogue = np.zeros(view.items, bool)  # the files requested so far
        self.samples: dict[int, Floats] = {}  # by context, then by file
        self.requests: dict[int, Floats] = {}
        self.held: Ints = np.empty(0, np.int64)
        self.plan = self.held
        self.slot = 1

    def learn(self, seen: Observation) -> None:
        super().learn(seen)
        self.held = seen.placed
        self.slot += 1

    def overhear(self, requests: Mapping[str, Ints]) -> None:
        view, held = self.view, self.held
        self.catalogue[requests["items"]] = True
        enough = self.params.control * self.slot**0.4 * math.log(self.slot)
        expected, doubtful = np.zeros((2, view.items))
        for context in np.unique(requests["contexts"]).tolist():
            if context not in self.samples:
                self.samples[context], self.requests[context] = np.zeros((2, view.items))
            samples, requested = self.samples[context], self.requests[context]
            rows = requests["contexts"] == context
            users = len(np.unique(requests["users"][rows]))
            samples[held] += users
            requested[held] += np.bincount(requests["items"][rows], minlength=view.items)[held]
            expected += users * requested / np.maximum(samples, 1)
            doubtful += samples <= enough
        # Files that need exploring come first, in random order; the rest by expected demand.
        keys = np.where(doubtful, -2.0 - expected.max() - view.rng.random(view.items), -expected)
        ranking = keys.argsort(kind="stable")
        self.plan = self.knapsack.fill(ranking[self.catalogue[ranking]])

    def decide(self, period: int) -> Ints:
        return self.plan
