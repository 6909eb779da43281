"""Every node is linked to every other."""

import itertools
from collections.abc import Iterable

from controller.network import WiredSettings
from controller.scenario.limits import MAX_LINKS
from controller.scenario.outline import Outline
from protocol.errors import InputError


def count_links(nodes: int) -> int:
    """Raises InputError if they are too many."""
    if (links := nodes * (nodes - 1) // 2) > MAX_LINKS:
        raise InputError(
            f"a mesh of {nodes:,} nodes has {links:,} links, and the limit is {MAX_LINKS:,}:"
            " choose a sparser topology.kind"
        )
    return links


class Settings(WiredSettings):
    def edges(self, scenario: Outline) -> Iterable[tuple[int, int]]:
        count_links(scenario.nodes)
        return itertools.combinations(range(1, scenario.nodes + 1), 2)
