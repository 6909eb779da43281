"""The links of timed delivery in the model: each node's driver, and the events that it schedules."""

from heapq import heappop, heappush
from math import inf

from edgenode.engines.fair_link import Event, FairLink
from edgenode.node.timed.driver import Copy, Driver, Request
from edgenode.node.timed.node import TimedNode
from edgenode.policies.base import Policy
from protocol.messages import ORIGIN, Links, Report, Setup
from protocol.timed import TimedMessage


class Network:
    """The clock, the event heap and the nodes' drivers."""

    def __init__(self) -> None:
        self.now = 0.0
        self.ports: dict[int, Port] = {}
        self.active: Port | None = None  # whose node is at work, to name it if its policy fails
        self.reports: list[Report] = []
        self.warnings: list[str] = []
        self._heap: list[Event] = []
        self._tickets = 0

    def at(self, time: float, event: Event) -> None:
        self._tickets += 1
        event.time, event.ticket = time, self._tickets
        heappush(self._heap, event)

    def run_until(self, time: float) -> None:
        # An arrival goes before a request of the same instant, even if rounding has put it just after.
        horizon = time * (1 + 1e-15) + 1e-9
        while self._heap:
            event = self._heap[0]
            if event.time > horizon:
                break
            heappop(self._heap)
            self.now = event.time
            event.happen()
        self.now = time


class Transfer(Event):
    """As an event it happens twice: when its request reaches the source, and when the answer is back."""

    def __init__(self, link: "Link", request: Request) -> None:
        self.link, self.request = link, request
        self.how = 0
        self.size = self.saving = 0.0
        self.copy: Copy | None = None
        self.on_link = self.cancelled = self.sent = self.refused = False

    def happen(self) -> None:
        if self.cancelled:
            return
        link, port, network = self.link, self.link.port, self.link.network
        if self.sent:
            network.active = port
            port.node.item_arrives(network.now, self.request[1], self.copy)
        elif self.refused:
            network.active = port
            port.node.fetch_fails(network.now, self.request[1], 0.0, True)
        elif link.source == ORIGIN:
            link.carry(self)
        else:
            network.active = source = network.ports[link.source]
            source.node.node_asks(network.now, port.id, self.request, self.how, self.saving, self)


class Link:
    """From `source` into the node of `port`."""

    def __init__(self, port: "Port", source: int) -> None:
        self.port, self.source, self.network = port, source, port.network
        self.delay = 0.0
        self.share = FairLink(1.0)
        self._wakes_at = inf

    def carry(self, transfer: Transfer) -> None:
        self.share.start(self.network.now, transfer, transfer.size)
        self.schedule()

    def schedule(self) -> None:
        """An end that has moved later keeps its earlier event, which then finds nothing to do."""
        end = self.share.next_end()
        if end < self._wakes_at:
            self._wakes_at = end
            self.network.at(end, _LinkWakes(self))

    def wake(self, time: float) -> None:
        if time != self._wakes_at:
            return
        self._wakes_at = inf
        while self.share.next_end() <= time:
            transfer: Transfer = self.share.take_next()  # type: ignore[assignment]
            transfer.sent = True
            self.network.at(time + self.delay, transfer)
        self.schedule()


class _LinkWakes(Event):
    def __init__(self, link: Link) -> None:
        self.link = link

    def happen(self) -> None:
        self.link.wake(self.time)


class _Announcement(Event):
    def __init__(self, node: TimedNode) -> None:
        self.node = node

    def happen(self) -> None:
        self.node.announce()


class _MessageArrives(Event):
    def __init__(self, sender: "Port", receivers: "list[Port]", message: TimedMessage) -> None:
        self.sender, self.receivers, self.message = sender, receivers, message

    def happen(self) -> None:
        network, sender = self.sender.network, self.sender.id
        for port in self.receivers:
            network.active = port
            port.node.message_arrives(network.now, sender, self.message)


class Port(Driver):
    """One node's driver."""

    def __init__(self, network: Network, setup: Setup, links: Links, policy: type[Policy]) -> None:
        self.network, self.id = network, setup.node
        self.links = {source: Link(self, source) for source in (ORIGIN, *setup.neighbours.tolist())}
        self.set_links(links)
        self.node = TimedNode(setup, links, policy, self)

    def set_links(self, links: Links) -> None:
        self._receivers: list[int] = []  # of the last message, which are usually the next one's too
        self._by_delay: dict[float, list[Port]] = {}
        for link, (rate, rtt) in zip(self.links.values(), links.inbound(), strict=True):
            link.delay = rtt / 2
            link.share.set_rate(self.network.now, rate)
            link.schedule()

    def fetch(self, source: int, request: Request, how: int, saving: float) -> Transfer:
        transfer = Transfer(self.links[source], request)
        transfer.size, transfer.how, transfer.saving = self.node.store.size_of(request[1]), how, saving
        self.network.at(self.network.now + transfer.link.delay, transfer)
        return transfer

    def cancel(self, transfer: Transfer) -> float:
        given_up = transfer
        given_up.cancelled = True
        lacking = given_up.link.share.cancel(self.network.now, given_up)
        given_up.link.schedule()
        return given_up.size * given_up.sent if lacking is None else given_up.size - lacking

    def answer(self, asker: Transfer, copy: Copy | None) -> None:
        transfer = asker
        if copy is None:
            transfer.refused = True
            self.network.at(self.network.now + transfer.link.delay, transfer)
        elif not transfer.cancelled:
            transfer.copy = copy
            transfer.link.carry(transfer)

    def send(self, receivers: list[int], message: TimedMessage) -> None:
        if receivers is not self._receivers:
            self._receivers, self._by_delay = receivers, {}
            for receiver in receivers:
                link = self.links[receiver]
                self._by_delay.setdefault(link.delay, []).append(self.network.ports[receiver])
        for delay, ports in self._by_delay.items():
            self.network.at(self.network.now + delay, _MessageArrives(self, ports, message))

    def announce_at(self, time: float) -> None:
        self.network.at(time, _Announcement(self.node))

    def report(self, report: Report) -> None:
        self.network.reports.append(report)

    def warn(self, text: str) -> None:
        self.network.warnings.append(text)
