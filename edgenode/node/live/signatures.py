"""Proof that a request for an item comes from a holder of the cluster key, and is not a recorded one."""

import hashlib
import hmac
import itertools
import secrets

from protocol import codec
from protocol.errors import ProtocolError
from protocol.live import Ask

_WINDOW = 2**16  # requests on different connections may overtake each other by this many


def run_key(secret: bytes | None, ticket: str, run: str) -> bytes:
    return hmac.digest(secret or ticket.encode(), b"items of run " + run.encode(), hashlib.sha256)


class Signer:
    """Signs the requests for one receiver."""

    def __init__(self, key: bytes, receiver: int) -> None:
        self._key, self._receiver = key, receiver
        self._sender = secrets.token_hex(8)
        self._serials = itertools.count()

    def sign(self, ask: Ask) -> str:
        text = f"{self._sender}.{next(self._serials)}.{codec.encode(ask).hex()}"
        return f"{text}.{_proof(self._key, self._receiver, text)}"


class Verifier:
    def __init__(self, key: bytes, receiver: int) -> None:
        self._key, self._receiver = key, receiver
        self._seen: dict[str, tuple[int, int]] = {}  # by sender: its latest serial, and a bit for each before

    def read(self, signed: str) -> Ask | None:
        """None if the proof is wrong or has been used."""
        text, _, proof = signed.rpartition(".")
        if not (signed.isascii() and hmac.compare_digest(proof, _proof(self._key, self._receiver, text))):
            return None
        try:
            sender, serial, data = text.split(".")
            ask = codec.decode(bytes.fromhex(data))
            return ask if type(ask) is Ask and self._is_new(sender, int(serial)) else None
        except (ValueError, ProtocolError):
            return None

    def _is_new(self, sender: str, serial: int) -> bool:
        latest, seen = self._seen.get(sender, (serial, 0))
        if serial > latest:
            latest, seen = serial, (seen << min(serial - latest, _WINDOW)) & ((1 << _WINDOW) - 1)
        if latest - serial >= _WINDOW or seen >> (latest - serial) & 1:
            return False
        self._seen[sender] = (latest, seen | 1 << (latest - serial))
        return True


def _proof(key: bytes, receiver: int, text: str) -> str:
    return hmac.digest(key, f"{receiver}.{text}".encode(), hashlib.sha256).hex()
