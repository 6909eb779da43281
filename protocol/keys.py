"""The cluster key: one CURVE key pair that every member holds, in a file of two lines."""

import os
import re
import secrets
from pathlib import Path
from typing import NamedTuple

import zmq
from zmq.utils import z85

from protocol.addresses import EVERY_INTERFACE, Address
from protocol.errors import InputError

FORMAT = 1
_KEY_FILE = re.compile(r"edgenode cluster key, format (\d{1,9})\s+(.*)", re.DOTALL)


class Security(NamedTuple):
    secret: bytes | None = None  # in Z85, as ZeroMQ takes it
    insecure: bool = False

    @classmethod
    def of(cls, key: Path | None, insecure: bool) -> "Security":
        return cls(None if key is None else read_key(key), insecure)

    @property
    def leaves_loopback(self) -> bool:
        return bool(self.secret or self.insecure)

    def listening_host(self, address: Address) -> str:
        """The IPv4 number to bind for `address`. Raises OSError if its name is unknown."""
        if self.leaves_loopback and address.own_name:
            return EVERY_INTERFACE
        self.check(resolved := address.resolved())
        return resolved.host

    def check(self, resolved: Address) -> None:
        if not (resolved.loopback or self.leaves_loopback):
            raise InputError(
                f"{resolved} is not a loopback address: give --key FILE (from `edgenode keygen FILE`),"
                " or --insecure to let anyone on the network read, join and change the run"
            )


def write_key(path: Path) -> bool:
    """Make a key that only its owner can read. Returns False, and changes nothing, if the file exists."""
    text = f"edgenode cluster key, format {FORMAT}\n{secrets.token_hex(32)}\n"
    draft = path.parent / f".{path.name}.{secrets.token_hex(4)}"
    try:
        if os.path.lexists(path):
            return False
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with open(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
                file.write(text)
            # A link appears whole, and fails if another process was first.
            os.link(draft, path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        if os.path.lexists(path):
            return False
        raise InputError(f"cannot write the key {path}: {error.strerror}") from None
    return True


def read_key(path: Path) -> bytes:
    try:
        with path.expanduser().open("rb") as file:
            raw, mode = file.read(1024), os.fstat(file.fileno()).st_mode
    except OSError as error:
        raise InputError(f"cannot read the key {path}: {error.strerror}") from None
    encoding = "utf-16" if raw.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
    match = _KEY_FILE.fullmatch(raw.decode(encoding, "replace").strip())
    if match and int(match[1]) > FORMAT:
        raise InputError(f"the key {path} has format {match[1]}, newer than this edgenode reads: upgrade it")
    if not (match and re.fullmatch(r"[0-9a-fA-F]{64}", match[2])):
        raise InputError(f"{path} is not a cluster key; `edgenode keygen FILE` makes one")
    if os.name == "posix" and mode & 0o007:
        raise InputError(f"the key {path} is open to every user of this machine: run `chmod 600 {path}`")
    if not zmq.has("curve"):
        raise InputError("this build of pyzmq cannot encrypt: install its wheel with pip")
    return bytes(z85.encode(bytes.fromhex(match[2])))
