"""Follows a run through an MQTT broker."""

import asyncio
import json
import secrets
import threading
import time
from collections.abc import Generator
from typing import Any

import aiomqtt

from controller.monitoring.snapshot import Snapshot
from controller.telemetry.broker import Connection, parse_broker
from controller.telemetry.publisher import FORMAT
from protocol.errors import RunError

_LARGEST_PAYLOAD = 8_000_000
_SECONDS_BETWEEN_LOOKS = 0.25
_SECONDS_FOR_RETAINED = 1.0
_SECONDS_TO_COME_BACK = 15.0  # the will is also sent when only the controller's link to the broker breaks


class Subscriber:
    """Keeps only the latest of what arrives, and trusts none of it."""

    def __init__(self, url: str) -> None:
        self.broker = parse_broker(url)
        self._connection = Connection(self.broker, self._listen, f"edgenodewatch{secrets.token_hex(5)}")
        self._news = threading.Event()
        self._latest: Snapshot | None = None
        self._lost_run: object = None
        self._unreadable: str | None = None

    def news(self, patient: bool = False) -> Generator[Snapshot | str, None, None]:
        """Yield each new snapshot, and a sentence when a trouble begins (an empty one when it ends).

        Unless `patient`, a broker that never answered or a controller that stays away is a RunError.
        """
        self._connection.start()
        began = controller_seen = time.monotonic()
        shown, told = None, None
        try:
            while True:
                self._news.wait(_SECONDS_BETWEEN_LOOKS)
                self._news.clear()
                latest, trouble, now = self._latest, self._connection.trouble, time.monotonic()
                if latest is not shown and latest is not None:
                    yield (shown := latest)
                lost = latest is not None and not latest.over and latest.run == self._lost_run
                if not lost:
                    controller_seen = now
                if trouble and not (patient or self._connection.was_connected):
                    raise RunError(f"cannot connect to {self.broker}: {trouble}")
                if now - controller_seen > _SECONDS_TO_COME_BACK and not patient:
                    raise RunError(f"the controller vanished from {self.broker} before its run ended")
                news = self._unreadable
                if trouble:
                    news = f"no connection to {self.broker}; trying again"
                elif lost:
                    news = "the controller has died, or lost its link to the broker"
                elif (
                    latest is None and self._connection.was_connected and now - began > _SECONDS_FOR_RETAINED
                ):
                    news = news or f"waiting for a run to appear on {self.broker}"
                if news != told:
                    told = news
                    yield news or ""
        finally:
            self._connection.ending.set()

    async def _listen(self, client: aiomqtt.Client) -> None:
        if self._connection.ending.is_set():
            return
        granted = await client.subscribe([(self.broker.topic(name), 0) for name in ("status", "snapshot")])
        if any(getattr(code, "is_failure", False) for code in granted):
            self._unreadable = f"{self.broker} does not let this user subscribe"
        reading = asyncio.create_task(self._read(client))
        while not self._connection.ending.is_set():
            if (await asyncio.wait([reading], timeout=_SECONDS_BETWEEN_LOOKS))[0]:
                reading.result()

    async def _read(self, client: aiomqtt.Client) -> None:
        async for message in client.messages:
            if message.payload:  # an empty one only clears what was retained
                try:
                    self._take(message)
                except (ValueError, RecursionError):
                    self._unreadable = f"ignoring a message on {message.topic} that is not edgenode's"
                self._news.set()

    def _take(self, message: aiomqtt.Message) -> None:
        payload = message.payload
        fields: Any = json.loads(payload) if len(payload) <= _LARGEST_PAYLOAD else None
        if not isinstance(fields, dict) or not isinstance(fields.get("format"), int):
            raise ValueError
        if fields["format"] > FORMAT:
            self._unreadable = f"the run on {self.broker} is from a newer edgenode: upgrade this one"
        elif message.topic.value == self.broker.topic("status"):
            self._lost_run = fields.get("run") if fields.get("controller") == "lost" else None
        else:
            self._latest, self._unreadable = Snapshot.model_validate(fields), None
