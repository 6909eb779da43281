"""The dashboard's link rates."""

from rich.text import Text

from controller.dashboard import wording
from controller.monitoring.snapshot import LinkRange, LinkStatus, Snapshot
from protocol.messages import ORIGIN


def link_ranges(snapshot: Snapshot) -> Text:
    def describe(name: str, links: LinkRange) -> Text:
        if not links.count:
            return Text(f"no {name} links")
        rates = wording.span(wording.rate(links.slowest), wording.rate(links.fastest))
        down = f" ({links.down:,} of {links.count:,} down)" if links.down else ""
        return Text.assemble(f"{name} {rates}", (down, "bold red"))

    return Text(", ").join([describe("origin", snapshot.origin_links), describe("peer", snapshot.peer_links)])


def link_changes(snapshot: Snapshot) -> Text:
    """The links that are not as they began. Two directions that agree are one entry."""
    absent = {node.id for node in snapshot.nodes if node.state != "running"}
    states = {
        (link.source, link.target): wording.rate(link.bits_per_second) if link.up else "down"
        for link in snapshot.links
        if (link.changed or not link.up) and absent.isdisjoint((link.source, link.target))
    }
    entries = []
    for (source, target), state in states.items():
        both_ways = states.get((target, source)) == state
        if not both_ways or source < target:
            name = f"{source or 'origin'}{'<>' if both_ways else '>'}{target}"
            entries.append(Text(f"{name} {state}", "bold red" if state == "down" else "yellow"))
    return Text(", ").join(entries)


def link_matrix(snapshot: Snapshot) -> list[Text]:
    """A row for each node with the rates at which it receives, if the snapshot lists every link."""
    links = {(link.source, link.target): link for link in snapshot.links}
    if not links or len(links) != snapshot.origin_links.count + snapshot.peer_links.count:
        return []
    sources = sorted({source for source, _ in links})
    rows = [[Text("from origin" if source == ORIGIN else f"from {source}", "bold") for source in sources]]
    rows += [[_cell(links.get((source, node.id))) for source in sources] for node in snapshot.nodes]
    widths = [max(map(len, column)) + 2 for column in zip(*rows, strict=True)]
    for row in rows:
        for cell, room in zip(row, widths, strict=True):
            cell.align("right", room)
    return [Text().join(row) for row in rows]


def _cell(link: LinkStatus | None) -> Text:
    if link is None:
        return Text("-", "dim")
    if not link.up:
        return Text("down", "bold red")
    return Text(wording.rate(link.bits_per_second), "yellow" if link.changed else "")
