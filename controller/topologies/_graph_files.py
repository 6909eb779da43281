"""Reads a map from GraphML or GML."""

import re
import warnings
from collections.abc import Callable, Mapping
from typing import Any
from xml.etree.ElementTree import ParseError

from controller.link_columns import LINK_COLUMNS, doubt_about_delays, rate_unit, time_unit
from controller.scenario.units import check_delay, check_rate
from controller.topologies._link_speeds import Speed, speed_in
from controller.topologies._map import POSITION_COLUMNS, Edge, Map, is_on_earth
from controller.traces.layout import Vocabulary, meaning
from controller.traces.quoting import listed, quoted
from controller.traces.text import TextFile
from protocol.errors import InputError
from protocol.text import counted, printable

_LARGEST = 200 * 10**6
_DECLARATION = re.compile(r"\s*<\?xml[^>]*\?>")
_GML = re.compile(r"^\s*graph\s*\[", re.MULTILINE)
# NetworkX would take the exponent of `1e9` for a key.
_WHOLE_WITH_EXPONENT = re.compile(r'("[^"]*")|(?<=\s)([-+]?\d+)(?=[eE][-+]?\d+[\s\]])')
_NODE_KEYS: Vocabulary = {"label": ("", "name"), **POSITION_COLUMNS}


def graph_format(file: TextFile) -> str | None:
    start = "\n".join(file.head.values())
    return "GraphML" if start.lstrip().startswith("<") else "GML" if _GML.search(start) else None


def read_graph(file: TextFile, form: str) -> Map:
    graph = _parse(file, form)
    found = Map("graph", directed=graph.is_directed())
    for node, own in graph.nodes(data=True):
        data = graph.graph.get("node_default", {}) | own
        keys = _by_meaning(data, _NODE_KEYS)
        found.labels[str(node)] = str(data.get(keys.get("label"), "")).strip() or str(node)
        try:
            position = float(data[keys["latitude"]]), float(data[keys["longitude"]])
        except (KeyError, TypeError, ValueError):
            continue
        if is_on_earth(*position):
            found.positions[str(node)] = position
    inexact: list[str] = []
    attributes: dict[str, None] = {}
    for source, target, own in graph.edges(data=True):
        data = graph.graph.get("edge_default", {}) | own
        attributes |= dict.fromkeys(data)
        keys = _by_meaning(data, LINK_COLUMNS)
        try:
            rate = _quantity(data, keys.get("rate"), rate_unit, check_rate) or _labelled_rate(data, inexact)
            rtt = _quantity(data, keys.get("rtt"), time_unit, check_delay)
        except ValueError as error:
            where = f"{file.source}, edge {quoted(str(source))} to {quoted(str(target))}"
            raise InputError(f"{where}: {printable(str(error)[:300])}") from None
        found.edges.append(Edge(str(source), str(target), rate, rtt))
    if inexact:
        found.warnings.append(
            f"the speed of {counted(len(inexact), 'link')} is not exact ({listed(sorted(set(inexact)), 4)}),"
            " and is read as the lowest figure given, in bits"
        )
    if all(edge.rtt is None for edge in found.edges):
        found.warnings += doubt_about_delays(list(attributes))
    return found


def _parse(file: TextFile, form: str) -> Any:
    import networkx

    texts, size = [], 0
    for block in file.blocks(1):
        texts.append(block.text)
        if (size := size + len(block.text)) > _LARGEST:
            raise InputError(f"{file.source} is over the limit of {_LARGEST // 10**6} MB for {form}")
    text = "".join(texts)
    try:
        with warnings.catch_warnings(action="ignore"):
            if form == "GraphML":
                # The text is decoded already, so what it declares as its encoding no longer holds.
                return networkx.parse_graphml(_DECLARATION.sub("", text, 1), force_multigraph=True)
            text = _WHOLE_WITH_EXPONENT.sub(lambda match: match[1] or f"{match[2]}.0", text)
            # The Topology Zoo's files have parallel links without saying so.
            return networkx.parse_gml(_GML.sub(r"\g<0> multigraph 1 ", text, 1), label=None)
    except (
        ParseError,
        networkx.NetworkXError,
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        RecursionError,
    ) as error:
        raise InputError(f"{file.source} is not valid {form}: {printable(str(error)[:200])}") from None


def _by_meaning(data: Mapping[str, Any], vocabulary: Vocabulary) -> dict[str, str]:
    """The surest of the filled attributes for each meaning."""
    filled = (key for key, value in data.items() if value != "")
    known = sorted((found[1], key, found[0]) for key in filled if (found := meaning(key, vocabulary)))
    return {name: key for _, key, name in reversed(known)}


def _quantity(
    data: Mapping[str, Any], key: str | None, unit_of: Callable[[str], str], check: Callable[[Any], Any]
) -> Any:
    if key is None:
        return None
    try:
        value = check(data[key])
        return value if isinstance(value, str) or not unit_of(key) else f"{value}{unit_of(key)}"
    except ValueError as error:
        raise ValueError(f"{key}: {error}") from None


def _labelled_rate(data: Mapping[str, Any], inexact: list[str]) -> str | None:
    """From the Internet Topology Zoo's attributes. Adds the label to `inexact` if it is so."""
    labels = [str(data.get(key, "")) for key in ("LinkLabel", "LinkType", "LinkNote")]
    speeds = [(speed_in(label), label) for label in labels]
    speeds.append((speed_in(label := str(data.get("label", "")), needs_unit=True), label))
    speed, label = next((pair for pair in speeds if pair[0]), (None, ""))
    stated = speed_in(f"{data.get('LinkSpeed', '')} {data.get('LinkSpeedUnits', '')}")
    if data.get("LinkSpeedRaw"):
        stated = Speed(float(_quantity(data, "LinkSpeedRaw", lambda _: "", check_rate)))
    # A stated figure wins, unless it is that of one circuit among the label's several.
    if stated and not (speed and speed.bits_per_second == stated.bits_per_second * speed.circuits):
        speed = stated
    if speed and not speed.exact:
        inexact.append(label)
    return f"{speed.bits_per_second:.15g}bit/s" if speed else None
