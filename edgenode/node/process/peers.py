"""A node's links to its neighbours: it publishes on one socket, and subscribes to each of theirs."""

import contextlib
import hashlib
import struct
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import zmq

from edgenode.node.process.lockstep import Lockstep
from protocol.addresses import parse_destination
from protocol.control import Neighbour, PeerStatus
from protocol.errors import InputError
from protocol.messages import Setup
from protocol.sockets import Socket, Sockets, events_of, readable

# A frame starts with its topic, which is the run's tag and the receiver's id, and then the sender's id.
ENVELOPE = struct.Struct("<8sII")
_TOPIC_SIZE = 12
_send, _receive = zmq.backend.Socket.send, zmq.backend.Socket.recv
_MILLISECONDS_OF_LINGERING = 20


def envelope(run: str, receiver: int, sender: int) -> bytes:
    return ENVELOPE.pack(hashlib.sha256(run.encode()).digest()[:8], receiver, sender)


class Mailbox(Protocol):
    dropped: int

    def post(self, sender: int, frame: bytes) -> None: ...


@dataclass
class _Subscription:
    attempt: int
    endpoint: str
    heard: bool = False


class Peers:
    """What is published before a subscription arrives is lost, so each one is answered with a greeting.

    After that only a broken connection loses a frame, and the subscriber reports those.
    """

    def __init__(
        self, sockets: Sockets, publisher: Socket, setup: Setup, tell: Callable[[PeerStatus], None]
    ) -> None:
        self.publisher = publisher
        self.subscriber = sockets.client(zmq.SUB)
        self.monitor = sockets.monitor(self.subscriber, zmq.EVENT_DISCONNECTED)
        self.subscriber.subscribe(envelope(setup.run, setup.node, 0)[:_TOPIC_SIZE])
        self.subscriber.rcvtimeo = _MILLISECONDS_OF_LINGERING
        self._tell = tell
        self._security = sockets.security
        neighbours = setup.neighbours.tolist()
        self._envelopes = {peer: envelope(setup.run, peer, setup.node) for peer in neighbours}
        self._senders = {envelope(setup.run, setup.node, peer): peer for peer in neighbours}
        self._subscribers = {b"\1" + head[:_TOPIC_SIZE]: peer for peer, head in self._envelopes.items()}
        self._subscriptions: dict[int, _Subscription] = {}

    def __contains__(self, peer: int) -> bool:
        return peer in self._envelopes

    def send(self, peer: int, frame: bytes) -> None:
        _send(self.publisher, self._envelopes[peer] + frame)

    def subscribe(self, neighbour: Neighbour) -> None:
        """An address that cannot be used is never heard from, which the controller then reports."""
        self._hang_up(neighbour.peer)
        if neighbour.address is None:
            return
        try:
            address = parse_destination(neighbour.address, "a neighbour").resolved()
            self._security.check(address)
        except (InputError, OSError):
            return
        for peer, earlier in list(self._subscriptions.items()):
            if earlier.endpoint == str(address):
                self._hang_up(peer)
        self.subscriber.connect(str(address))
        self._subscriptions[neighbour.peer] = _Subscription(neighbour.attempt, str(address))

    def greet(self) -> None:
        while readable(self.publisher):
            if peer := self._subscribers.get(self.publisher.recv()):
                self.send(peer, b"")

    def deliver(self, mailbox: Mailbox) -> None:
        """Pass on all that has arrived, and report the subscriptions that have broken."""
        events = list(events_of(self.monitor))
        while readable(self.subscriber):
            self._pass_on(self.subscriber.recv(), mailbox)
        for _, endpoint in events:
            for peer, subscription in self._subscriptions.items():
                if subscription.endpoint == endpoint and subscription.heard:
                    self._tell(PeerStatus(peer, subscription.attempt, False))

    def linger(self, lockstep: Lockstep) -> bool:
        """Block for a moment in the hope of all that the lockstep awaits. Returns whether it came.

        A neighbour's frame is usually microseconds away, and a turn of the event loop costs more.
        """
        try:
            while lockstep.awaited:
                if not self._pass_on(_receive(self.subscriber), lockstep):
                    return False
        except zmq.Again:
            return False
        return True

    def _pass_on(self, frame: bytes, mailbox: Mailbox) -> bool:
        """Returns whether it was a frame of an exchange."""
        sender = self._senders.get(frame[: ENVELOPE.size], 0)
        subscription = self._subscriptions.get(sender)
        if subscription is None:
            mailbox.dropped += 1
        elif len(frame) > ENVELOPE.size:
            mailbox.post(sender, frame[ENVELOPE.size :])
            return True
        elif not subscription.heard:
            subscription.heard = True
            self._tell(PeerStatus(sender, subscription.attempt, True))
        return False

    def _hang_up(self, peer: int) -> None:
        if subscription := self._subscriptions.pop(peer, None):
            with contextlib.suppress(zmq.ZMQError):  # ZeroMQ drops a connection that broke the protocol
                self.subscriber.disconnect(subscription.endpoint)
