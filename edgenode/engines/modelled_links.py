# cython: boundscheck=False, wraparound=False, initializedcheck=False, cdivision=True
"""The links of timed delivery in the model: each node's driver, and the events that it schedules."""

from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from edgenode.engines.events import Event, Heap, new_event
from edgenode.engines.fair_link import FairLink
from edgenode.node.timed.driver import Driver
from edgenode.node.timed.node import TimedNode
from edgenode.node.timed.records import Copy, Fetch
from edgenode.policies.base import Policy
from edgenode.policies.holders import Update
from protocol.messages import ORIGIN, Links, Report, Setup
from protocol.tcp import Connection, Pool, Tcp
from protocol.timed import TimedMessage

# The kinds of event. The first five are the stages of a transfer, whose subject is its link.
_ASKS, _ARRIVES, _REFUSED, _STARTS, _CANCELLED = 0, 1, 2, 3, 4
_LINK_WAKES, _ANNOUNCES, _MESSAGE_ARRIVES, _CALL = 5, 6, 7, 8
_MESSAGE_CROSSES = 9  # where signalling is charged: the first of a link's `mail`
_NEVER = float("inf")


class Network:
    """The clock, the event heap and the nodes' drivers."""

    def __init__(self) -> None:
        self.now = 0.0
        self.ports: list[Port] = []  # of nodes 1, 2, ...
        self.active: Port | None = None  # whose node is at work, to name it if its policy fails
        self.reports: list[Report] = []
        self.warnings: list[str] = []
        self.shared_origin = _new_share()  # where all nodes are behind one link
        self.future = Heap()

    def call_at(self, time: float, action: Callable[[], None]) -> None:
        self.future.push(time, new_event(_CALL, action))

    def run_until(self, time: float) -> None:
        # An arrival goes before a request of the same instant, even if rounding has put it just after.
        horizon = time * (1 + 1e-15) + 1e-9
        while self.future.count and self.future.first_time <= horizon:
            self.step()
        self.now = time

    def step(self) -> None:
        """Let the next event happen."""
        self.now = self.future.first_time
        event = self.future.pop()
        kind = event.kind
        if kind < _CANCELLED:
            self._move_transfer(event, event.subject)
        elif kind == _LINK_WAKES:
            self._wake(event.subject)
        elif kind == _ANNOUNCES:
            self.active = port = event.subject
            port.node.announce()
        elif kind == _MESSAGE_ARRIVES:
            sender, receivers = event.subject
            for port in receivers:
                self.active = port
                port.node.message_arrives(self.now, sender, event.message)
        elif kind == _CALL:
            event.subject()
        elif kind == _MESSAGE_CROSSES:
            self._put_on_link(event, event.subject)

    def carry(self, transfer: Event, link: "Link") -> None:
        """A slice waits for the one before it of the same request."""
        if flow := transfer.fetch.request.flow:
            if flow in link.flows:
                link.flows[flow].append(transfer)
                return
            link.flows[flow] = deque()
        self._start(transfer, link)
        self.schedule(link.share)

    def next_of_flow(self, link: "Link", flow: int) -> None:
        waiting = link.flows[flow]
        while waiting:
            transfer = waiting.popleft()
            if transfer.kind != _CANCELLED:
                self._start(transfer, link)
                return
        del link.flows[flow]

    def post(self, link: "Link", message: TimedMessage | Update, size: float) -> None:
        """Messages cross a link one behind another, as on one connection."""
        link.mail.append((message, size))
        if len(link.mail) == 1:
            self._next_message(link)

    def schedule(self, share: FairLink) -> None:
        """An end that has moved later keeps its earlier event, which then finds nothing to do."""
        end = share.next_end()
        if end < share.wakes_at:
            share.wakes_at = end
            self.future.push(end, share.waking)

    def _start(self, transfer: Event, link: "Link") -> None:
        """Under TCP it first sits out its waits for acknowledgements, and then takes its share."""
        wait = 0.0 if link.pool is None else link.pool.send(transfer.message, self.now, transfer.fetch.size)
        if wait > 0:
            transfer.kind = _STARTS
            self.future.push(self.now + wait, transfer)
        else:
            link.share.start(self.now, transfer, transfer.size)

    def _put_on_link(self, event: Event, link: "Link") -> None:
        link.share.start(self.now, event, event.size)
        self.schedule(link.share)

    def _next_message(self, link: "Link") -> None:
        event, wait = new_event(_MESSAGE_CROSSES, link), 0.0
        event.size = link.mail[0][1]
        if link.pool is not None:
            wait = link.pool.send(link.for_mail, self.now, event.size)
            event.size = link.pool.tcp.wire_size(event.size)
        self.future.push(self.now + wait, event)
        link.overhead += event.size
        link.messages += event.size > 0

    def _message_has_crossed(self, link: "Link") -> None:
        event = new_event(_MESSAGE_ARRIVES, (link.source, [link.port]))
        event.message = link.mail.popleft()[0]
        self.future.push(self.now + link.delay, event)
        if link.pool is not None:
            link.pool.sent(link.for_mail, self.now)
        if link.mail:
            self._next_message(link)

    def _wake(self, share: FairLink) -> None:
        if self.now != share.wakes_at:
            return
        share.wakes_at = _NEVER
        while share.next_end() <= self.now:
            transfer = share.take_next()
            link = transfer.subject
            if transfer.kind == _MESSAGE_CROSSES:
                self._message_has_crossed(link)
                continue
            transfer.kind = _ARRIVES
            self.future.push(self.now + link.delay, transfer)
            if transfer.fetch.request.flow:
                self.next_of_flow(link, transfer.fetch.request.flow)
        self.schedule(share)

    def _move_transfer(self, transfer: Event, link: "Link") -> None:
        if link.pool is not None and transfer.kind != _ASKS:
            if transfer.kind == _STARTS:
                self._put_on_link(transfer, link)
                return
            link.pool.release(transfer.message, self.now, True)
            transfer.message = None
        if transfer.kind == _ARRIVES:
            if link.pool is not None:
                link.overhead += transfer.size - transfer.fetch.size
            self.active = link.port
            link.port.node.item_arrives(self.now, transfer.fetch, transfer.copy)
        elif transfer.kind == _REFUSED:
            self.active = link.port
            link.port.node.fetch_fails(self.now, transfer.fetch, 0.0, True)
        elif not link.source:
            self.carry(transfer, link)
        else:
            self.active = source = self.ports[link.source - 1]
            source.node.node_asks(self.now, link.port.id, transfer.fetch, transfer)


class Link:
    """From `source` into the node of `port`."""

    def __init__(self, port: "Port", source: int, share: FairLink, tcp: Any) -> None:
        self.port, self.source, self.share = port, source, share
        self.delay = 0.0
        self.flows: dict[int, deque[Event]] = {}  # with a slice on the link: the slices behind it
        # Under TCP. A transfer then has its connection as its `message`.
        self.pool: Any = None if tcp is None else Pool(tcp)
        self.for_mail: Any = None if tcp is None else Connection(0.0)
        self.mail: Any = deque() if port.charges else None  # messages, with their sizes
        # What it has carried beside items since the last report: the size of headers and messages.
        self.overhead, self.messages = 0.0, 0


class Port(Driver):
    """One node's driver."""

    def __init__(self, network: Network, setup: Setup, links: Links, policy: type[Policy]) -> None:
        self.network, self.id = network, setup.node
        self._sources: list[int] = [ORIGIN, *setup.neighbours.tolist()]
        self._links: dict[int, Link] = {}  # those that have been used
        self._by_source: list[Any] = [None] * (setup.nodes + 1)  # the same, and quicker to look up
        self._announcing = new_event(_ANNOUNCES, self)
        self._bytes_per_size: float = setup.delivery["bytes_per_size"]
        self._tcp = Tcp(self._bytes_per_size) if setup.delivery.get("transport") == "tcp" else None
        self.charges = bool(setup.delivery.get("charge_signalling"))
        if setup.delivery["origin_shared"]:
            self._add_link(ORIGIN, network.shared_origin)
        self.set_links(links)
        self.node = TimedNode(setup, links, policy, self)

    def set_links(self, links: Links) -> None:
        self._receivers: list[int] = []  # of the last message, which are usually the next one's too
        self._by_delay: list[tuple[float, Any]] = []
        self._inbound = dict(zip(self._sources, links.inbound(), strict=True))
        for source in sorted(self._links):
            self._tune(self._links[source])
        if self._tcp is not None or self.charges:
            for source, is_up in zip(self._sources, [links.running, *links.up.tolist()], strict=True):
                if not is_up and source in self._links:
                    _break_off(self._links[source])

    def fetch(self, fetch: Fetch) -> Event:
        link, leaves = self.link_from(fetch.source), self.network.now
        transfer = new_event(_ASKS, link)
        transfer.fetch, transfer.size = fetch, fetch.size
        if link.pool is not None:
            transfer.message = connection = link.pool.take(leaves, fetch.request.flow)
            transfer.size, leaves = link.pool.tcp.wire_size(fetch.size), max(leaves, connection.ready)
        self.network.future.push(leaves + link.delay, transfer)
        return transfer

    def link_from(self, source: int) -> Link:
        link: Link = self._by_source[source]
        if link is None:
            link = self._add_link(source, _new_share())
            self._tune(link)
        return link

    def cancel(self, transfer: Any) -> float:
        given_up = transfer
        link, stage, given_up.kind = given_up.subject, given_up.kind, _CANCELLED
        lacking = link.share.cancel(self.network.now, given_up)
        if (lacking is not None or stage == _STARTS) and given_up.fetch.request.flow:
            self.network.next_of_flow(link, given_up.fetch.request.flow)
        self.network.schedule(link.share)
        crossed: float = given_up.size * (stage == _ARRIVES) if lacking is None else given_up.size - lacking
        if link.pool is not None and given_up.message is not None:
            link.pool.release(given_up.message, self.network.now, False)
            crossed *= given_up.fetch.size / (given_up.size or 1)
        return crossed

    def answer(self, asker: Any, copy: Copy | None) -> None:
        transfer = asker
        link = transfer.subject
        if transfer.kind == _CANCELLED:
            return
        if copy is None:
            transfer.kind = _REFUSED
            self.network.future.push(self.network.now + link.delay, transfer)
        else:
            transfer.copy = copy
            self.network.carry(transfer, link)

    def send(self, receivers: list[int], message: TimedMessage | Update) -> None:
        if self.charges:
            size = message.payload_bytes() / self._bytes_per_size
            for receiver in receivers:
                port = self.network.ports[receiver - 1]
                self.network.post(port.link_from(self.id), message, size)
            return
        if receivers is not self._receivers:
            groups: dict[float, list[Port]] = {}
            for receiver in receivers:
                groups.setdefault(self._inbound[receiver][1] / 2, []).append(self.network.ports[receiver - 1])
            self._receivers = receivers
            self._by_delay = [(delay, (self.id, ports)) for delay, ports in groups.items()]
        for delay, group in self._by_delay:
            event = new_event(_MESSAGE_ARRIVES, group)
            event.message = message
            self.network.future.push(self.network.now + delay, event)

    def announce_at(self, time: float) -> None:
        self.network.future.push(time, self._announcing)

    def report(self, report: Report) -> None:
        if self._tcp is not None or self.charges:  # a link's load has all that it carried
            rows = [] if report.links is None else report.links.tolist()
            for link in self._links.values():
                if link.overhead:
                    rows.append([link.source, link.overhead, link.messages, 0.0])
                    link.overhead, link.messages = 0.0, 0
            report = report._replace(links=np.array(rows)) if rows else report
        self.network.reports.append(report)

    def warn(self, text: str) -> None:
        self.network.warnings.append(text)

    def _add_link(self, source: int, share: FairLink) -> Link:
        link = self._links[source] = self._by_source[source] = Link(self, source, share, self._tcp)
        return link

    def _tune(self, link: Link) -> None:
        rate, rtt = self._inbound[link.source]
        link.delay = rtt / 2
        if link.pool is not None:
            link.pool.delay, link.pool.rtt = 1 / rate, rtt
        link.share.set_rate(self.network.now, rate)
        self.network.schedule(link.share)


def _new_share() -> FairLink:
    share = FairLink(1.0)
    share.waking = new_event(_LINK_WAKES, share)
    return share


def _break_off(link: Link) -> None:
    """A link that is down loses its connections, and the messages that have not begun to cross."""
    if link.pool is not None:
        link.pool.close_idle()
    while link.mail is not None and len(link.mail) > 1:
        link.mail.pop()
