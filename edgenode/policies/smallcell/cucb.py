"""The CUCB baseline (section VI-A): first learn each station's popularity, then place together."""

import math
from dataclasses import dataclass

import numpy as np

from edgenode.policies.opening import Opening, long_opening
from edgenode.policies.smallcell import SOURCE, nearer
from edgenode.policies.smallcell.arms import Audience, require_overlap
from edgenode.policies.smallcell.ascent import CoordinateAscent, check_sweeps
from edgenode.policies.view import Arrays, Facts, Floats, Ints, Observation


class Cucb(CoordinateAscent):
    """Learns one popularity for all the users of a station, then places by coordinate ascent.

    In each slot a held file is sampled once by each user whose nearer stations lack it.
    """

    sees = "hits"
    source = SOURCE

    @dataclass(frozen=True)
    class Params:
        bonus: float = 1.0  # scales the confidence bound
        sweeps: int = 3  # how many turns of coordinate ascent each station gets in a slot

        def __post_init__(self) -> None:
            check_sweeps(self.sweeps)
            if not 0 <= self.bonus <= 1000:
                raise ValueError(f"policy.bonus must be from 0 to 1000, not {self.bonus}")

    @classmethod
    def prepare(cls, params: Params, facts: Facts) -> Arrays:
        require_overlap(facts)
        return {}

    @classmethod
    def warnings(cls, params: Params, facts: Facts) -> list[str]:
        return long_opening(facts)

    def start(self) -> None:
        super().start()
        view = self.view
        self.opening = Opening(self.knapsack, view.rng)
        self.audience = Audience(view, grouped=True)
        self.times_cached, self.samples, self.requests = np.zeros((3, view.items))
        self.slot = 1

    def begin(self) -> None:
        samples = np.maximum(self.samples, 1)
        popularity = self.requests / samples + self.params.bonus * np.sqrt(
            1.5 * math.log(self.slot) / samples
        )
        traffic = popularity * self.view.sizes
        self.worth = self.audience.ceilings[:, None] * traffic
        untried = self.opening.placement(self.times_cached)
        self.pinned = untried is not None
        self.plan = self.knapsack.best(traffic) if untried is None else untried

    def own_gains(self) -> Floats:
        return nearer.own_gains(self.worth, self.audience.nearer, self.peer_plans)

    def peer_gains(self) -> tuple[Ints, Floats]:
        return nearer.peer_gains(self.worth, self.audience.nearer, self.peer_plans, self.plan)

    def learn(self, seen: Observation) -> None:
        held, audience = seen.placed, self.audience
        audience.meet(seen.served, held)
        exposed = nearer.unblocked(audience.nearer, self.view.peer_holds.take(held, axis=1))
        self.samples[held] += (exposed * audience.members[:, None]).sum(axis=0)
        self.requests += np.bincount(seen.served.items, minlength=self.view.items)
        self.times_cached[held] += 1
        self.slot += 1
