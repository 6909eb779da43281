"""Which node is which: its name, its parent, and whether it has users."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from controller.scenario.section import suggestion
from controller.traces.quoting import listed, quoted
from protocol.errors import InputError
from protocol.messages import ORIGIN
from protocol.text import counted


@dataclass(frozen=True)
class Names:
    """What a map or a trace calls the nodes."""

    nodes: int
    labels: Mapping[int, str] = field(default_factory=dict)  # by node, the one to show
    known: Mapping[str, int] = field(default_factory=dict)  # the node of every name that only one has

    def node_of(self, name: str) -> int | None:
        if name in self.known:
            return self.known[name]
        alike = {node for known, node in self.known.items() if known.casefold() == name.casefold()}
        return alike.pop() if len(alike) == 1 else None

    def as_id(self, name: str) -> int | None:
        is_number = name.isascii() and name.isdecimal() and len(name) < 10 and name[0] != "0"
        return int(name) if is_number and int(name) <= self.nodes else None

    def match(self, names: Sequence[str], whose: str, warnings: list[str]) -> dict[str, int]:
        """The node of each name that has one. Names are ids if all of them can be and not all are known."""
        named = {name: node for name in names if (node := self.node_of(name))}
        ids = {name: node for name in names if (node := self.as_id(name))}
        if len(ids) < len(set(names)):
            return named
        if len(named) < len(ids):
            return ids
        if differing := [name for name in named if named[name] != ids[name]]:
            warnings.append(
                f"{whose}: {differing[0]} is read as a name, which node {named[differing[0]]} has here"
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
        if sum(label == name for label in self.labels.values()) > 1:
            return f"several nodes are called {quoted(name)}, so use the map's id of one"
        nearest = suggestion(name, self.known)
        return nearest if nearest.endswith("?") else f"the names are {listed(list(self.labels.values()))}"


@dataclass(frozen=True)
class Roles:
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
    if len(sites) > (used := len(set(matched.values()))):
        warnings.append(
            f"the trace names {counted(len(sites), 'node')} ({listed(sites)}) and the scenario has {used:,}"
            " for them, so several share a node, dealt in turn: "
            + ("raise --nodes" if parents or on_map.known else f"--nodes {len(sites)} gives one to each")
        )
    elif sites and not on_map.known and set(childless) - set(matched.values()):
        warnings.append(
            f"the trace names {counted(len(sites), 'node')} ({listed(sites)}) and the scenario has"
            f" {len(childless):,}{' without children' if parents else ''}, so the rest have no users"
            + ("" if parents else f": --nodes {len(sites)} gives one to each")
        )
    labels = on_map.labels or _labels(matched)
    if all(label == str(node) for node, label in labels.items()):
        labels = {}
    return Roles(labels, parents, childless, [matched[site] for site in sites], tuple(warnings))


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
