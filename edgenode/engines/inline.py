"""The inline engine: every node in this process, in lock step, with messages handed over as objects."""

import contextlib
import gc
import time
from collections.abc import Iterator, Sequence

from controller.machine import Controller
from edgenode.node.machine import Inbox, Node, Outbox
from edgenode.policies.base import Policy
from edgenode.session.session import Session
from protocol.errors import RunError
from protocol.messages import Report, Work

_LONGEST_NAP = 0.1
_OBJECTS_PER_NODE = 100  # about what a period's messages are made of


def drive(session: Session) -> None:
    controller = session.controller
    nodes = make_nodes(controller, session.policy.found.policy)
    session.begin()
    with _collecting_after(_OBJECTS_PER_NODE * len(nodes)):
        while not session.over:
            if wait := session.wait_for_pace():
                time.sleep(min(wait, _LONGEST_NAP))
            else:
                for report in play_period(nodes, controller.dispatch()):
                    controller.receive(report)
            session.tick()


@contextlib.contextmanager
def _collecting_after(objects: int) -> Iterator[None]:
    """Otherwise the garbage collector searches a large cluster's messages many times a period, in vain."""
    usual = gc.get_threshold()
    gc.set_threshold(usual[0] and max(usual[0], objects), *usual[1:])
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def make_nodes(controller: Controller, policy: type[Policy]) -> list[Node]:
    return [Node(controller.setup(node), controller.links(node), policy) for node in controller.node_ids]


def play_period(nodes: Sequence[Node], works: Sequence[Work]) -> list[Report]:
    """Step all nodes through one period's exchanges. Returns their reports, in no particular order."""
    reports = []
    playing = {node.setup.node: node.play(work) for node, work in zip(nodes, works, strict=True)}
    inboxes: dict[int, Inbox] = {}
    while playing:
        sent: dict[int, Outbox] = {}
        for node_id, play in playing.items():
            try:
                sent[node_id] = play.send(inboxes[node_id]) if inboxes else next(play)
            except StopIteration as end:
                reports.append(end.value)
        if len(sent) < len(playing):
            if sent and inboxes:
                raise RunError(f"nodes disagree on `Policy.rounds` in period {works[0].period}")
            playing = {node_id: playing[node_id] for node_id in sent}
        inboxes = {node_id: {} for node_id in sent}
        for sender, outbox in sent.items():
            if isinstance(outbox, tuple):
                for receiver in nodes[sender - 1].linked:
                    inboxes[receiver][sender] = outbox
            elif outbox:
                for receiver, message in outbox.items():
                    inboxes[receiver][sender] = message
    return reports
