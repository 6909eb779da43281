"""W-TinyLFU: a small LRU window, and a segmented LRU that admits by recent frequency."""

from dataclasses import dataclass
from itertools import chain
from typing import TypeAlias

from edgenode.policies.classic.segment import Segment
from edgenode.policies.eviction import Eviction
from edgenode.policies.knapsack import room
from edgenode.policies.ranges import check_range

_PROTECTED_SHARE = 0.8  # of the main cache


@dataclass(frozen=True)
class WTinyLfuParams:
    window_share: float = 0.01  # of the capacity; the window has room for the smallest item at least
    sample: int = 10  # W / C: all counts are halved after this many requests for each cached item
    rotate: bool = False  # victims that win become the most recent, so that no stale one blocks the way
    cap_probation: bool = False  # at a fifth of the main cache, as in libCacheSim; the rest goes unopposed

    def __post_init__(self) -> None:
        check_range(self, "window_share", 0, 1)
        check_range(self, "sample", 2, 1e9)


class WTinyLfu(Eviction):
    """An item leaves the window for the main cache only if it is more popular than all it would evict."""

    source = "Einziger et al. 2017"

    Params: TypeAlias = WTinyLfuParams

    def start(self) -> None:
        self.window, self.probation, self.protected = Segment(), Segment(), Segment()
        self.surplus = Segment()  # what has overflowed a capped probation. Its room counts as free
        capacity, smallest = self.view.capacity, float(self.view.sizes.min())
        window = max(self.params.window_share * capacity, smallest) if self.params.window_share else 0.0
        self.window_room, self.main_room = room(window), room(capacity - window)
        self.counts: dict[int, int] = {}  # exact, where the paper saves memory with a sketch
        self.counted = 0
        self.entering = 0.0  # the size that the last miss needs in the window

    def on_wait(self, item: int) -> None:
        self.counts[item] = self.counts.get(item, 0) + 1
        self.counted += 1
        # A cache that is still filling will hold more items than it does now.
        held = len(self.cached)
        filled = 1 - self.free / room(self.view.capacity) if held else 1
        if self.counted * filled >= self.params.sample * max(held, 1):
            self.counts = {each: count // 2 for each, count in self.counts.items() if count > 1}
            self.counted //= 2

    def on_hit(self, item: int) -> None:
        self.on_wait(item)
        if item in self.surplus.items:
            self.surplus.move(item, self.probation)
        if item in self.probation.items:
            self.probation.move(item, self.protected)
            while self.protected.items and self.protected.size > _PROTECTED_SHARE * self.main_room:
                self.protected.move(self.protected.oldest(), self.probation)
                if self.params.cap_probation:
                    self._cap_probation()
        else:
            (self.window if item in self.window.items else self.protected).items.move_to_end(item)

    def on_miss(self, item: int) -> bool:
        self.on_wait(item)
        size = self._size(item)
        self.entering = size if size <= self.window_room else 0.0
        return size <= max(self.window_room, self.free) or self._deserves_main(item, size)

    def victim(self) -> int:
        self._drain_window(self.entering)
        if self.surplus.items:
            return self.surplus.discard(self.surplus.oldest())
        window = self.window
        main = self.probation if self.probation.items else self.protected
        if window.items and (window.size + self.entering > self.window_room or not main.items):
            candidate = window.oldest()
            if not main.items or not self._deserves_main(candidate, window.items[candidate]):
                return window.discard(candidate)
        return main.discard(main.oldest())

    def on_admit(self, item: int) -> None:
        size = self._size(item)
        (self.window if size <= self.window_room else self.probation).add(item, size)
        self._drain_window(0.0)

    def on_remove(self, item: int, reason: str) -> None:
        for segment in (self.window, self.probation, self.protected, self.surplus):
            segment.discard(item)

    def _cap_probation(self) -> None:
        while self.probation.size > (1 - _PROTECTED_SHARE) * self.main_room:
            self.probation.move(self.probation.oldest(), self.surplus)

    def _main_free(self) -> float:
        return self.main_room - self.probation.size - self.protected.size

    def _drain_window(self, entering: float) -> None:
        """Move what overflows the window to the main cache, while that evicts nothing."""
        window = self.window
        while window.items and window.size + entering > self.window_room:
            oldest = window.oldest()
            if window.items[oldest] > self._main_free():
                return
            window.move(oldest, self.probation)

    def _deserves_main(self, item: int, size: float) -> bool:
        """Against the sum of its victims' counts: the "aggregated victims" of Einziger et al. (2022)."""
        lead, needed = self.counts.get(item, 0), size - self._main_free()
        victims = []
        for victim, freed in chain(self.probation.items.items(), self.protected.items.items()):
            if needed <= 0:
                break
            victims.append(victim)
            lead -= self.counts.get(victim, 0)
            if lead <= 0:
                break
            needed -= freed
        if needed > 0 and self.params.rotate:
            for victim in victims:
                (self.probation if victim in self.probation.items else self.protected).items.move_to_end(
                    victim
                )
        return needed <= 0
