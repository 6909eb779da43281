"""ZeroMQ sockets with the options, the encryption and the event streams that every link needs."""

import contextlib
import errno
import itertools
import os
import struct
import sys
import threading
from collections.abc import Iterator

import zmq
from zmq.utils import z85

from protocol import codec
from protocol.addresses import Address
from protocol.errors import InputError, RunError
from protocol.keys import Security

Socket = zmq.Socket[bytes]

HANDSHAKE_REFUSED = zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL | zmq.EVENT_HANDSHAKE_FAILED_AUTH
HANDSHAKE_FAILED = HANDSHAKE_REFUSED | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
# Arithmetic on pyzmq's enums costs more than a send.
_EVENTS, _POLLIN = int(zmq.EVENTS), int(zmq.POLLIN)
_get = zmq.backend.Socket.get
_FRAME_HEADROOM = 1024  # for a peer frame's header and CURVE's box
# The kernel answers these probes however busy a process is, and gives up after 5 silent seconds.
_PROBING = {
    zmq.TCP_KEEPALIVE: 1,
    zmq.TCP_KEEPALIVE_IDLE: 2,
    zmq.TCP_KEEPALIVE_INTVL: 1,
    zmq.TCP_KEEPALIVE_CNT: 3,
    zmq.TCP_MAXRT: 5000,
    zmq.CONNECT_TIMEOUT: 3000,
}


class Sockets:
    """One ZeroMQ context. `probing` finds cut cables, which a cluster on one machine does not have."""

    def __init__(self, security: Security, probing: bool = True) -> None:
        self.security = security
        self.context: zmq.Context[Socket] = zmq.Context()
        self._options = {
            zmq.LINGER: 0,
            # A full queue drops messages in silence. The credit window is what keeps these short.
            zmq.SNDHWM: 100_000,
            zmq.RCVHWM: 1000,
            zmq.MAXMSGSIZE: codec.LARGEST_MESSAGE + _FRAME_HEADROOM,
            zmq.BACKLOG: 4096,
            zmq.RECONNECT_IVL_MAX: 1000,
            **(_PROBING if probing else {zmq.HANDSHAKE_IVL: 0}),
        }
        self._open: list[Socket] = []
        self._serials = itertools.count()
        self._authenticating = False

    def server(self, kind: int) -> Socket:
        """A socket to `bind`. With a key it admits only those who hold the same one."""
        socket = self._make(kind)
        if secret := self.security.secret:
            self._authenticate(zmq.curve_public(secret))
            socket.curve_secretkey = secret
            socket.curve_server = True
        return socket

    def client(self, kind: int) -> Socket:
        socket = self._make(kind)
        if secret := self.security.secret:
            socket.curve_secretkey = secret
            socket.curve_publickey = socket.curve_serverkey = zmq.curve_public(secret)
        return socket

    def bind(self, socket: Socket, address: Address) -> Address:
        """Returns the address with the port that it got."""
        try:
            host = self.security.listening_host(address)
            socket.bind(f"tcp://{host}:{address.port or '*'}")
        except (OSError, zmq.ZMQError) as error:
            reason = os.strerror(error.errno) if isinstance(error, zmq.ZMQError) and error.errno else error
            # A busy port, or an address or name that the machine does not have yet, may be there next time.
            kind = InputError if error.errno == errno.EACCES else RunError
            raise kind(f"cannot listen at {address}: {reason}; choose another with --bind") from None
        return Address(host, int(socket.getsockopt_string(zmq.LAST_ENDPOINT).rpartition(":")[2]))

    def monitor(self, socket: Socket, events: int) -> Socket:
        """Call before the socket binds or connects, and read the result with `events_of`."""
        endpoint = f"inproc://events-{next(self._serials)}"
        socket.monitor(endpoint, events)
        reader = self.context.socket(zmq.PAIR)
        reader.rcvhwm = 0  # a full queue of events would halt all traffic
        reader.connect(endpoint)
        self._open.append(reader)
        return reader

    def hand_over(self, socket: Socket) -> None:
        """Another thread will close this one, when `close` interrupts it."""
        self._open.remove(socket)

    def close(self) -> None:
        for socket in self._open:
            socket.monitor(None, 0)  # an event for a closed reader would block for ever
        for socket in self._open:
            socket.close()
        self.context.term()

    def _make(self, kind: int) -> Socket:
        socket = self.context.socket(kind)
        self._open.append(socket)
        for option, value in self._options.items():
            socket.set(option, value)
        return socket

    def _authenticate(self, public: bytes) -> None:
        """Without an authenticator, CURVE admits any client that knows the server's public key."""
        if not self._authenticating:
            self._authenticating = True
            handler = self.context.socket(zmq.REP)
            handler.linger = 0
            handler.bind("inproc://zeromq.zap.01")
            key = z85.decode(public)
            threading.Thread(target=_admit_only, args=(key, handler), name="keys", daemon=True).start()


def _admit_only(key: bytes, handler: Socket) -> None:
    """Answers ZAP requests (ZeroMQ RFC 27) until the context ends.

    pyzmq's own authenticator starts the default event loop, which on Windows cannot watch a socket.
    """
    with handler, contextlib.suppress(zmq.ContextTerminated):
        while True:
            version, serial, _domain, _address, _identity, *proof = handler.recv_multipart()
            status = b"200" if proof == [b"CURVE", key] else b"400"
            handler.send_multipart([version, serial, status, b"", b"", b""])


def readable(socket: Socket) -> bool:
    """A socket's descriptor signals only changes, so ask this again after every send and receive."""
    return bool(_get(socket, _EVENTS) & _POLLIN)  # type: ignore[operator]


def events_of(monitor: Socket) -> Iterator[tuple[int, str]]:
    """Each waiting event, with the address of its connection."""
    while readable(monitor):
        head, address = monitor.recv_multipart()
        yield struct.unpack_from("=H", head)[0], address.decode()


def allow_many_connections() -> None:
    """The usual limit of 1,024 descriptors is too low for hundreds of nodes."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        for wanted in (65536, 10240):  # macOS refuses more than the second, whatever it says
            with contextlib.suppress(ValueError, OSError):
                wanted = wanted if hard == resource.RLIM_INFINITY else min(wanted, hard)
                if 0 <= soft < wanted:
                    resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
                return
