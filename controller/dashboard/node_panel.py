"""The dashboard's nodes: a row each while they fit, and past that a map and those that fare worst."""

import math
from collections import Counter
from collections.abc import Sequence

from rich.text import Text

from controller.dashboard import wording
from controller.dashboard.charts import Glyphs, fraction
from controller.monitoring.snapshot import NodeStatus, Snapshot
from protocol.text import printable

_PRESENT = ("running", "ended")
_STATE_STYLES = {"lost": "bold red", "waiting": "yellow", "stopped": "magenta"}
_STATE_STYLES |= dict.fromkeys(_PRESENT, "green")
_URGENCY = {state: rank for rank, state in enumerate(_STATE_STYLES)}
_MARKS = {"lost": "X", "waiting": "?", "stopped": "s"}
_HEADINGS = ("node", "  state", "requests", "hit rate", "latency", "churn", "messages")
_BETWEEN_TABLES = Text(" " * 5)
_NARROWEST_TABLE = len("  ".join(_HEADINGS))
_MAP_MARGIN = 10
_LONGEST_LABEL = 14


def shown_nodes(snapshot: Snapshot) -> list[NodeStatus]:
    """A snapshot keeps each node's last state, which is `running` for one that ran to the end."""
    return [
        node.model_copy(update={"state": "ended"}) if snapshot.over and node.state == "running" else node
        for node in snapshot.nodes
    ]


def node_table(nodes: Sequence[NodeStatus], width: int, height: int) -> list[Text]:
    """A row for each node, in as few tables side by side as will do. Nothing if they do not fit."""
    count = math.ceil(len(nodes) / (height - 1)) if height > 1 else 0
    if not 1 <= count <= _most_tables(width):
        return []
    cells = [_cells(node) for node in nodes]
    widths = [max(map(len, column)) for column in zip(_HEADINGS, *cells, strict=True)]

    def row(texts: Sequence[str], style: str = "") -> Text:
        return Text("  ").join(
            Text(text.rjust(room), _STATE_STYLES.get(text, style))
            for text, room in zip(texts, widths, strict=True)
        )

    headings = _BETWEEN_TABLES.join([row(_HEADINGS, "bold")] * count)
    if count > 1 and len(headings) > width:
        return []
    rows = math.ceil(len(nodes) / count)
    return [headings, *(_BETWEEN_TABLES.join(map(row, cells[index::rows])) for index in range(rows))]


def node_overview(nodes: Sequence[NodeStatus], width: int, height: int, glyphs: Glyphs) -> list[Text]:
    if not nodes or height < 1:
        return []
    lines = _map(nodes, width, height // 2 if height > 5 else height - 1, glyphs)
    rows = height - len(lines) - 2
    # A node without requests has no hit rate to speak of.
    worst = sorted(nodes, key=lambda node: (_URGENCY[node.state], not node.requests, node.hit_rate))
    for side_by_side in range(_most_tables(width), 0, -1):
        if table := node_table(worst[: rows * side_by_side], width, rows + 1):
            return [*lines, Text("worst first: absent nodes, then the lowest hit rates", "dim"), *table]
    return lines


def _most_tables(width: int) -> int:
    return max(1, width // _NARROWEST_TABLE)


def _cells(node: NodeStatus) -> tuple[str, ...]:
    rates = (f"{node.hit_rate:.1%}", wording.latency(node.mean_latency)) if node.requests else ("-", "-")
    label = printable(node.label)
    label = label if len(label) <= _LONGEST_LABEL else f"{label[: _LONGEST_LABEL - 2]}.."
    name = f"{label} {node.id}".lstrip()
    return (name, node.state, f"{node.requests:,}", *rates, f"{node.churn:.2f}", f"{node.messages:,}")


def _map(nodes: Sequence[NodeStatus], width: int, most_rows: int, glyphs: Glyphs) -> list[Text]:
    """A cell's height is its nodes' hit rate. One absent node marks the whole cell."""
    states = Counter[str](node.state for node in nodes)
    counts = [
        Text(f"{states[state]:,} {state} ({_MARKS[state]})", _STATE_STYLES[state])
        for state in _MARKS
        if states[state]
    ]
    legend = Text.assemble(("nodes".ljust(_MAP_MARGIN), "bold"))
    present = [Text(f"{states[state]:,} {state}") for state in _PRESENT if states[state]]
    legend += Text(", ").join([*present, *counts])
    columns = (width - _MAP_MARGIN) // 10 * 10
    if most_rows < 1 or columns < 1:
        return [legend]
    per_cell = math.ceil(len(nodes) / (columns * most_rows))
    groups = [nodes[start : start + per_cell] for start in range(0, len(nodes), per_cell)]
    rates = [_hit_rate(group) for group in groups]
    known = [rate for rate in rates if rate is not None]
    low, high = min(known, default=0.0), max(known, default=0.0)
    if per_cell > 1:
        legend.append(f"; {per_cell} a cell", "dim")
    if known:
        legend.append(f"; hit rate {glyphs.levels[0]} {low:.0%} to {glyphs.levels[-1]} {high:.0%}", "dim")
    lines = [legend]
    for index, (group, rate) in enumerate(zip(groups, rates, strict=True)):
        if index % columns == 0:
            lines.append(Text.assemble((f"{group[0].id:>{_MAP_MARGIN - 2}}  ", "dim")))
        state = min((node.state for node in group), key=_URGENCY.__getitem__)
        level = 0 if rate is None else round(fraction(rate, low, high) * (len(glyphs.levels) - 1))
        lines[-1].append(_MARKS.get(state, glyphs.levels[level]), _STATE_STYLES[state])
    return lines


def _hit_rate(nodes: Sequence[NodeStatus]) -> float | None:
    requests = sum(node.requests for node in nodes)
    return sum(node.hit_rate * (node.requests / requests) for node in nodes) if requests else None
