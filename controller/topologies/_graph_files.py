"""Reads the links of a GraphML file or an edge list."""

import re
import warnings
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import ParseError

from controller.scenario.limits import MAX_LINKS
from controller.scenario.units import check_rate
from controller.traces.layout import SPACES, Layout, find_header, meaning, splittings
from controller.traces.quoting import listed, quoted
from controller.traces.records import LINK_COLUMNS, records
from controller.traces.sources import find_source
from controller.traces.text import TextFile
from protocol.errors import InputError
from protocol.text import printable

_LARGEST_GRAPHML = 200 * 10**6
_DECLARATION = re.compile(r"\s*<\?xml[^>]*\?>")
_NO_RATE = ("", "-", "{}")  # NetworkX writes the last for an edge without data


class Edge(NamedTuple):
    source: str
    target: str
    rate: float | str | None
    where: str  # for messages


def read_graph(path: str) -> tuple[set[str], list[Edge]]:
    """The labels of the nodes, and the edges."""
    with TextFile(find_source(Path(path))) as file:
        if not file.head:
            raise InputError(f"{file.source} is empty")
        if next(iter(file.head.values())).lstrip().startswith("<"):
            return _graphml(file)
        edges = _edge_list(file)
    return {end for edge in edges for end in edge[:2]}, edges


def _edge_list(file: TextFile) -> list[Edge]:
    edges = []
    for record in records(file, _layout(file)):
        source, target = record.cells["source"], record.cells["target"]
        if not (source and target):
            raise record.error("a link needs a source and a target")
        rate = None if record.cells.get("rate", "") in _NO_RATE else record.rate()
        edges.append(Edge(source, target, rate, f"{file.source}, line {record.line}"))
        if len(edges) > 2 * MAX_LINKS:
            raise record.error(f"a topology stops at {MAX_LINKS:,} links")
    return edges


def _layout(file: TextFile) -> Layout:
    layout = find_header(file, LINK_COLUMNS, [{"source", "target"}], "rename one")
    if layout is not None:
        if "rate" not in layout.columns and layout.width > 2:
            raise file.error(
                layout.first_line - 1,
                f"none of {listed(layout.header)} is called rate: rename or remove the rest",
            )
        is_last = layout.columns.get("rate") == layout.width - 1
        return replace(layout, optional=int(is_last))
    # Spaces may belong to labels, and a comma to a rate: the right separator leaves none in a label.
    for separator, width, rows in splittings(file):
        first = next((line for line, cells in rows.items() if len(cells) > 1), 0)
        labels = "".join(label for cells in rows.values() for label in cells[:2] if len(cells) > 1)
        if width in (2, 3) and not (separator == SPACES and re.search("[,;]", labels)):
            return Layout(separator, 3, {"source": 0, "target": 1, "rate": 2}, first, optional=1)
    line, text = next(iter(file.head.items()))
    raise file.error(line, f"expected GraphML or rows of source, target and rate, not {quoted(text)}")


def _graphml(file: TextFile) -> tuple[set[str], list[Edge]]:
    import networkx

    texts, size = [], 0
    for block in file.blocks(1):
        texts.append(block.text)
        if (size := size + len(block.text)) > _LARGEST_GRAPHML:
            raise InputError(f"{file.source} is over the limit of {_LARGEST_GRAPHML // 10**6} MB for GraphML")
    try:
        with warnings.catch_warnings(action="ignore"):
            # The text is decoded already, so what it declares as its encoding no longer holds.
            graph = networkx.parse_graphml(_DECLARATION.sub("", "".join(texts), 1), force_multigraph=True)
    except (ParseError, networkx.NetworkXError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{file.source} is not valid GraphML: {printable(str(error)[:200])}") from None
    edges = []
    for source, target, own in graph.edges(data=True):
        where = f"{file.source}, edge {quoted(source)} to {quoted(target)}"
        data = graph.graph.get("edge_default", {}) | own
        named = sorted(
            (known[1], key) for key in data if (known := meaning(key, LINK_COLUMNS)) and known[0] == "rate"
        )
        rate = data[named[0][1]] if named else None
        if rate is None and "LinkSpeedRaw" in data:  # the Internet Topology Zoo's
            rate = f"{data['LinkSpeedRaw']}bit/s"
        try:
            edges.append(Edge(source, target, None if rate is None else check_rate(rate), where))
        except ValueError as error:
            raise InputError(f"{where}: rate: {printable(str(error)[:300])}") from None
    return set(graph), edges
