"""The floor under the processes engine.

A loop of blocking pyzmq calls sends a run's own frames, at their true sizes and in their true order,
between as many processes, and does nothing else. It needs `fork`.
"""

import multiprocessing
import os
import time
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import zmq

from edgenode.api.run import resolve
from edgenode.engines.inline import make_nodes
from edgenode.node.process.launcher import run_unpreempted
from edgenode.node.process.lockstep import STEP, Lockstep
from edgenode.node.process.peers import ENVELOPE
from edgenode.session.session import Session
from protocol.codec import encode

_BATCH = 128  # periods to a message, with two on their way: the engine's widest credit window


class Script(NamedTuple):
    """What one node sends and receives, as sizes by period."""

    works: list[int]
    sent: list[dict[int, list[tuple[int, int]]]]  # [period][exchange]: (receiver, size)
    awaited: Counter[tuple[int, int]]  # frames by period and exchange
    reports: list[int]


def record_traffic(scenario: str = "mec", **options: Any) -> dict[int, Script]:
    """Play the run in this process, and note every message. The options are those of `edgenode.run`."""
    session = Session(resolve(scenario, **options))
    controller = session.controller
    scripts = {node: Script([], [], Counter(), []) for node in controller.node_ids}

    def sender(node: int) -> Callable[[int, bytes], None]:
        def send(peer: int, frame: bytes) -> None:
            period, step, _ = STEP.unpack_from(frame)
            scripts[node].sent[period].setdefault(step, []).append((peer, ENVELOPE.size + len(frame)))
            scripts[peer].sent[period].setdefault(step, [])
            scripts[peer].awaited[period, step] += 1
            in_flight.append((node, peer, frame))

        return send

    in_flight: list[tuple[int, int, bytes]] = []
    locksteps = [Lockstep(node, sender(node.setup.node)) for node in make_nodes(session)]
    while not controller.finished:
        for lockstep, script, work in zip(locksteps, scripts.values(), controller.dispatch(), strict=True):
            lockstep.works.append(work)
            script.works.append(len(encode(work)))
            script.sent.append({})
        while controller.completed < controller.dispatched:
            for lockstep in locksteps:
                if report := lockstep.advance():
                    scripts[report.node].reports.append(len(encode(report)))
                    controller.receive(report)
            for node, peer, frame in in_flight:
                locksteps[peer - 1].post(node, frame)
            in_flight.clear()
    return scripts


def bare_loop(scripts: dict[int, Script]) -> None:
    fork = multiprocessing.get_context("fork")
    ports, bound = fork.Array("i", len(scripts) + 1), fork.Barrier(len(scripts) + 1)
    children = [fork.Process(target=_node, args=(node, scripts[node], ports, bound)) for node in scripts]
    for child in children:
        child.start()
    with zmq.Context() as context, context.socket(zmq.ROUTER) as router:
        ports[0] = router.bind_to_random_port("tcp://127.0.0.1")
        bound.wait()
        for _ in scripts:
            router.recv_multipart()
        starts = range(0, len(scripts[1].works), _BATCH)
        for turn in range(len(starts) + 2):
            for _ in scripts if turn >= 2 else ():
                router.recv_multipart()
            for node, script in scripts.items() if turn < len(starts) else ():
                size = sum(script.works[starts[turn] : starts[turn] + _BATCH])
                router.send_multipart((b"%d" % node, bytes(size)))
    for child in children:
        child.join()


def _node(node: int, script: Script, ports: Any, bound: Any) -> None:
    run_unpreempted()
    context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
    control, publisher, subscriber = (context.socket(kind) for kind in (zmq.DEALER, zmq.XPUB, zmq.SUB))
    ports[node] = publisher.bind_to_random_port("tcp://127.0.0.1")
    bound.wait()
    peers = {peer for period in script.sent for exchange in period.values() for peer, _ in exchange}
    topics = {peer: peer.to_bytes(4) for peer in peers}
    subscriber.subscribe(node.to_bytes(4))
    for peer in peers:
        subscriber.connect(f"tcp://127.0.0.1:{ports[peer]}")
    for _ in peers:
        publisher.recv()
    control.routing_id = b"%d" % node
    control.connect(f"tcp://127.0.0.1:{ports[0]}")
    control.send(b"")
    arrived: Counter[int] = Counter()  # by exchange: a neighbour may be ahead
    for start in range(0, len(script.works), _BATCH):
        control.recv()
        for period, exchanges in enumerate(script.sent[start : start + _BATCH], start):
            for step, frames in sorted(exchanges.items()):
                mark = period % 4 * 64 + step % 64
                for peer, size in frames:
                    publisher.send(topics[peer] + bytes([mark]) * (size - 4))
                while arrived[mark] < script.awaited[period, step]:
                    arrived[subscriber.recv()[4]] += 1
                arrived[mark] = 0
        control.send(bytes(sum(script.reports[start : start + _BATCH])))
    subscriber.close(linger=0)
    context.destroy(linger=10_000)


def timed(action: Callable[[], object]) -> dict[str, float]:
    """Seconds of wall time, and of CPU time in this process and its children."""
    began, used = time.perf_counter(), _cpu_seconds()
    action()
    return {"wall": time.perf_counter() - began, "cpu": _cpu_seconds() - used}


def _cpu_seconds() -> float:
    """`os.times` alone counts in hundredths, which is coarse for the quickest baselines."""
    return time.process_time() + sum(os.times()[2:4])
