"""Nodes fill rows in the order of their ids, each linked to those beside, above and below it."""

import math
from collections.abc import Iterable
from typing import Annotated

from pydantic import Field

from controller.network import WiredSettings
from controller.scenario.outline import Outline


class Settings(WiredSettings):
    columns: Annotated[int, Field(ge=1)] | None = None  # by default, as near a square as can be

    def edges(self, scenario: Outline) -> Iterable[tuple[int, int]]:
        nodes = scenario.nodes
        columns = self.columns or math.ceil(math.sqrt(nodes))
        across = [(node, node + 1) for node in range(1, nodes) if node % columns]
        return across + [(node, node + columns) for node in range(1, nodes - columns + 1)]
