"""A network: which nodes are neighbours, and the rate of each link in each direction."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Annotated

from pydantic import Field

from controller.scenario.limits import MAX_LINKS
from controller.scenario.outline import Outline
from controller.scenario.section import FilePath, Section
from controller.scenario.units import Rate, Units
from controller.workload import Workload
from protocol.arrays import Arrays
from protocol.errors import InputError
from protocol.messages import ORIGIN


@dataclass(frozen=True)
class Network:
    nodes: int
    # (source, target): the rate at which `target` fetches from `source`. Every node has one from the
    # origin, and a link between nodes has both directions.
    rates: Mapping[tuple[int, int], float]
    layout: Arrays = field(default_factory=dict)  # positions and the like, for bounds and figures
    # Seconds, with the keys of `rates`. Both directions have the same, and one that is missing is 0.
    rtts: Mapping[tuple[int, int], float] = field(default_factory=dict)
    parents: Mapping[int, int] = field(default_factory=dict)  # by child; the two are linked in `rates`

    def neighbours(self) -> dict[int, list[int]]:
        found: dict[int, list[int]] = {node: [] for node in range(1, self.nodes + 1)}
        for source, target in sorted(self.rates):
            if source != ORIGIN:
                found[target].append(source)
        return found

    def colours(self) -> dict[int, int]:
        """A greedy colouring in id order: no two neighbours share a colour."""
        colours: dict[int, int] = {}
        for node, neighbours in self.neighbours().items():
            taken = {colours.get(neighbour) for neighbour in neighbours}
            colours[node] = next(colour for colour in range(self.nodes) if colour not in taken)
        return colours


class LinkSetting(Section):
    link: Annotated[list[Annotated[int, Field(ge=0)]], Field(min_length=2, max_length=2)]
    rate: Rate
    one_way: bool = False  # only what flows from the first node to the second


class TopologySettings(Section):
    """The base of the `[topology]` table. Each module of `controller.topologies` subclasses it."""

    kind: str
    links: list[LinkSetting] = Field(default_factory=list)  # rates that differ from the kind's own
    rate_series: FilePath | None = None  # a CSV file of rates over time

    def build(self, scenario: Outline, workload: Workload, units: Units) -> tuple[Network, Workload]:
        """The network, and the workload with what the radio adds to it: `access`, `reach`, home nodes."""
        raise NotImplementedError


class WiredSettings(TopologySettings):
    """A graph with one rate between nodes and one from the origin."""

    origin_rate: Rate = 1
    peer_rate: Rate = 5

    def edges(self, scenario: Outline) -> Iterable[tuple[int, int]]:
        raise NotImplementedError

    def build(self, scenario: Outline, workload: Workload, units: Units) -> tuple[Network, Workload]:
        origin_rate, peer_rate = units.rate(self.origin_rate), units.rate(self.peer_rate)
        rates = {(ORIGIN, node): origin_rate for node in range(1, scenario.nodes + 1)}
        for first, second in self.edges(scenario):
            rates[first, second] = rates[second, first] = peer_rate
            if len(rates) > 2 * MAX_LINKS:
                raise InputError(f"the topology has over {MAX_LINKS:,} links: choose a sparser topology.kind")
        return Network(scenario.nodes, rates), workload
