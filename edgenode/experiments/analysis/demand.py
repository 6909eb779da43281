"""What a workload asks of any cache, whatever its policy."""

from dataclasses import dataclass

import numpy as np

from controller.clock import Clock
from controller.world import World
from protocol.errors import InputError

_FEW_REPEATS = 0.1


@dataclass(frozen=True)
class Demand:
    """Sizes are in size units. Requests are those after the warm-up, and items those of the whole run."""

    requests: int
    size_requested: float
    items: int
    working_set: float  # the size of all items that are asked for
    asked_once: float  # the share of the items
    # The first request for an item must go to the origin.
    best_hit_rate: float
    best_origin_offload: float
    smallest_item: float
    median_item: float
    popular_size: float  # the least that could serve a tenth of the repeated requests
    sized: bool  # whether the items have sizes, or each counts as 1
    bytes_per_size: float

    @classmethod
    def of(cls, world: World) -> "Demand":
        sizes, warmup = world.workload.sizes, Clock(world).warmup
        early, counted = np.zeros((2, len(sizes)), np.int64)
        for table in world.tables():
            first = int(table.periods.searchsorted(warmup))
            early += np.bincount(table.items[:first], minlength=len(sizes))
            counted += np.bincount(table.items[first:], minlength=len(sizes))
        if not counted.any():
            raise InputError(f"{world.workload.label} has no request in the periods that are counted")
        asked, new = early + counted > 0, (counted > 0) & (early == 0)
        repeats = counted - new
        densest = np.argsort(-repeats / sizes, kind="stable")
        enough = int(repeats[densest].cumsum().searchsorted(_FEW_REPEATS * repeats.sum()))
        requested = float(counted @ sizes)
        return cls(
            requests=int(counted.sum()),
            size_requested=requested,
            items=int(asked.sum()),
            working_set=float(sizes[asked].sum()),
            asked_once=float((early + counted == 1).sum() / asked.sum()),
            best_hit_rate=float(repeats.sum() / counted.sum()),
            best_origin_offload=float(repeats @ sizes) / requested,
            smallest_item=float(sizes[asked].min()),
            median_item=float(np.median(sizes[asked])),
            popular_size=float(sizes[densest[: enough + 1]].sum()),
            sized=world.workload.sizes_in_bytes or bool((sizes != 1).any()),
            bytes_per_size=world.units.bytes_per_size,
        )

    @property
    def scale(self) -> float:
        """From size units to what a plan counts its capacities in: bytes, or else items."""
        return self.bytes_per_size if self.sized else 1.0

    def option(self, capacity: int) -> int | str:
        """As `--capacity` takes it."""
        if not self.sized:
            return capacity
        power = min((len(str(capacity)) - 1) // 3, 4)
        return f"{capacity / 1000**power:.12g}{('B', 'kB', 'MB', 'GB', 'TB')[power]}"

    def spoken(self, size: float) -> str:
        """A capacity in size units, for a reader."""
        whole = round(size * self.scale)
        if not self.sized:
            return f"{whole:,} item{'s' * (whole != 1)}"
        number = (option := str(self.option(whole))).rstrip("kMGTB")
        return f"{float(number):,.4g} {option.removeprefix(number)}"
