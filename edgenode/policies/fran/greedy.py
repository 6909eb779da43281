"""The learners' choice made without learning, to hold them against. It is not in the paper."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from edgenode.policies.fran.reward import LocalReward
from edgenode.policies.ranges import check_range
from edgenode.policies.replacing import ReplacingPolicy
from edgenode.policies.view import Arrays, Facts


class Greedy(ReplacingPolicy):
    """Admits a miss if it is worth more to its own users than the cached file that is worth least."""

    source = "edgenode"

    @dataclass(frozen=True)
    class Params:
        half_life: float = 5000.0  # requests after which one counts half in the estimate of popularity

        def __post_init__(self) -> None:
            check_range(self, "half_life", 1, 1e12)

    @classmethod
    def prepare(cls, params: Any, facts: Facts) -> Arrays:
        if facts.sizes.min() != facts.sizes.max():
            raise ValueError("it puts one file in the place of another, so all must have the same size")
        return {}

    def start(self) -> None:
        self.local = LocalReward(self.view, 1.0, self.params.half_life)

    def decide(self, period: int) -> None:
        self.local.read_links()

    def on_hit(self, item: int) -> None:
        self.local.popularity.add(item, 1.0)

    on_wait = on_hit

    def on_miss(self, item: int) -> bool:
        self.local.popularity.add(item, 1.0)
        if self.free >= self.view.sizes[item] or not self.cached:
            return True
        worth = self.local.worth_here(np.array([item, *self.cached]))
        return bool(worth[0] > worth[1:].min())

    def victim(self) -> int:
        held = np.array(sorted(self.cached))
        return int(held[self.local.worth_here(held).argmin()])
