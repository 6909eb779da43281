"""Edges under parents, level by level up to one root. The edges have the lowest ids, the root the highest."""

import bisect
from collections.abc import Callable, Iterable, Sequence
from typing import Annotated

from pydantic import Field

from controller.network import WiredSettings
from controller.roles import Names
from controller.scenario.outline import Outline


class Settings(WiredSettings):
    branching: Annotated[int, Field(ge=1)] = 2  # the most children of one node

    def edges(self, scenario: Outline) -> Iterable[tuple[int, int]]:
        return ()

    def count_nodes(self, sites: Callable[[], Sequence[str]]) -> int | None:
        if self.branching == 1 or not (labels := sites()):
            return None
        # Labels such as 1, 2 and 6 would be read as ids, and the last would land on a parent.
        ids = [Names(self._total(len(labels))).as_id(label) or 0 for label in labels]
        return self._total(max(ids) if all(ids) else len(labels))

    def key_of_parents(self) -> str | None:
        return "topology.kind = 'tree'"

    def implied_parents(self, nodes: int) -> dict[int, int]:
        if self.branching == 1:
            return {node: node + 1 for node in range(1, nodes)}
        edges = bisect.bisect_left(range(nodes + 1), nodes, key=self._total)
        if self._total(edges) > nodes == self._total(edges - 1) + 1 and self._is_full(edges - 1):
            return self.implied_parents(nodes - 1) | {nodes - 1: nodes}
        # A total between two regular trees is the larger one, less some parents of an only child.
        surplus = self._total(edges) - nodes
        parents: dict[int, int] = {}
        level, last = list(range(1, edges + 1)), edges
        while len(level) > 1:
            families = [level[at : at + self.branching] for at in range(0, len(level), self.branching)]
            level = []
            for children in families:
                if len(children) == 1 and surplus:
                    surplus -= 1
                    level += children
                else:
                    last += 1
                    parents |= dict.fromkeys(children, last)
                    level.append(last)
        return parents

    def _total(self, edges: int) -> int:
        """The nodes of the regular tree with that many edges."""
        return edges if edges <= 1 else edges + self._total(-(-edges // self.branching))

    def _is_full(self, edges: int) -> bool:
        return edges == 1 or (edges % self.branching == 0 and self._is_full(edges // self.branching))
