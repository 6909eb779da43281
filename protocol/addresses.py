"""Network addresses as users write them. Names are resolved here: ZeroMQ would fail in silence."""

import re
import socket
from typing import NamedTuple

from protocol.errors import InputError

LOOPBACK = "127.0.0.1"
EVERY_INTERFACE = "0.0.0.0"
CONTROLLER_PORT = 5570
DEFAULT_CONTROLLER = f"tcp://{LOOPBACK}:{CONTROLLER_PORT}"
_ADDRESS = re.compile(r"(?:tcp://)?(\*|\w[\w.-]{0,252})(?::(\*|\d{1,5}))?", re.ASCII)
_NUMERIC = re.compile(r"(\d{1,3}\.){3}\d{1,3}")


class Address(NamedTuple):
    host: str
    port: int  # 0 is any free one

    def __str__(self) -> str:
        return f"tcp://{self.host}:{self.port}"

    def resolved(self) -> "Address":
        """With an IPv4 number for its host. Raises OSError if the name is unknown."""
        if _NUMERIC.fullmatch(self.host):
            return self._replace(host=socket.inet_ntoa(socket.inet_aton(self.host)))
        try:
            return self._replace(host=socket.gethostbyname(self.host))
        except UnicodeError as error:
            raise OSError(str(error)) from None

    @property
    def loopback(self) -> bool:
        """Of a resolved address."""
        return self.host.startswith("127.")

    @property
    def own_name(self) -> bool:
        """Whether the host is this machine's name, which Debian and Ubuntu resolve to 127.0.1.1.

        Other machines resolve it to an address on their network, so whoever writes it means that one too.
        """
        if _NUMERIC.fullmatch(self.host) or "localhost" in self.host.lower():
            return False
        try:
            return self.resolved().loopback
        except OSError:
            return False


def parse_address(text: str, option: str, default_port: int = 0) -> Address:
    match = _ADDRESS.fullmatch(text.strip())
    port = default_port if match is None or match[2] is None else int(match[2].replace("*", "0"))
    if match is None or port > 65535:
        raise InputError(f"{option} takes tcp://HOST:PORT, with a host name or an IPv4 address, not '{text}'")
    return Address(match[1].replace("*", EVERY_INTERFACE), port)


def parse_destination(text: str, option: str, default_port: int = CONTROLLER_PORT) -> Address:
    """An address to connect to."""
    address = parse_address(text, option, default_port)
    if address.host == EVERY_INTERFACE or (default_port and not address.port):
        raise InputError(f"{option} needs one machine's own address and port, not '{text}'")
    return address


def facing(destination: Address) -> str:
    """This machine's address on the route to a resolved `destination`. Nothing is sent."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.connect(destination)
        return str(probe.getsockname()[0])
