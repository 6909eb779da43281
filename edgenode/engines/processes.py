"""The processes engine: one process per node on this machine, over ZeroMQ on loopback."""

import contextlib
import json
import os
import secrets
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator

from edgenode.policies.registry import built_in, is_built_in
from edgenode.server.server import Listener, Server
from edgenode.session.memory import check_memory
from edgenode.session.session import Session
from protocol.addresses import CONTROLLER_PORT, LOOPBACK, Address
from protocol.errors import InputError, RunError
from protocol.keys import Security

# macOS's system libraries do not survive a fork.
FORK = sys.platform == "linux"
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_SECONDS_TO_START = 1800.0  # a node that dies is noticed at once; this is for one that hangs


def drive(session: Session, usual_port: bool = False) -> None:
    """With `usual_port`, listen where `edgenode watch` and `link` look by default, if that is free."""
    _check_loadable(session)
    check_memory(session.world, session.policy.found.policy, processes=True)
    with contextlib.closing(Listener(Security(), local=True)) as listener:
        address = None
        if usual_port:
            with contextlib.suppress(RunError):
                address = listener.bind(Address(LOOPBACK, CONTROLLER_PORT))
        address = address or listener.bind(Address(LOOPBACK, 0))
        session.notice(f"`edgenode watch` and `link` take --controller {address}")
        ticket = secrets.token_hex(8)
        with _launched(session, address, ticket) as ended:

            def check() -> None:
                if ended and session.state == "waiting":
                    raise RunError(f"the nodes did not start: {ended[0]}")

            Server(session, listener, _SECONDS_TO_START, ticket).drive(check)


def _check_loadable(session: Session) -> None:
    found = session.policy.found
    if found.plugin is None and not (is_built_in(found.name) and built_in(found.name) is found.policy):
        raise InputError(
            f"node processes cannot load the class {found.name}, which is defined in a script, a notebook"
            ' or a function: pass engine="inline", or move it to a file of its own and import it'
        )


@contextlib.contextmanager
def _launched(session: Session, controller: Address, ticket: str) -> Iterator[list[str]]:
    """Yields a list that gains a line for each process that ends."""
    found = {chosen.found.name: chosen.found.plugin for chosen in session.policies}
    order = {
        "nodes": session.world.scenario.nodes,
        "controller": controller,
        "ticket": ticket,
        "policies": found,
        "fork": FORK,
    }
    environment = {
        **os.environ,
        **dict.fromkeys(_THREAD_VARIABLES, "1"),
        "PYTHONPATH": os.pathsep.join(os.path.abspath(entry) for entry in sys.path),
    }
    ended: list[str] = []
    # In a group of its own, so that Ctrl-C reaches the controller alone and the run stops in good order.
    launcher = subprocess.Popen(
        [sys.executable, "-P", "-m", "edgenode.node.process.launcher"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=environment,
        process_group=0 if os.name == "posix" else None,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )
    assert launcher.stdin is not None and launcher.stdout is not None

    def listen(lines: Iterator[bytes]) -> None:
        for line in lines:
            ended.append(line.decode(errors="replace").strip())
        ended.append("their launcher ended")

    reader = threading.Thread(target=listen, args=(launcher.stdout,), daemon=True)
    reader.start()
    try:
        with contextlib.suppress(BrokenPipeError):
            launcher.stdin.write(json.dumps(order).encode() + b"\n")
            launcher.stdin.flush()
        yield ended
    finally:
        # A byte as well as the end of input: a fork of this process may hold the pipe open.
        with contextlib.suppress(BrokenPipeError), launcher.stdin:
            launcher.stdin.write(b"\n")
        reader.join(30)
        if os.name == "posix":
            # The launcher has not been waited for, so its id still names this group and no other.
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(launcher.pid, signal.SIGKILL)
        launcher.wait()
        reader.join()
        launcher.stdout.close()
