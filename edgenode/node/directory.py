"""What a node believes that each source holds, and where that sends a request."""

from collections.abc import Iterable, Mapping

import numpy as np

from edgenode.node.cache import ITEM_SHIFT, change_keys
from protocol.arrays import NO_INTS, Arrays, Bools, Floats, Ints, Longs
from protocol.messages import ORIGIN, Announcement, Links, Requests, Setup
from protocol.streams import stream

_SAME_ITEM_GAP = np.uint64(1 << (ITEM_SHIFT - 1))  # keys of one item are nearer: orders are below 2 ** 31
_LAST_BIT = np.uint8(1)


class SignalFaults:
    """Draws the injected loss and delay of each message from a neighbour."""

    def __init__(self, setup: Setup) -> None:
        self._draws = stream(setup.seed, "loss", setup.node)

    def set_links(self, links: Links) -> None:
        self._links = links
        self.impaired = bool(links.loss.any() or links.delay.any())

    def lost(self, row: int) -> bool:
        return bool(self._links.loss[row] and self._draws.random() < self._links.loss[row])

    def lateness(self, row: int) -> int:
        """In periods."""
        periods = int(self._links.delay[row])
        return periods if periods and self._draws.random() < self._links.delay_chance[row] else 0

    def gets_through(self, row: int) -> bool:
        """Whether a note arrives in time."""
        return not (self.impaired and (self.lost(row) or self.lateness(row)))


class Directory:
    """Sources are rows: the neighbours in id order, then the node itself, then the origin."""

    def __init__(self, setup: Setup, links: Links) -> None:
        self.neighbours: list[int] = setup.neighbours.tolist()
        self.own_row = len(self.neighbours)
        self.origin_row = self.own_row + 1
        self.cache_ids = [*self.neighbours, setup.node]
        self.source_ids = np.array([*self.cache_ids, ORIGIN])
        self.holds = np.zeros((self.origin_row + 1, len(setup.sizes)), bool)
        self.holds[self.origin_row] = True
        self._rows = list(self.holds)
        self.peer_items = [NO_INTS] * self.own_row
        self.changes: dict[int, Longs] = {}  # by row, within this period
        self.unheard: dict[int, Announcement] = {}  # by row: the truth, where an older vector is believed
        self._late: list[list[tuple[int, Announcement]]] = [[] for _ in self.neighbours]
        self._faults, self._sizes = SignalFaults(setup), setup.sizes
        after_own_id = np.argsort((setup.neighbours - setup.node) % setup.nodes)
        self._tie_order = np.array([self.own_row, *after_own_id, self.origin_row])
        self.set_links(links)

    def set_links(self, links: Links) -> None:
        self.links = links
        self.linked: list[int] = self.source_ids[: self.own_row][links.up].tolist()
        self._faults.set_links(links)
        self.rtts: Floats | None = (
            None if links.rtts is None else np.append(links.rtts, (0.0, links.origin_rtt))
        )
        self.unit_delays: Floats = np.concatenate((1 / links.rates_in, [0.0, 1 / links.origin_rate]))
        self._ranking = self._tie_order[np.argsort(self.unit_delays[self._tie_order], kind="stable")]
        for row in (~links.up).nonzero()[0].tolist():
            self._forget(row)

    def gets_through(self, sender: int) -> bool:
        """Whether a negotiating note arrives in time, under the injected loss and delay."""
        return not self._faults.impaired or self._faults.gets_through(self.neighbours.index(sender))

    def receive(self, period: int, inbox: Mapping[int, Announcement]) -> dict[int, Arrays]:
        """Take the period's announcements. Returns the notes that got through."""
        self.changes.clear()
        self.unheard.clear()
        notes = {}
        for row, sender in enumerate(self.neighbours):
            sent = inbox.get(sender)
            if sent is None:
                self._forget(row)
                continue
            heard = self._impair(row, period, sent) if self._faults.impaired or self._late[row] else sent
            if heard is not sent:
                self.unheard[row] = sent
            elif sent.changes is not None:
                self.changes[row] = sent.changes
            if heard is not None:
                self._believe(row, heard.held)
                if heard.note is not None:
                    notes[sender] = heard.note
        return notes

    def believed(self, requests: Requests) -> Bools:
        """[row, request]: whether the source is believed to hold the item when the request comes."""
        table = self.holds.take(requests.items, axis=1)
        if self.changes:
            rows, keys = np.array(list(self.changes)), change_keys(requests.items, requests.order)
            table[rows] = _rewound(table.take(rows, axis=0), self.changes.values(), keys)
        return table

    def route(self, requests: Requests) -> tuple[Ints, int]:
        """The row that serves each request, and how many false hits went on to the origin."""
        table = self.believed(requests)
        order = self._tie_order
        if requests.reach is not None:
            delays = requests.reach.T[self.source_ids[order]]
            rows = order[np.where(table[order], delays, np.inf).argmin(axis=0)]
        elif self.rtts is not None:
            times = np.outer(self.unit_delays[order], self._sizes[requests.items]) + self.rtts[order, None]
            rows = order[np.where(table[order], times, np.inf).argmin(axis=0)]
        else:
            rows = self._ranking[table.take(self._ranking, axis=0).argmax(axis=0)]
        return rows, self.redirect_false_hits(requests, rows)

    def redirect_false_hits(self, requests: Requests, rows: Ints) -> int:
        """Point `rows` at the origin where the chosen neighbour no longer holds the item."""
        false_hits = 0
        for row, truth in self.unheard.items():
            asked = (rows == row).nonzero()[0]
            found = np.isin(requests.items[asked], truth.held)
            if truth.changes is not None:
                keys = change_keys(requests.items[asked], requests.order[asked])
                (found,) = _rewound(found[None], [truth.changes], keys)
            rows[asked[~found]] = self.origin_row
            false_hits += len(asked) - int(found.sum())
        return false_hits

    def _impair(self, row: int, period: int, sent: Announcement) -> Announcement | None:
        """The newest announcement that has reached the node by now, if any has."""
        waiting = self._late[row]
        if not self._faults.lost(row):
            waiting.append((period + self._faults.lateness(row), sent))
        newest = max((index for index, (due, _) in enumerate(waiting) if due <= period), default=None)
        if newest is None:
            return None
        heard = waiting[newest][1]
        del waiting[: newest + 1]
        return heard

    def _believe(self, row: int, items: Ints) -> None:
        if items is not self.peer_items[row]:
            holds = self._rows[row]
            holds[self.peer_items[row]] = False
            holds[items] = True
            self.peer_items[row] = items

    def _forget(self, row: int) -> None:
        self._believe(row, NO_INTS)
        self._late[row].clear()


def _rewound(holds: Bools, changes: Iterable[Longs], keys: Longs) -> Bools:
    """Turn "held at the period's end" into "held at the request": an item's next change tells its state."""
    ascending = keys.argsort()  # searching in order is several times faster
    places = np.empty_like(ascending)
    places[ascending] = np.arange(len(keys))
    in_order = keys[ascending]
    gaps = np.array([each.take(each.searchsorted(in_order), mode="clip") for each in changes])
    gaps -= in_order
    # Seen without a sign, the gap to an earlier change is huge. Its last bit says whether that one admits.
    steady = (gaps.view(np.uint64) >= _SAME_ITEM_GAP).take(places, axis=1)
    admits = (gaps.astype(np.uint8) & _LAST_BIT).view(np.bool_).take(places, axis=1)
    return (holds & steady) | ~(admits | steady)
