"""The controller's answers to `edgenode watch` and `edgenode link`."""

import time
from collections.abc import Callable
from typing import Any

from pydantic import ValidationError

from controller.scenario.files import explain
from edgenode.session.session import Session
from protocol.control import Inject, Refusal, Scheduled, SnapshotReply
from protocol.errors import InputError
from protocol.text import remote_text

_SECONDS_BETWEEN_SNAPSHOTS = 0.25
_MOST_WATCHERS = 256


class Admin:
    """A watcher asks for each snapshot, so one that stalls has nothing piling up for it."""

    def __init__(self, session: Session, send: Callable[[bytes, Any], bool]) -> None:
        self._session, self._send = session, send
        self._watchers: dict[bytes, bool] = {}  # whether each is waiting for a snapshot; the latest last
        self._next_snapshot = 0.0

    def watch(self, route: bytes) -> None:
        self._watchers.pop(route, None)
        self._watchers[route] = True
        if len(self._watchers) > _MOST_WATCHERS:
            del self._watchers[next(iter(self._watchers))]

    def inject(self, route: bytes, message: Inject) -> None:
        controller = self._session.controller
        try:
            if self._session.replaying:
                raise InputError("the run is replaying the periods before its cut: try again once it has")
            if message.event.get("action") not in ("rate", "down", "up") or "self" in message.event:
                raise InputError("only a link's rate can be changed, or the link taken down or up")
            event = controller.inject(**message.event)
        except (ValidationError, InputError) as error:
            self._send(route, Refusal(explain(error) if isinstance(error, ValidationError) else str(error)))
            return
        self._session.save()  # a change that was confirmed must outlive a crash
        self._send(route, Scheduled(event.period))
        what = "every link" if event.link is None else f"link {event.link[0]}-{event.link[1]}"
        self._session.notice(
            remote_text(f"{what}: {event.rate or event.action} from period {event.period:,}")
        )

    def tick(self) -> None:
        if any(self._watchers.values()) and (now := time.monotonic()) >= self._next_snapshot:
            reply = SnapshotReply(self._session.snapshot().model_dump_json())
            for route, waiting in self._watchers.items():
                if waiting:
                    self._watchers[route] = False
                    self._send(route, reply)
            self._next_snapshot = now + max(_SECONDS_BETWEEN_SNAPSHOTS, 20 * (time.monotonic() - now))

    def finish(self, state: str) -> None:
        if self._watchers:
            reply = SnapshotReply(
                self._session.snapshot().model_copy(update={"state": state}).model_dump_json()
            )
            for route in self._watchers:
                self._send(route, reply)
