"""Each node is linked to the next, and the last to the first."""

from collections.abc import Iterable

from controller.network import WiredSettings
from controller.scenario.outline import Outline


class Settings(WiredSettings):
    def edges(self, scenario: Outline) -> Iterable[tuple[int, int]]:
        nodes = scenario.nodes
        return [(node, node % nodes + 1) for node in range(1, nodes + 1) if nodes > 1]
