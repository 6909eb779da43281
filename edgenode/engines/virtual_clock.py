"""The inline engine under timed delivery: an event heap, and a model of the links."""

import heapq
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

from edgenode.engines.fair_link import FairLink
from edgenode.node.machine import PolicyError
from edgenode.node.timed.driver import Copy, Request, rows_of
from edgenode.node.timed.node import TimedNode
from edgenode.session.session import Session
from protocol.messages import ORIGIN, Links, Report
from protocol.timed import TimedMessage

# An arrival goes before a request of the same instant, even if rounding has put it just after.
_ROUNDING, _RELATIVE_ROUNDING = 1e-9, 1 + 1e-15


class Simulation:
    def __init__(self, session: Session) -> None:
        self.session, self.controller = session, session.controller
        self.now = 0.0
        self.active: Port | None = None  # whose node is at work, to name it if its policy fails
        self._heap: list[tuple[float, int, Callable[[Any], None], Any]] = []
        self._tickets = itertools.count()
        self.reports: list[Report] = []
        self.ports = {node: Port(self, node) for node in self.controller.node_ids}

    def at(self, time: float, action: Callable[[Any], None], argument: Any) -> None:
        heapq.heappush(self._heap, (time, next(self._tickets), action, argument))

    def play_period(self) -> None:
        try:
            self._play_period()
        except (Exception, SystemExit) as error:
            if self.active is None or isinstance(error, MemoryError):
                raise
            node = self.active.node
            raise PolicyError(node.setup, f"in period {node.period}") from error
        for report in self.reports:
            self.controller.receive(report)
        self.reports.clear()

    def _play_period(self) -> None:
        controller, period = self.controller, self.controller.dispatched
        start, end = controller.clock.starts[period : period + 2].tolist()
        self._run_until(start)
        self._change_links((period, 0.0))
        self.active, works = None, controller.dispatch()
        for after in controller.conditions.moments(period):
            self.at(start + after / controller.clock.speedup, self._change_links, (period, after))
        requests: list[Any] = [None] * sum(len(work.times) for work in works if work.times is not None)
        for port, work in zip(self.ports.values(), works, strict=True):
            self.active = port
            port.node.begin_period(start, period, work.future)
            for time, request in rows_of(work):
                requests[request[0]] = (time, port, request)
        heap = self._heap
        for time, port, request in requests:
            if heap and heap[0][0] <= time * _RELATIVE_ROUNDING + _ROUNDING:
                self._run_until(time)
            self.now, self.active = time, port
            port.node.user_asks(time, time, request)
        if period + 1 == controller.world.periods:
            self._run_until(end)
            for port in self.ports.values():
                self.active = port
                port.node.begin_period(end, period + 1, last=True)
            self._run_until(math.inf)
            for port in self.ports.values():
                port.node.finish()

    def _run_until(self, time: float) -> None:
        heap, horizon = self._heap, time * _RELATIVE_ROUNDING + _ROUNDING
        while heap and heap[0][0] <= horizon:
            self.now, _, action, argument = heapq.heappop(heap)
            action(argument)
        self.now = time

    def _change_links(self, moment: tuple[int, float]) -> None:
        changed = self.controller.advance(*moment)
        for node, links in changed.items():
            self.ports[node].set_links(links)
        for node, links in changed.items():
            self.active = self.ports[node]
            self.active.node.links_change(self.now, links)


class Transfer:
    __slots__ = ("cancelled", "copy", "how", "link", "request", "saving", "sent", "size")

    def __init__(self, link: "Link", request: Request, size: float, how: int, saving: float) -> None:
        self.link, self.request, self.size, self.how, self.saving = link, request, size, how, saving
        self.copy: Copy | None = None
        self.cancelled = self.sent = False


class Link:
    """From `source` into the node of `port`."""

    def __init__(self, port: "Port", source: int, rate: float, rtt: float) -> None:
        self.port, self.source, self.delay = port, source, rtt / 2
        self.simulation = port.simulation
        self.share: FairLink[Transfer] = FairLink(rate)
        self._wakes_at = math.inf

    def reach_source(self, transfer: Transfer) -> None:
        if transfer.cancelled:
            return
        if self.source == ORIGIN:
            self.carry(transfer)
            return
        simulation = self.simulation
        simulation.active = source = simulation.ports[self.source]
        source.node.node_asks(
            simulation.now, self.port.id, transfer.request, transfer.how, transfer.saving, transfer
        )

    def carry(self, transfer: Transfer) -> None:
        self.share.start(self.simulation.now, transfer, transfer.size)
        self.schedule()

    def schedule(self) -> None:
        """An end that has moved later keeps its earlier event, which then finds nothing to do."""
        if (end := self.share.next_end()) < self._wakes_at:
            self._wakes_at = end
            self.simulation.at(end, self._wake, end)

    def _wake(self, time: float) -> None:
        if time != self._wakes_at:
            return
        self._wakes_at = math.inf
        while self.share.next_end() <= time:
            transfer = self.share.take_next()
            transfer.sent = True
            self.simulation.at(time + self.delay, self._arrive, transfer)
        self.schedule()

    def _arrive(self, transfer: Transfer) -> None:
        if not transfer.cancelled:
            self.simulation.active = self.port
            self.port.node.item_arrives(self.simulation.now, transfer.request[1], transfer.copy)

    def refuse(self, transfer: Transfer) -> None:
        if not transfer.cancelled:
            self.simulation.active = self.port
            self.port.node.fetch_fails(self.simulation.now, transfer.request[1], absent=True)


class Port:
    """One node's driver."""

    def __init__(self, simulation: Simulation, node: int) -> None:
        self.simulation, self.id = simulation, node
        setup, links = simulation.controller.setup(node), simulation.controller.links(node)
        self._sources = [ORIGIN, *setup.neighbours.tolist()]
        self.links = {source: Link(self, source, 1.0, 0.0) for source in self._sources}
        self.set_links(links)
        try:
            self.node = TimedNode(setup, links, simulation.session.policy_at(node).found.policy, self)
        except (Exception, SystemExit) as error:
            raise PolicyError(setup, "at its start") from error

    def set_links(self, links: Links) -> None:
        for source, (rate, rtt) in zip(self._sources, links.inbound(), strict=True):
            link = self.links[source]
            link.delay = rtt / 2
            link.share.set_rate(self.simulation.now, rate)
            link.schedule()

    def fetch(self, source: int, request: Request, how: int, saving: float) -> Transfer:
        link = self.links[source]
        transfer = Transfer(link, request, self.node.sizes[request[1]], how, saving)
        self.simulation.at(self.simulation.now + link.delay, link.reach_source, transfer)
        return transfer

    def cancel(self, transfer: Transfer) -> float:
        transfer.cancelled = True
        lacking = transfer.link.share.cancel(self.simulation.now, transfer)
        transfer.link.schedule()
        return transfer.size * transfer.sent if lacking is None else transfer.size - lacking

    def answer(self, asker: Transfer, copy: Copy | None) -> None:
        if copy is None:
            self.simulation.at(self.simulation.now + asker.link.delay, asker.link.refuse, asker)
        elif not asker.cancelled:
            asker.copy = copy
            asker.link.carry(asker)

    def send(self, receivers: Sequence[int], message: TimedMessage) -> None:
        by_delay: dict[float, list[int]] = {}
        for receiver in receivers:
            by_delay.setdefault(self.links[receiver].delay, []).append(receiver)
        for delay, group in by_delay.items():
            self.simulation.at(self.simulation.now + delay, self._deliver, (group, message))

    def announce_at(self, time: float) -> None:
        self.simulation.at(time, TimedNode.announce, self.node)

    def drop(self, item: int) -> None:
        pass

    def report(self, report: Report) -> None:
        self.simulation.reports.append(report)

    def warn(self, text: str) -> None:
        self.simulation.session.warn(text)

    def _deliver(self, sent: tuple[list[int], TimedMessage]) -> None:
        simulation = self.simulation
        for receiver in sent[0]:
            simulation.active = port = simulation.ports[receiver]
            port.node.message_arrives(simulation.now, self.id, sent[1])
