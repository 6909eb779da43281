"""The interface through which a bound, and only a bound, is shown what is to come."""

import importlib
from collections.abc import Mapping

from controller.conditions import Conditions
from controller.scenario.section import kinds, suggestion
from controller.world import World
from protocol.arrays import Arrays
from protocol.errors import InputError
from protocol.messages import Requests


class Foresight:
    """Shows nothing. Each module of `controller.foresight` has a `Provider` subclass that shows something.

    A provider raises InputError from its constructor if the scenario cannot supply what it shows.
    """

    # For one that solves for a placement: the share by which the optimum may exceed it; 0 if it is optimal.
    gap: float | None = None

    def __init__(self, world: World, conditions: Conditions) -> None:
        self.world = world
        self.conditions = conditions

    def record_gap(self, gap: float) -> None:
        """The solver knows nothing of shared links or waiting, so elsewhere it proves no gap."""
        if self.world.scenario.delivery.kind == "instant":
            self.gap = max(gap, self.gap or 0.0)

    def at_start(self, node: int) -> Arrays:
        """Further entries of the node's `view.data`."""
        return {}

    def for_period(self, period: int, requests: Mapping[int, Requests]) -> Mapping[int, Arrays]:
        """By node, what `Policy.foresee` gets. Called once for each period, in order."""
        return {}


def make_foresight(name: str | None, world: World, conditions: Conditions) -> Foresight:
    if name is None:
        return Foresight(world, conditions)
    known = kinds("controller.foresight")
    if name not in known:
        raise InputError(f"the policy asks for the unknown foresight '{name}'; {suggestion(name, known)}")
    module = importlib.import_module(f"controller.foresight.{name.replace('-', '_')}")
    provider: Foresight = module.Provider(world, conditions)
    return provider
