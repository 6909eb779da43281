"""Starts a run's node processes on this machine, and ends them when its standard input closes.

It reads one line of JSON, imports once and forks, so that nodes start fast and share their checkpoints.
It prints a line for each node that ends.
"""

import contextlib
import gc
import importlib
import json
import os
import select
import signal
import subprocess
import sys
import threading
import traceback
from typing import Any

from edgenode.node.live.site import Site
from edgenode.node.process.options import NodeOptions
from edgenode.node.process.runtime import run_node
from edgenode.policies.plugins import find_policy
from edgenode.policies.registry import built_in
from protocol.addresses import Address
from protocol.errors import EdgenodeError, RunError
from protocol.sockets import allow_many_connections


def main() -> None:
    order = json.loads(sys.stdin.readline() or "null")
    if order is None:
        return
    allow_many_connections()
    if "id" in order:
        sys.exit(_be_node(order, order["id"]))
    elif order["fork"]:
        _fork_all(order)
    else:
        _spawn_all(order)


def _be_node(order: dict[str, Any], node: int) -> int:
    os.dup2(2, 1)  # what a policy prints must not mix with the results
    try:
        plugins = {name: find_policy(plugin).policy for name, plugin in order["policies"].items() if plugin}
        controller = Address(*order["controller"])
        site = Site.from_json(order["site"]) if order.get("site") else None
        run_node(NodeOptions(node, controller, plugins=plugins, once=True, ticket=order["ticket"], site=site))
    except RunError:
        return 1  # the controller has been told
    except (EdgenodeError, ValueError) as error:
        print(f"node {node}: {error}", file=sys.stderr)
        return 2
    return 0


def _fork_all(order: dict[str, Any]) -> None:
    for name, plugin in order["policies"].items():
        if not plugin:
            _preload(name)
    if order.get("live"):
        importlib.import_module("edgenode.node.live.run")
    else:
        run_unpreempted()
    gc.freeze()
    children: dict[int, int] = {}
    try:
        for node in range(1, order["nodes"] + 1):
            if not (pid := os.fork()):
                _child(order, node)
            children[pid] = node
        _reap_until_dismissed(children)
    except OSError as error:
        _say(f"node {len(children) + 1} could not be started: {error.strerror}")
    finally:
        for pid in children:  # an id stays its child's own until it has been waited for
            os.kill(pid, signal.SIGKILL)
        for pid in children:
            os.waitpid(pid, 0)


def run_unpreempted() -> None:
    """Otherwise each send wakes ZeroMQ's thread, which pushes the sender off a core that they share."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))


def _child(order: dict[str, Any], node: int) -> None:
    status = 1
    try:
        sys.stdout = sys.stderr
        status = _be_node(order, node)
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(status)


def _reap_until_dismissed(children: dict[int, int]) -> None:
    wake, alarm = os.pipe()
    os.set_blocking(alarm, False)
    signal.set_wakeup_fd(alarm, warn_on_full_buffer=False)
    signal.signal(signal.SIGCHLD, lambda *_: None)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    while True:
        while children and (ended := os.waitpid(-1, os.WNOHANG))[0]:
            _say(_obituary(children.pop(ended[0]), os.waitstatus_to_exitcode(ended[1])))
        if 0 in select.select([0, wake], [], [])[0]:
            return
        os.read(wake, 4096)


def _preload(policy: str) -> None:
    """JAX starts threads, which a fork would lose: a policy that needs it is left to each child."""
    sys.modules["jax"] = None  # type: ignore[assignment]
    with contextlib.suppress(ImportError):
        built_in(policy)
    del sys.modules["jax"]


def _spawn_all(order: dict[str, Any]) -> None:
    def attend(node: int, child: "subprocess.Popen[str]") -> None:
        child.communicate(json.dumps({**order, "id": node}) + "\n")
        _say(_obituary(node, child.returncode))

    children = []
    try:
        for node in range(1, order["nodes"] + 1):
            children.append(subprocess.Popen(sys.orig_argv, stdin=subprocess.PIPE, text=True))
            threading.Thread(target=attend, args=(node, children[-1])).start()
        sys.stdin.readline()
    finally:
        for child in children:
            child.kill()


def _obituary(node: int, status: int) -> str:
    return f"node {node} " + (
        f"was killed by signal {-status}" if status < 0 else f"exited with status {status}"
    )


def _say(text: str) -> None:
    with contextlib.suppress(OSError):
        os.write(1, f"{text}\n".encode())


if __name__ == "__main__":
    main()
