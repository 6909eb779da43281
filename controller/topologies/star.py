"""Node 1 is linked to every other, and those to it alone."""

from collections.abc import Iterable

from controller.network import WiredSettings
from controller.scenario.outline import Outline


class Settings(WiredSettings):
    def edges(self, scenario: Outline) -> Iterable[tuple[int, int]]:
        return [(1, node) for node in range(2, scenario.nodes + 1)]
