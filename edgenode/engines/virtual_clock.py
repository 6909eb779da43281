"""The inline engine under timed delivery: it plays each period's requests and events on modelled links."""

import contextlib
import functools
import math
from collections.abc import Iterator
from typing import Any

from edgenode.engines.modelled_links import Network, Port
from edgenode.engines.users import Users
from edgenode.node.showing import PolicyError
from edgenode.policies.agents.agent import Agent
from edgenode.session.session import Session
from protocol.messages import Report


class Simulation:
    def __init__(self, session: Session) -> None:
        self.session, self.controller = session, session.controller
        self.network = Network()
        for node in self.controller.node_ids:
            setup, policy = self.controller.setup(node), session.policy_at(node).found.policy
            try:
                self.network.ports.append(Port(self.network, setup, self.controller.links(node), policy))
            except (Exception, SystemExit) as error:
                raise PolicyError(setup, "at its start") from error
        self.nodes = [port.node for port in self.network.ports]
        session.host(self.nodes)
        self._agents = [_HeldBack(port) for port in self.network.ports if isinstance(port.node.policy, Agent)]

    def play_period(self) -> None:
        self.open_period()
        self.close_period()

    def open_period(self) -> list[Report]:
        """Play on until every `Agent` has its notes, and none has acted. Returns the reports that came."""
        with self._naming_the_node() as reports:
            self._users = self._begin_period()
            if self._agents:
                self._await_notes()
        return reports

    def close_period(self) -> list[Report]:
        """The agents act at one instant, which lets the environment show each its observation first."""
        with self._naming_the_node() as reports:
            for agent in self._agents:
                self.network.active = agent.port
                agent.act(self.network.now)
            self._users.ask_until(self.network, math.inf)
            self._end_period()
        return reports

    def _await_notes(self) -> None:
        network, end = self.network, self.controller.clock.starts.item(self.controller.dispatched)
        time, waiting = -math.inf, [agent.port for agent in self._agents]
        while (waiting := [port for port in waiting if port.node.turn.waiting]) and time < end:
            time = min(network.future.first_time, end)
            self._users.ask_until(network, time)
            network.run_until(time)
        for port in waiting:
            network.active = port
            network.warnings.append("the agents' exchange of notes was cut short: lengthen the period")
            port.node.turn.stop_waiting()

    @contextlib.contextmanager
    def _naming_the_node(self) -> Iterator[list[Report]]:
        """And then passing on what the nodes have reported."""
        network = self.network
        reports: list[Report] = []
        try:
            yield reports
        except (Exception, SystemExit) as error:
            if network.active is None or isinstance(error, MemoryError):
                raise
            node = network.active.node
            raise PolicyError(node.setup, f"in period {node.period}") from error
        reports += network.reports
        for report in reports:
            self.controller.receive(report)
        for text in network.warnings:
            self.session.warn(text)
        network.reports.clear()
        network.warnings.clear()

    def _begin_period(self) -> Users:
        controller, network, period = self.controller, self.network, self.controller.dispatched
        start = controller.clock.starts.item(period)
        network.run_until(start)
        self._change_links(period, 0.0)
        network.active = None
        table, futures = controller.dispatch_table()
        for after in controller.conditions.moments(period):
            time = start + after / controller.clock.speedup
            network.call_at(time, functools.partial(self._change_links, period, after))
        for time, items in controller.purges(period):
            network.call_at(time, functools.partial(self._purge, items))
        users = Users(table, controller.world.workload.sizes, len(self.nodes))
        for port in network.ports:
            network.active = port
            port.node.begin_period(start, period, futures.get(port.id))
        return users

    def _end_period(self) -> None:
        network, periods = self.network, self.controller.world.periods
        if self.controller.dispatched < periods:
            return
        end = self.controller.clock.starts.item(periods)
        network.run_until(end)
        for port in network.ports:
            network.active = port
            port.node.begin_period(end, periods, None, True)
        network.run_until(math.inf)
        for node in self.nodes:
            node.finish()

    def _change_links(self, period: int, after: float) -> None:
        network, changed = self.network, self.controller.advance(period, after)
        for node, links in changed.items():
            network.ports[node - 1].set_links(links)
        for node, links in changed.items():
            network.active = port = network.ports[node - 1]
            port.node.links_change(network.now, links)

    def _purge(self, items: list[int]) -> None:
        for port in self.network.ports:
            self.network.active = port
            port.node.purge(self.network.now, items)


class _HeldBack:
    """Stands in for an agent's `decide`, and calls it later."""

    def __init__(self, port: Port) -> None:
        policy: Any = port.node.policy
        self.port, self._decide = port, policy.decide
        self._due: list[int] = []  # the period, unless the node is stopped
        policy.decide = self._due.append

    def act(self, now: float) -> None:
        if self._due:
            self.port.node.nearby.now = now
            if (decision := self._decide(self._due.pop())) is not None:
                self.port.node.place(decision)
