"""Every node is linked to every other."""

import itertools
from collections.abc import Iterable

from controller.network import WiredSettings
from controller.scenario.outline import Outline


class Settings(WiredSettings):
    def edges(self, scenario: Outline) -> Iterable[tuple[int, int]]:
        return itertools.combinations(range(1, scenario.nodes + 1), 2)
