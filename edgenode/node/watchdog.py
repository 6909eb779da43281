"""Notices a call to a policy that does not return. It samples the stack, so calls cost nothing more."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from types import FrameType
from typing import NamedTuple

from edgenode.policies.base import Policy

_SECONDS_BETWEEN_LOOKS = 0.5
_SIGNAL = getattr(signal, "SIGURG", None)  # few programs use it, and a stray one is ignored


class LongCall(NamedTuple):
    node: int
    seconds: float  # so far, at least
    place: str  # in the policy's code


class Abandoned(BaseException):
    """Ends a call to a policy, whose own `except Exception` must not catch it."""


class Watchdog:
    """Watches the thread that enters it, and calls `tell` twice a second for as long as one call lasts.

    Where `can_interrupt`, `tell` runs inside that call, and may end it by raising `Abandoned`.
    """

    def __init__(self, tell: Callable[[LongCall], None]) -> None:
        self.can_interrupt = _SIGNAL is not None and threading.current_thread() is threading.main_thread()
        self._tell = tell
        self._watched = threading.get_ident()
        self._call: FrameType | None = None
        self._since = 0.0
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._watch, name="watchdog", daemon=True)

    def __enter__(self) -> "Watchdog":
        if self.can_interrupt and _SIGNAL:
            self._usual = signal.signal(_SIGNAL, lambda _, frame: self._report(frame))
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._thread.join()
        if self.can_interrupt and _SIGNAL:
            signal.signal(_SIGNAL, self._usual or signal.SIG_DFL)

    def _watch(self) -> None:
        while not self._done.wait(_SECONDS_BETWEEN_LOOKS):
            calls = _calls_to_policies(sys._current_frames().get(self._watched))
            if not calls or calls[-1] is not self._call:
                self._call, self._since = calls[-1] if calls else None, time.monotonic()
            elif self.can_interrupt and _SIGNAL:
                signal.pthread_kill(self._watched, _SIGNAL)
            else:
                self._report(calls[0])

    def _report(self, top: FrameType | None) -> None:
        calls = _calls_to_policies(top)
        if calls and calls[-1] is self._call and (view := getattr(calls[-1].f_locals["self"], "view", None)):
            code = calls[0].f_code
            place = f"{code.co_name} ({os.path.basename(code.co_filename)}, line {calls[0].f_lineno})"
            self._tell(LongCall(view.id, time.monotonic() - self._since, place))


def _calls_to_policies(frame: FrameType | None) -> list[FrameType]:
    """The frames of a policy's methods, innermost first."""
    calls = []
    while frame is not None:
        if frame.f_code.co_varnames[:1] == ("self",) and isinstance(frame.f_locals.get("self"), Policy):
            calls.append(frame)
        frame = frame.f_back
    return calls
