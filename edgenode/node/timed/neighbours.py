"""A timed node's place among the others, and the state of its links."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from edgenode.node import showing
from edgenode.node.faults import SignalFaults
from edgenode.policies.holders import SparseHolders
from edgenode.policies.nearby import Nearby, OpenFetch
from edgenode.policies.view import Bools, LinkState, NodeView
from protocol.arrays import Floats, Ints, frozen
from protocol.messages import ORIGIN, Links, Setup
from protocol.tcp import Tcp

_SIZES_TRIED = 32


class TimedView(NodeView):
    """The time and `peer_holds` are read from `nearby` when they are asked for, and so cost nothing else."""

    __slots__ = ("_now", "_peer_holds", "nearby")

    @property
    def now(self) -> float | None:
        return self.nearby.now if self._now is None else self._now

    @now.setter
    def now(self, now: float | None) -> None:
        self._now = now  # set only in a copy

    @property
    def peer_holds(self) -> Bools:
        return self.nearby.held.mask() if self._peer_holds is None else self._peer_holds

    @peer_holds.setter
    def peer_holds(self, mask: Bools | None) -> None:
        self._peer_holds = mask

    nearby: Nearby


class HeldItems(Sequence[Ints]):
    """`NodeView.peer_items`, worked out when it is read: most policies never do."""

    def __init__(self, holders: SparseHolders, rows: int) -> None:
        self._holders = holders
        self.known: list[Ints | None] = [None] * rows

    def __len__(self) -> int:
        return len(self.known)

    def __getitem__(self, row: Any) -> Any:
        rows = range(len(self.known))[row]
        if isinstance(rows, range):
            return [self[each] for each in rows]
        if (items := self.known[rows]) is None:
            items = self.known[rows] = self._holders.items_of(rows)
            items.flags.writeable = False
        return items


class Neighbours:
    """Siblings are the linked nodes other than the parent and the children. A policy knows only those."""

    def __init__(self, setup: Setup, links: Links, fetches: Callable[[], list[OpenFetch]]) -> None:
        parents = [ORIGIN] * (setup.nodes + 1) if setup.parents is None else [ORIGIN, *setup.parents.tolist()]
        self._sources = np.append(ORIGIN, setup.neighbours)
        self.parent = parents[setup.node]
        self.children = [peer for peer in setup.neighbours.tolist() if parents[peer] == setup.node]
        self._is_sibling = is_sibling = ~np.isin(setup.neighbours, [self.parent, *self.children])
        self._setup = setup._replace(
            neighbours=setup.neighbours[is_sibling], peer_capacities=setup.peer_capacities[is_sibling]
        )
        self.siblings: list[int] = self._setup.neighbours.tolist()
        self.nearby = Nearby(setup.node, setup.nodes, len(setup.sizes), self.siblings, fetches)
        self.nearby.links.origin_shared = setup.delivery["origin_shared"]
        if setup.delivery.get("transport") == "tcp":
            self.nearby.links.tcp = Tcp(setup.delivery["bytes_per_size"])
            self._fixed_time = _fixed_times(self.nearby.links.tcp, setup.sizes)
        self.peer_items = HeldItems(self.nearby.held, len(self.siblings))
        self.faults = SignalFaults(setup)
        # A miss that went to an owner further down could come back up, and wait for itself.
        depth = _depth(parents, setup.node)
        self.further_down = {peer for peer in self.siblings if _depth(parents, peer) > depth}
        self._views: list[NodeView] = []
        self.set_links(links)

    def view(self, capacity_share: float = 1.0) -> NodeView:
        """One more, which is kept current. All caches are taken to be divided alike."""
        setup = self._setup
        if capacity_share != 1:
            peers = setup.peer_capacities * capacity_share
            setup = setup._replace(capacity=setup.capacity * capacity_share, peer_capacities=peers)
        view: Any = showing.make_view(setup, self._rates, self.peer_items, None, TimedView)
        view.nearby, view.parent, view.children = self.nearby, self.parent, tuple(self.children)
        self._views.append(view)
        return self._views[-1]

    def set_links(self, links: Links) -> None:
        model, sources = self.nearby.links, self._sources
        self.running, self.emptied = links.running, links.emptied
        np.asarray(model.up)[sources] = np.append(True, links.up)
        np.asarray(model.delays)[sources] = 1 / np.append(links.origin_rate, links.rates_in)
        np.asarray(model.origin_delays)[sources[1:]] = 1 / links.peer_origin_rates
        np.asarray(model.rtts)[sources] = 0.0 if links.rtts is None else np.append(0.0, links.rtts)
        model.rtts[ORIGIN] = links.origin_rtt
        onward = links.peer_origin_rtts
        np.asarray(model.origin_rtts)[sources[1:]] = 0.0 if onward is None else onward
        self.nearby.upstream = self.parent if model.up[self.parent] else ORIGIN
        if model.tcp is not None:
            links = self._as_felt(links)
        of_siblings = Links._make(
            frozen(field[self._is_sibling]) if isinstance(field, np.ndarray) else field for field in links
        )
        self.linked: list[int] = self._setup.neighbours[of_siblings.up].tolist()
        self.faults.set_links(of_siblings)
        self._rates: LinkState = showing.link_rates(of_siblings)
        if self.nearby.upstream != ORIGIN:
            self._rates.parent, self._rates.parent_rtt = links.inbound()[sources.tolist().index(self.parent)]
        for view in self._views:
            view.links = self._rates

    def _as_felt(self, links: Links) -> Links:
        """Placements take a transfer to last `rtt + size / rate`. These values make that fit TCP."""
        efficiency, fixed = self.nearby.links.tcp.efficiency, np.vectorize(self._fixed_time, [float])
        return links._replace(
            origin_rate=links.origin_rate * efficiency,
            rates_in=links.rates_in * efficiency,
            rates_out=links.rates_out * efficiency,
            peer_origin_rates=links.peer_origin_rates * efficiency,
            origin_rtt=self._fixed_time(links.origin_rate, links.origin_rtt),
            rtts=None if links.rtts is None else fixed(links.rates_in, links.rtts),
            peer_origin_rtts=None
            if links.rtts is None
            else fixed(links.peer_origin_rates, links.peer_origin_rtts),
        )

    def gets_through(self, sender: int) -> bool:
        return self.faults.gets_through(self.nearby.rows[sender] - 1)


def _fixed_times(tcp: Tcp, sizes: Floats) -> Callable[[float, float], float]:
    """From a rate and a round trip to the mean time of an item's transfer, less that of its bytes."""
    tried = np.quantile(sizes, (np.arange(_SIZES_TRIED) + 0.5) / _SIZES_TRIED).tolist()

    @functools.lru_cache(maxsize=256)
    def fixed_time(rate: float, rtt: float) -> float:
        times = [tcp.idle_link_time(size, 1 / rate, rtt) - tcp.wire_size(size) / rate for size in tried]
        return sum(times) / len(times) if rtt else 0.0

    return fixed_time


def _depth(parents: list[int], node: int) -> int:
    depth = 0
    while (node := parents[node]) != ORIGIN and depth < len(parents):
        depth += 1
    return depth
