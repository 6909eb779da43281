"""When a run's periods begin, and how many of them only warm the caches up."""

import math

import numpy as np

from controller.scenario.units import seconds
from controller.world import World
from protocol.arrays import Floats
from protocol.errors import InputError


class Clock:
    """Times are seconds as the links feel them: a trace's own, divided by `speedup`."""

    def __init__(self, world: World) -> None:
        delivery, in_trace = world.scenario.delivery, world.workload.period_starts(world.periods)
        self.speedup: float = getattr(delivery, "speedup", 1.0)
        self.starts: Floats = in_trace / self.speedup  # with the end of the last period
        if slot := getattr(delivery, "slot", None):
            self.starts = np.arange(world.periods + 1, dtype=float) * seconds(slot)
        self.warnings: list[str] = []
        self.warmup = self._warmup_periods(world.scenario.warmup, in_trace)
        if self.warmup >= world.periods:
            raise InputError(
                f"warmup {world.scenario.warmup} takes all {world.periods:,} of the run's periods, and only"
                " whole ones are left out: shorten it, or the period"
            )

    def _warmup_periods(self, warmup: int | str | None, starts: Floats) -> int:
        if not isinstance(warmup, str):
            return warmup or 0
        is_share = warmup.endswith("%")
        wanted = float(warmup[:-1]) / 100 * starts.item(-1) if is_share else seconds(warmup)
        periods = int(starts.searchsorted(wanted * (1 - 1e-12)))
        taken = starts.item(min(periods, len(starts) - 1))
        if not math.isclose(taken, wanted, rel_tol=0.05):
            self.warnings.append(
                f"warmup {warmup} is rounded up to {periods:,} whole periods, which last {taken:g} s"
                f" and not {wanted:g}: a shorter period comes nearer"
            )
        return periods
