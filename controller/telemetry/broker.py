"""An MQTT broker: its URL, and a connection to it that comes back by itself."""

import asyncio
import logging
import os
import ssl
import threading
from collections.abc import Awaitable, Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import parse_qsl, unquote, urlsplit

import aiomqtt

from protocol.errors import InputError

_PORTS = {"mqtt": 1883, "mqtts": 8883}
_TLS_FILES = ("ca", "cert", "key")
_FORM = "mqtt[s]://[USER[:PASSWORD]@]HOST[:PORT][/PREFIX][?ca=FILE&cert=FILE&key=FILE]"
_SECONDS_TO_ANSWER = 5.0
_KEEPALIVE_SECONDS = 10
_FIRST_RETRY_SECONDS, _LONGEST_RETRY_SECONDS = 0.25, 4.0
_INCOMING_MESSAGES = 64
# Failures are told once, in our own words, and not by the library at every retry.
_SILENT = logging.Logger("edgenode.mqtt", logging.CRITICAL + 1)


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    prefix: str
    username: str | None
    password: str | None = field(repr=False)
    tls: ssl.SSLContext | None

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}/{self.prefix}"

    def topic(self, name: str) -> str:
        return f"{self.prefix}/{name}"


def parse_broker(url: str) -> Broker:
    """No error quotes the URL: in a mistyped one, any part may be the password."""
    try:
        parts = urlsplit(url.strip())
    except ValueError:
        raise _refusal("is malformed") from None
    if parts.scheme not in _PORTS:
        raise _refusal("must start with mqtt:// or mqtts://")
    if "@" in parts.path + parts.query + parts.fragment or parts.fragment:
        raise _refusal("has a stray character: in a password or a path, write / ? # @ as %2F %3F %23 %40")
    try:
        port = _PORTS[parts.scheme] if parts.port is None else parts.port
    except ValueError:
        port = 0
    if not port:
        raise _refusal("needs a port from 1 to 65535")
    if not parts.hostname:
        raise _refusal("names no host")
    prefix = unquote(parts.path).strip("/") or "edgenode"
    if not prefix.isprintable() or set(prefix) & set("+#") or prefix[0] == "$" or len(prefix) > 1000:
        raise _refusal(
            "needs a topic prefix of up to 1,000 printable characters, without +, # or a leading $"
        )
    files = dict(parse_qsl(parts.query.replace("+", "%2B"), keep_blank_values=True))
    if not set(files) <= set(_TLS_FILES) or not all(files.values()):
        raise _refusal("takes only ca=FILE, cert=FILE and key=FILE after the ?")
    if files and parts.scheme == "mqtt":
        raise _refusal("names TLS files, so it must start with mqtts://")
    username = unquote(parts.username) if parts.username else None
    if parts.password and not username:
        raise _refusal("has a password but no user")
    password = unquote(parts.password) if parts.password else os.environ.get("EDGENODE_MQTT_PASSWORD")
    tls = _tls_context(files) if parts.scheme == "mqtts" else None
    return Broker(parts.hostname, port, prefix, username, password, tls)


def _refusal(reason: str) -> InputError:
    return InputError(f"the MQTT URL {reason}. Its form is {_FORM}")


def _tls_context(files: dict[str, str]) -> ssl.SSLContext:
    if "key" in files and "cert" not in files:
        raise _refusal("has key= but no cert=")
    paths = {name: os.path.expanduser(path) for name, path in files.items()}
    loading = paths.get("ca")
    try:
        context = ssl.create_default_context(cafile=paths.get("ca"))
        if "ca" in paths:
            # Python 3.13 turns this on, and it refuses the authority that `openssl req -x509` makes.
            context.verify_flags &= ~ssl.VERIFY_X509_STRICT
        if "cert" in paths:
            loading = " with ".join(paths[name] for name in ("cert", "key") if name in paths)
            # With no password given, OpenSSL would ask for one on the terminal.
            context.load_cert_chain(paths["cert"], paths.get("key"), password="")
        return context
    except (ssl.SSLError, ValueError):
        reason = "expected PEM, and an unencrypted key that belongs to the certificate"
    except OSError as error:
        reason = str(error.strerror)
    raise InputError(f"cannot load {loading} for MQTT over TLS: {reason}")


class Connection(threading.Thread):
    """Runs `work` on a connection, and again on a new one after each failure, until it returns."""

    def __init__(
        self,
        broker: Broker,
        work: Callable[[aiomqtt.Client], Awaitable[None]],
        identifier: str,
        will: aiomqtt.Will | None = None,
    ) -> None:
        super().__init__(name="mqtt", daemon=True)
        self._broker, self._work, self._identifier, self._will = broker, work, identifier, will
        self.ending = threading.Event()  # once set, `work` should return, and one more attempt is the last
        self.trouble: str | None = None  # why there is no connection, if an attempt has failed
        self.was_connected = False
        self._retry_seconds = _FIRST_RETRY_SECONDS

    def run(self) -> None:
        while True:
            last = self.ending.is_set()
            try:
                # A loop for each attempt, since aiomqtt leaves a failed socket registered with its loop.
                with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
                    runner.run(self._attempt())
                return
            except (aiomqtt.MqttError, OSError, ValueError) as error:
                self.trouble = str(error) or type(error).__name__
            if last:
                return
            self.ending.wait(self._retry_seconds)
            self._retry_seconds = min(2 * self._retry_seconds, _LONGEST_RETRY_SECONDS)

    async def _attempt(self) -> None:
        loop, broker = asyncio.get_running_loop(), self._broker
        loop.set_default_executor(_InThisThread())
        loop.set_exception_handler(lambda *_: None)  # a lost connection fails futures that nobody awaits
        async with aiomqtt.Client(
            broker.host,
            broker.port,
            username=broker.username,
            password=broker.password,
            tls_context=broker.tls,
            identifier=self._identifier,
            will=self._will,
            timeout=_SECONDS_TO_ANSWER,
            keepalive=_KEEPALIVE_SECONDS,
            max_queued_incoming_messages=_INCOMING_MESSAGES,
            logger=_SILENT,
        ) as client:
            self.trouble, self.was_connected = None, True
            began = loop.time()
            try:
                await self._work(client)
            except aiomqtt.MqttError:
                if loop.time() - began > _LONGEST_RETRY_SECONDS:
                    self._retry_seconds = _FIRST_RETRY_SECONDS
                # Leaving the block says goodbye to a broker that is only slow, which cancels the will.
                if will := self._will:
                    await asyncio.gather(
                        client.publish(will.topic, will.payload, retain=will.retain), return_exceptions=True
                    )
                raise


class _InThisThread(ThreadPoolExecutor):
    """aiomqtt connects in a pool's thread, and Python would wait at exit for one that gets no answer."""

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(function(*args, **kwargs))
        return future
