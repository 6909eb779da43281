"""Nodes lie at random in a unit square, and those within a radius of each other are linked."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from controller.network import Network, WiredSettings
from controller.scenario.outline import Outline
from controller.scenario.units import Units
from controller.topologies._isolation import noting_isolation
from controller.workload import Workload
from protocol.arrays import Matrix
from protocol.streams import stream


class Settings(WiredSettings):
    radius: Annotated[float, Field(gt=0)] | None = None  # by default, one that mostly connects the graph

    def edges(self, scenario: Outline) -> Iterable[tuple[int, int]]:
        nodes, positions = scenario.nodes, _positions(scenario)
        # Such a graph becomes connected near sqrt(ln n / (pi n)).
        radius = self.radius or 2 * math.sqrt(math.log(nodes) / (math.pi * nodes))
        for index, position in enumerate(positions):
            near = ((positions[index + 1 :] - position) ** 2).sum(axis=1) <= radius * radius
            yield from ((index + 1, index + 2 + offset) for offset in np.flatnonzero(near).tolist())

    def build(self, scenario: Outline, workload: Workload, units: Units) -> tuple[Network, Workload]:
        network, workload = super().build(scenario, workload, units)
        return replace(network, layout={"positions": _positions(scenario)}), noting_isolation(
            network, workload
        )


def _positions(scenario: Outline) -> Matrix:
    return stream(scenario.seed, "geometric topology").random((scenario.nodes, 2))
