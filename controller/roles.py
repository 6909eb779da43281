"""Which node is which: its name, its parent, and whether it has users."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from controller.scenario.section import suggestion
from controller.traces.quoting import listed, quoted
from protocol.errors import InputError
from protocol.messages import ORIGIN
from protocol.text import counted, printable


@dataclass(frozen=True)
class Names:
    """What a map or a trace calls the nodes."""

    nodes: int
    labels: Mapping[int, str] = field(default_factory=dict)  # by node, the one to show
    known: Mapping[str, int] = field(default_factory=dict)  # the node of every name that only one has
    shared: frozenset[str] = frozenset()  # labels that several nodes have

    @functools.cached_property
    def _in_any_case(self) -> dict[str, int | None]:
        found: dict[str, int | None] = {}
        for name, node in self.known.items():
            found[name.casefold()] = node if found.get(name.casefold(), node) == node else None
        return found

    def node_of(self, name: str) -> int | None:
        return self.known.get(name) or self._in_any_case.get(name.casefold())

    def as_id(self, name: str) -> int | None:
        is_number = name.isascii() and name.isdecimal() and len(name) < 10 and not name.startswith("0")
        return int(name) if is_number and int(name) <= self.nodes else None

    def match(self, names: Sequence[str], whose: str, warnings: list[str]) -> dict[str, int]:
        """The node of each name that has one. Names are ids if all of them can be and not all are known."""
        if doubtful := self.shared.intersection(names):
            alike = [label for label in self.labels.values() if label.startswith(f"{min(doubtful)} (")]
            raise InputError(
                f"{whose}: several nodes are called {quoted(min(doubtful))}; use {listed(alike)}"
            )
        named = {name: node for name in names if (node := self.node_of(name))}
        ids = {name: node for name in names if (node := self.as_id(name))}
        if len(ids) < len(set(names)):
            return named
        if len(named) < len(ids):
            return ids
        if differing := [name for name in named if named[name] != ids[name]]:
            warnings.append(
                f"{whose}: {differing[0]} is read as the map's own name for node {named[differing[0]]},"
                f" and not as the id of node {differing[0]}"
            )
        return named

    def find(self, names: Sequence[str], key: str, warnings: list[str]) -> dict[str, int]:
        """The node of each name or id in a scenario's key."""
        matched = self.match(names, key, warnings)
        found = {name: matched.get(name) or self.as_id(name) or ORIGIN for name in names}
        for name, node in found.items():
            if node == ORIGIN and name.lower() not in ("0", "origin"):
                hint = f"; {self.hint(name)}" if self.known and not name.isdecimal() else ""
                raise InputError(
                    f"{key}: no node is called {quoted(name)}, and ids run from 1 to {self.nodes}{hint}"
                )
        return found

    def hint(self, name: str) -> str:
        nearest = suggestion(name, self.known)
        return (
            printable(nearest)
            if nearest.endswith("?")
            else f"the names are {listed(list(self.labels.values()))}"
        )


@dataclass(frozen=True)
class Roles:
    names: Names
    labels: Mapping[int, str]  # by node; empty where nodes have only their ids
    parents: Mapping[int, int]  # by child
    childless: list[int]  # where users go, unless the trace names their node
    site_nodes: list[int]  # the node of each label in the trace's node column
    warnings: tuple[str, ...] = ()


def assign_roles(
    on_map: Names, sites: Sequence[str], implied: Mapping[int, int], given: Mapping[str, int | str]
) -> Roles:
    """`sites` are the trace's labels, `implied` the kind's own parents, and `given` is `topology.parents`."""
    warnings: list[str] = []
    nodes, names = on_map.nodes, on_map
    matched = on_map.match(sites, "the trace's node column", warnings)
    if matched and (strays := [site for site in sites if site not in matched]):
        raise InputError(
            f"the map has {len(matched):,} of the trace's {counted(len(sites), 'node')}, but not"
            f" {listed(strays)}; {on_map.hint(strays[0])}"
        )
    mentioned = [str(name) for pair in given.items() for name in pair]
    if not (matched or on_map.known) and any(name in sites and not on_map.as_id(name) for name in mentioned):
        # The parents go by the trace's labels, so these need their nodes first.
        matched = _in_turn(sites, _childless(nodes, implied))
        names = Names(nodes, _labels(matched), matched)

    found = names.find(mentioned, "topology.parents", warnings)
    parents = {**implied, **{found[child]: found[str(parent)] for child, parent in given.items()}}
    if ORIGIN in parents:
        raise InputError("topology.parents: the origin has no parent")
    if len({found[child] for child in given}) < len(given):
        raise InputError("topology.parents names one child twice, by its id and by its label")
    parents = {child: parent for child, parent in sorted(parents.items()) if parent != ORIGIN}
    _refuse_circles(parents, names.labels)

    childless = _childless(nodes, parents)
    if sites and not matched:
        matched = _in_turn(sites, childless)
        if on_map.known:
            warnings.append(
                f"none of the trace's nodes ({listed(sites)}) is on the map"
                f" ({listed(list(on_map.labels.values()))}), so they are dealt to its nodes in order"
            )
    warnings += _misfits(matched, childless, on_map)
    labels = {node: printable(label) for node, label in (on_map.labels or _labels(matched)).items()}
    if all(label == str(node) for node, label in labels.items()):
        labels = {}
    return Roles(
        names if on_map.known else Names(nodes, labels, matched),
        labels,
        parents,
        childless,
        [matched[site] for site in sites],
        tuple(warnings),
    )


def _misfits(matched: Mapping[str, int], childless: list[int], on_map: Names) -> list[str]:
    """Warnings about labels that share a node, and nodes that no request reaches."""
    sites, used = list(matched), set(matched.values())
    idle = [on_map.labels.get(node, str(node)) for node in childless if node not in used]
    named = f"the trace names {counted(len(sites), 'node')} ({listed(sites)})"
    is_plain = not on_map.known and len(childless) == on_map.nodes
    remedy = f": --nodes {len(sites)} gives one to each" if is_plain else ""
    if len(sites) > len(used):
        return [f"{named} and the scenario has {len(used):,} for them, so several share a node{remedy}"]
    if not (sites and idle):
        return []
    if is_plain:
        return [f"{named} and the scenario has {on_map.nodes:,}, so the rest have no users{remedy}"]
    return [
        f"{named}, which leaves {len(idle):,} ({listed(idle)}) with neither users nor children. Misses pass"
        " only through a parent: see topology.parents"
    ]


def _childless(nodes: int, parents: Mapping[int, int]) -> list[int]:
    return sorted(set(range(1, nodes + 1)) - set(parents.values()))


def _in_turn(sites: Sequence[str], nodes: list[int]) -> dict[str, int]:
    return {site: nodes[index % len(nodes)] for index, site in enumerate(sites)}


def _labels(nodes_of_sites: Mapping[str, int]) -> dict[int, str]:
    sharing: dict[int, list[str]] = {}
    for site, node in nodes_of_sites.items():
        sharing.setdefault(node, []).append(site)
    return {
        node: sites[0] if len(sites) == 1 else f"{sites[0]} and {len(sites) - 1:,} more"
        for node, sites in sorted(sharing.items())
    }


def _refuse_circles(parents: Mapping[int, int], labels: Mapping[int, str]) -> None:
    rooted = {ORIGIN}
    for node in parents:
        path: dict[int, None] = {}
        while node not in rooted:
            if node in path:
                circle = [*list(path)[list(path).index(node) :], node]
                shown = listed([labels.get(member, str(member)) for member in circle])
                raise InputError(f"topology.parents go in a circle ({shown}), so no miss reaches the origin")
            path[node] = None
            node = parents.get(node, ORIGIN)
        rooted.update(path)
