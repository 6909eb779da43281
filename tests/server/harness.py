"""A controller in a thread that moves only when told to, and the processes and sockets around it."""

import contextlib
import math
import os
import re
import subprocess
import sys
import threading
import time
from pathlib import Path

import zmq

from controller.monitoring.monitor import Monitor
from edgenode.api.run import resolve
from edgenode.server.server import Listener, Server
from edgenode.session.session import Session
from protocol import codec
from protocol.addresses import LOOPBACK, Address
from protocol.errors import EdgenodeError
from protocol.keys import Security

PATIENCE = 120
POLICIES = Path(__file__).with_name("policies.py")


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.01)
    return result


def alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def descendants(pid):
    files = Path(f"/proc/{pid}/task").glob("*/children")
    children = [int(child) for file in files for child in file.read_text().split()]
    return [found for child in children for found in (child, *descendants(child))]


def counted_once(summary, reference):
    served = summary["local_hits"] + summary["peer_hits"] + summary["origin_fetches"]
    return (
        not summary["partial"]
        and summary["requests"] == served == reference["requests"]
        and math.isclose(summary["size_requested"], reference["size_requested"])
    )


class Process(subprocess.Popen):
    """An `edgenode` command whose output goes to files."""

    def __init__(self, folder, *arguments, prefix=(), env=None):
        stem = folder / f"process-{len(list(folder.glob('process-*.err')))}"
        self._out, self._err = stem.with_suffix(".out"), stem.with_suffix(".err")
        line = [*prefix, sys.executable, "-m", "edgenode", *map(str, arguments)]
        with self._out.open("w") as out, self._err.open("w") as err:
            super().__init__(line, stdout=out, stderr=err, env={**os.environ, **(env or {})})

    @property
    def output(self):
        return self._out.read_text()

    @property
    def log(self):
        return self._err.read_text()

    def says(self, pattern):
        def search():
            ended = self.poll() is not None
            match = re.search(pattern, self.log)
            assert match or not ended, self.log
            return match

        return wait_until(search)

    def status(self):
        status = self.wait(PATIENCE)
        assert status != 2 or "Traceback" not in self.log
        return status


class GatedSession(Session):
    allowed = 0

    def wait_for_pace(self):
        return 0.0 if self.controller.dispatched < self.allowed else 0.01


class Run(Monitor):
    def __init__(self, scenario, folder, key=None, port=0, wait=PATIENCE, **options):
        self.session = GatedSession(resolve(scenario, **options), pace=1)
        self.notices, self.result, self.error = [], None, None
        listener = Listener(Security.of(key, False))
        self.address = listener.bind(Address(LOOPBACK, port))
        server = Server(self.session, listener, wait)
        self._thread = threading.Thread(target=self._drive, args=(listener, server, folder), daemon=True)
        self._thread.start()

    def _drive(self, listener, server, folder):
        with contextlib.closing(listener):
            try:
                self.result = self.session.run("processes", lambda _: server.drive(), folder, [self])
            except EdgenodeError as error:
                self.error = error

    def notice(self, text):
        self.notices.append(text)

    def says(self, pattern):
        return wait_until(lambda: re.search(pattern, "\n".join(self.notices)))

    def allow(self, periods):
        self.session.allowed += periods

    def play(self, periods):
        self.allow(periods)
        wait_until(lambda: self.session.controller.completed == self.session.allowed or self.error)
        assert self.error is None

    def finish(self):
        self.allow(math.inf)
        self._thread.join(PATIENCE)
        assert not self._thread.is_alive(), self.notices
        return self.result

    def stop(self):
        self.session.stop_requested = True
        self._thread.join(PATIENCE)


class Wire:
    """A bare connection to a controller, to say what no node would."""

    def __init__(self, context, address):
        self.socket = context.socket(zmq.DEALER)
        self.socket.rcvtimeo = 1000 * PATIENCE
        self.socket.connect(str(address))

    def send(self, message):
        self.socket.send(message if isinstance(message, bytes) else codec.encode(message))

    def expect(self, kind):
        while type(message := codec.decode(self.socket.recv())) is not kind:
            pass
        return message


class Lab:
    """Ends all that it has started."""

    def __init__(self, folder):
        self.folder = folder
        self.context = zmq.Context()
        self._processes, self._runs, self._wires = [], [], []

    def command(self, *arguments, **options):
        self._processes.append(Process(self.folder, *arguments, **options))
        return self._processes[-1]

    def controller(self, scenario, **options):
        folder = self.folder / f"run-{len(self._runs)}"
        folder.mkdir()
        self._runs.append(Run(scenario, folder, **options))
        return self._runs[-1]

    def node(self, run, node, *arguments, once=True):
        once = ["--once"] if once else []
        return self.command("start", "--id", node, "--controller", run.address, *once, *arguments)

    def nodes(self, run, *arguments, **options):
        return {node: self.node(run, node, *arguments, **options) for node in run.session.controller.node_ids}

    def wire(self, run):
        self._wires.append(Wire(self.context, run.address))
        return self._wires[-1]

    def close(self):
        for process in self._processes:
            process.kill()
            process.wait()
        for run in self._runs:
            run.stop()
        self.context.destroy(linger=0)
