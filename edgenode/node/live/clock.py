"""A node's reading of the run's clock, and what it has to do at which time."""

import asyncio
import heapq
import itertools
import math
import time
from collections.abc import Callable
from typing import Any

_DRIFT = 1e-4  # how much faster than the controller's this machine's clock may run
_AT_A_STRETCH = 64  # actions, before the sockets get their turn


class RunClock:
    """Actions of the same time run in the order in which they were given."""

    def __init__(self, perform: Callable[..., None]) -> None:
        self._perform = perform
        self._epoch = math.inf
        self._set_at = self._latest = -math.inf
        self._agenda: list[tuple[float, int, Callable[..., None], tuple[Any, ...]]] = []
        self._tickets = itertools.count()
        self._timer: asyncio.TimerHandle | None = None

    @property
    def is_set(self) -> bool:
        return self._epoch < math.inf

    def set(self, reading: float) -> None:
        """The reading that was the least delayed on its way here is the truest."""
        now = time.monotonic()
        self._epoch = min(self._epoch + _DRIFT * (now - self._set_at), now - reading)
        self._set_at = now
        self._arm()

    def now(self) -> float:
        self._latest = max(self._latest, time.monotonic() - self._epoch if self.is_set else -1e9)
        return self._latest

    def at(self, when: float, action: Callable[..., None], *arguments: Any) -> None:
        entry = (when, next(self._tickets), action, arguments)
        heapq.heappush(self._agenda, entry)
        if self._agenda[0] is entry:
            self._arm()

    def catch_up(self) -> None:
        for _ in range(_AT_A_STRETCH):
            if not self._agenda or self._agenda[0][0] > self.now():
                break
            _, _, action, arguments = heapq.heappop(self._agenda)
            self._perform(action, *arguments)
        self._arm()

    def stop(self) -> None:
        self._agenda.clear()
        self._arm()

    def _arm(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
        if self._agenda and self.is_set:
            wait = self._agenda[0][0] - self.now()
            self._timer = asyncio.get_running_loop().call_later(wait, self.catch_up)
