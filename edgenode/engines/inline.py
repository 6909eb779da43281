"""The inline engine: every node in this process, with messages handed over as objects."""

import contextlib
import gc
import operator
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from edgenode.node.periodic.machine import Inbox, Node, Outbox
from edgenode.session.session import Session
from protocol.errors import InputError, RunError
from protocol.kernels import constructor
from protocol.messages import Report, Work

_LONGEST_NAP = 0.1
_OBJECTS_PER_NODE = 100  # about what a period's messages are made of
_OBJECTS_PER_BLOCK = 10_000  # and the reports that the controller has yet to add up
_NODE = operator.attrgetter("node")
_new_report = constructor(Report)


def drive(session: Session) -> None:
    def period() -> int:
        return session.controller.completed if session.state == "running" else -1

    with session.slow_policies.in_this_thread(period, session.warn):
        _play_all(session)


def _play_all(session: Session) -> None:
    controller = session.controller
    play = _virtual_clock(session) if controller.timed else _lock_step(session)
    session.begin()
    with _collecting_after(_OBJECTS_PER_BLOCK + _OBJECTS_PER_NODE * len(controller.node_ids)):
        while not session.over:
            if wait := session.wait_for_pace():
                time.sleep(min(wait, _LONGEST_NAP))
            else:
                play()
            session.tick()


def _virtual_clock(session: Session) -> Callable[[], None]:
    from edgenode.engines.virtual_clock import Simulation  # which a periodic run need not load

    return Simulation(session).play_period


def _lock_step(session: Session) -> Callable[[], None]:
    controller, nodes = session.controller, make_nodes(session)
    session.host(nodes)
    any_learns = any(node.learns for node in nodes)
    for node in nodes:
        node.tells_fetches = any_learns

    resting: list[Report] = []  # of the last period, if the next would be the same without requests or events

    def play() -> None:
        works = controller.dispatch()
        is_quiet = not works[0].busy and all(work.links is None for work in works)
        if is_quiet and resting:
            reports = [_repeated(report, works[0].period) for report in resting]
        else:
            reports = sorted(play_period(nodes, works), key=_NODE)
            resting[:] = reports if is_quiet and all(node.is_at_rest() for node in nodes) else ()
        controller.receive_period(reports)

    return play


def _repeated(report: Report, period: int) -> Report:
    """Of a node at rest, which has no latencies, traffic or waits."""
    return _new_report(
        node=report.node,
        period=period,
        tally=report.tally,
        costs=report.costs,
        held=report.held,
        latencies=report.latencies,
        record=report.record,
    )


@contextlib.contextmanager
def _collecting_after(objects: int) -> Iterator[None]:
    """Otherwise the garbage collector searches a large cluster's messages many times a period, in vain."""
    usual = gc.get_threshold()
    gc.set_threshold(usual[0] and max(usual[0], objects), *usual[1:])
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def make_nodes(session: Session) -> list[Node]:
    controller = session.controller
    if controller.timed:
        raise InputError("this steps all nodes a period at a time, so delivery.kind cannot be 'timed' here")
    return [
        Node(controller.setup(node), controller.links(node), session.policy_at(node).found.policy)
        for node in controller.node_ids
    ]


def play_period(nodes: Sequence[Node], works: Sequence[Work]) -> list[Report]:
    """Step all nodes through one period's exchanges. Returns their reports, in no particular order."""
    reports: list[Report] = []
    playing = {node.setup.node: node.play(work) for node, work in zip(nodes, works, strict=True)}
    exchange(nodes, works, playing, {}, reports, -1)
    return reports


def exchange(
    nodes: Sequence[Node],
    works: Sequence[Work],
    playing: dict[int, Any],
    inboxes: dict[int, Inbox],
    reports: list[Report],
    count: int,
) -> tuple[dict[int, Any], dict[int, Inbox]]:
    """Make `count` exchanges, or with -1 all the rest. Returns `playing` and `inboxes`, to go on with."""
    while playing and count:
        count -= 1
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
    return playing, inboxes
