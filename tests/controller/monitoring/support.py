"""Snapshots of real runs, and brokers on loopback."""

import asyncio
import contextlib
import json
import os
import shutil
import signal
import socket
import subprocess
import threading
import time

import paho.mqtt.client as paho

from controller.monitoring.monitor import Monitor
from edgenode.api.run import resolve
from edgenode.engines import inline
from edgenode.session.session import Session
from tests.support import small

HOSTILE = "[bold red]x[/] \x1b]0;title\x07\x1b[2J\x9b31m\r\u202e :smile: 映画"


def program(name):
    return shutil.which(name, path=os.environ["PATH"] + os.pathsep + "/usr/sbin")


def until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.01)
    return value


def play(monitors=(), **changes):
    """The session and the result of a small inline run."""
    session = Session(resolve(small(**changes)))
    return session, session.run("inline", inline.drive, None, monitors)


def snapshot_of(**changes):
    return play(**changes)[0].snapshot().model_copy(update={"state": "running"})


def with_states(snapshot, states):
    nodes = [node.model_copy(update={"state": states.get(node.id, node.state)}) for node in snapshot.nodes]
    return snapshot.model_copy(update={"nodes": nodes})


class Recorder(Monitor):
    def __init__(self):
        self.snapshots, self.notices = [], []

    def update(self, snapshot):
        self.snapshots.append(snapshot)

    def notice(self, text):
        self.notices.append(text)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Mosquitto:
    def __init__(self, folder, settings="allow_anonymous true"):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._configuration = folder / "mosquitto.conf"
        # Started by root, it would otherwise become a user who cannot read the test's files.
        self._configuration.write_text(f"user root\nlistener {self.port} 127.0.0.1\n{settings}\n")

    def start(self):
        self._process = subprocess.Popen(
            [program("mosquitto"), "-c", self._configuration], stderr=subprocess.DEVNULL
        )
        until(lambda: self._process.poll() is not None or listens(self.port))
        assert self._process.poll() is None

    def stop(self):
        self._process.kill()
        self._process.wait()

    @contextlib.contextmanager
    def frozen(self):
        self._process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self._process.send_signal(signal.SIGCONT)


class Amqtt:
    """A broker in a thread, for machines without Mosquitto."""

    def __init__(self, folder):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"

    def start(self):
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=asyncio.run, args=[self._serve()], daemon=True)
        self._thread.start()
        until(lambda: listens(self.port))

    def stop(self):
        self._stopping.set()
        self._thread.join()

    async def _serve(self):
        from amqtt.broker import Broker

        listeners = {"default": {"type": "tcp", "bind": f"127.0.0.1:{self.port}"}}
        plugins = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
        broker = Broker({"listeners": listeners, "plugins": plugins})
        await broker.start()
        await asyncio.to_thread(self._stopping.wait)
        await broker.shutdown()


@contextlib.contextmanager
def running(broker):
    broker.start()
    try:
        yield broker
    finally:
        broker.stop()


class Listener:
    """Another program on the broker. `latest` has the last payload of each topic."""

    def __init__(self, broker):
        self.latest, self.count = {}, 0
        subscribed = threading.Event()
        self._client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        self._client.on_connect = lambda client, *_: client.subscribe("#")
        self._client.on_subscribe = lambda *_: subscribed.set()
        self._client.on_message = self._take
        self._client.connect("127.0.0.1", broker.port)
        self._client.loop_start()
        until(subscribed.is_set)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()

    def expect(self, topic, **fields):
        until(lambda: topic in self.latest and fields.items() <= self.latest[topic].items())
        return self.latest[topic]

    def retain(self, topic, payload):
        self._client.publish(topic, payload, 1, retain=True).wait_for_publish(60)

    def _take(self, client, userdata, message):
        self.count += 1
        with contextlib.suppress(ValueError, RecursionError):
            self.latest[message.topic] = json.loads(message.payload)
