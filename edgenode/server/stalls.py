"""Finds the node that a run waits for."""

import math
import time
from collections.abc import Callable
from typing import Any

from controller.cluster.membership import Membership
from edgenode.node.watchdog import LongCall
from edgenode.session.session import Session
from protocol.control import Activity, Query
from protocol.text import remote_text


class Stalls:
    """A node reports a long call itself, unless that is in compiled code: then it answers only pings."""

    def __init__(self, session: Session, membership: Membership, send: Callable[[bytes, Any], bool]) -> None:
        self._session, self._membership, self._send = session, membership, send
        self._completed = -1
        self._asked: dict[bytes, float] = {}  # when each connection was sent a Query that is still open
        self._periods: dict[int, int] = {}  # by node, as it last said

    def hear(self, node: int, activity: Activity) -> None:
        self._asked.pop(self._membership.by_node[node].route, None)
        self._periods[node] = activity.period
        if activity.place and math.isfinite(activity.seconds):
            call = LongCall(node, activity.seconds, remote_text(activity.place))
            self._session.slow_policies.hear(call, activity.period)

    def heartbeat(self) -> None:
        controller, now = self._session.controller, time.monotonic()
        if self._completed != controller.completed or controller.completed == controller.dispatched:
            self._completed, self._asked, self._periods = controller.completed, {}, {}
            return
        for node, connection in self._membership.by_node.items():
            if connection.route not in self._asked:
                self._asked[connection.route] = now
                self._send(connection.route, Query())
            # A frozen node is silent too, but by then it has been given up.
            elif (waited := now - self._asked[connection.route]) > 1.5 * self._membership.patience:
                near = [self._periods.get(peer, -1) for peer in controller.conditions.neighbours[node]]
                period = min((each for each in near if each >= 0), default=controller.completed)
                self._session.slow_policies.hear(LongCall(node, waited, "compiled code"), period)
