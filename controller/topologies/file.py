"""The links and rates of a GraphML file or an edge list."""

from dataclasses import replace

from controller.network import Network, WiredSettings
from controller.roles import Names
from controller.scenario.outline import Outline
from controller.scenario.section import FilePath
from controller.scenario.units import Units
from controller.topologies._graph_files import read_graph
from controller.topologies._isolation import noting_isolation
from controller.traces.ids import natural_order
from controller.traces.quoting import listed
from controller.workload import Workload
from protocol.errors import InputError
from protocol.messages import ORIGIN
from protocol.text import counted, printable


class Settings(WiredSettings):
    path: FilePath

    def build(self, scenario: Outline, workload: Workload, units: Units) -> tuple[Network, Workload]:
        labels, edges = read_graph(self.path)
        ids = self._ids(labels, scenario.nodes)
        given: dict[tuple[int, int], float] = {}
        for edge in edges:
            source, target = ids[edge.source], ids[edge.target]
            if source == target:
                raise InputError(f"{edge.where}: a link joins two different nodes")
            link = (ORIGIN, source) if target == ORIGIN else (source, target)
            rate = units.rate(edge.rate or (self.origin_rate if ORIGIN in link else self.peer_rate))
            if given.setdefault(link, rate) != rate:
                raise InputError(f"{edge.where}: this link is listed before with another rate")
        rates = {(ORIGIN, node): units.rate(self.origin_rate) for node in range(1, scenario.nodes + 1)}
        # A direction that is not listed has the rate of the one that is.
        rates |= {(target, source): rate for (source, target), rate in given.items() if source != ORIGIN}
        network = Network(scenario.nodes, rates | given, rtts=self.usual_rtts(rates | given))
        if "0" in ids:
            reading = "the origin" if ids["0"] == ORIGIN else f"node {ids['0']}"
            note = f"with {counted(scenario.nodes, 'node')}, the topology file's label 0 is read as {reading}"
            workload = replace(workload, warnings=(*workload.warnings, note))
        return network, noting_isolation(network, workload)

    def names(self, nodes: int) -> Names:
        ids = self._ids(read_graph(self.path)[0], nodes)
        known = {label: node for label, node in ids.items() if node != ORIGIN}
        return Names(nodes, {node: label for label, node in known.items()}, known)

    def _ids(self, labels: set[str], nodes: int) -> dict[str, int]:
        origins = {label for label in labels if label.lower() == "origin"}
        numbers = {str(node): node for node in range(1, nodes + 1)}
        if not origins and labels == {"0", *numbers}:
            origins = {"0"}
        names = sorted(labels - origins, key=natural_order)
        if not names:
            raise InputError(f"{printable(self.path)} has no links")
        if not numbers.keys() >= set(names):
            if len(names) != nodes:
                raise InputError(
                    f"{printable(self.path)} has {counted(len(names), 'node')} ({listed(names)}) and the"
                    f" scenario has {nodes:,}: use --nodes {len(names)}, and call the origin `origin`"
                )
            numbers = {name: node for node, name in enumerate(names, 1)}
        return numbers | dict.fromkeys(origins, ORIGIN)
