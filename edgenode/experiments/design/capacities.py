"""Which capacities a plan tries: a few for its curves, and then those that close in on a target.

A capacity is a whole number of bytes, or of items where these have no sizes.
"""

import bisect
import math
from collections.abc import Mapping

import numpy as np

Trial = tuple[str, int]  # a policy and a capacity
Shortfalls = Mapping[str, Mapping[int, float]]  # by policy and capacity; above 0 misses the target

CURVE_POINTS = 6
# Round numbers, each at most 5% above the one before, or else the next whole number.
_LEADING_DIGITS = (*range(100, 200, 5), *range(200, 400, 10), *range(400, 1000, 20))
_STEPS: list[int] = sorted(
    {*range(1, 40), *range(40, 100, 2), *(n * 10**power for power in range(28) for n in _LEADING_DIGITS)}
)
_INTERPOLATED_TRIALS = CURVE_POINTS + 4


def step_from(capacity: float) -> int:
    """The smallest round capacity that is at least this."""
    return _STEPS[min(bisect.bisect_left(_STEPS, capacity), len(_STEPS) - 1)]


def step_below(capacity: float) -> int:
    index = bisect.bisect_left(_STEPS, capacity)
    return _STEPS[index - 1] if index else 0


def tenth_less(capacity: int) -> int:
    return capacity * 9 // 10


def curve_capacities(low: float, everything: float, least: int) -> list[int]:
    """From about `low` to one that holds `everything`, evenly on a log scale. `least` holds one item."""
    top = step_from(everything)
    spread = np.geomspace(min(max(low, 1), top), top, CURVE_POINTS)[:-1]
    return sorted({top, *(min(max(round(float(f"{value:.0e}")), least), top) for value in spread)})


def smallest_meeting(shortfalls: Shortfalls) -> Trial | None:
    """Of several policies at that capacity, the one with the widest margin, and then the first."""
    met = [(size, gap, name) for name, found in shortfalls.items() for size, gap in found.items() if gap <= 0]
    best = min(met, key=lambda trial: trial[:2], default=None)
    return best and (best[2], best[0])


def next_trials(shortfalls: Shortfalls, least: int) -> list[Trial]:
    """Nothing once every policy misses the target one step below the best, and the best a tenth below too.

    A policy that misses at some capacity is taken to miss at all smaller ones.
    """
    if (best := smallest_meeting(shortfalls)) is None:
        return []
    leader, capacity = best
    under = step_below(capacity)
    crossings = {}
    for policy, found in shortfalls.items():
        high = min((size for size, gap in found.items() if gap <= 0), default=0)
        low = max((size for size in found if size < high), default=0)
        if high and max(low, least - 1) < under:
            crossings[policy] = low, _guesses(found, low, high)
    if not crossings:
        check = tenth_less(capacity)
        return [(leader, check)] if check >= least and check not in shortfalls[leader] else []
    front = min(crossings, key=lambda policy: crossings[policy][1][0])
    low, guesses = crossings[front]
    if guesses[0] >= under:
        return [(policy, under) for policy in crossings]
    lowest = step_from(max(low + 1, least))
    return [(front, size) for size in sorted({min(max(guess, lowest), under) for guess in guesses})]


def _guesses(found: Mapping[int, float], low: int, high: int) -> tuple[int, int]:
    """Two capacities between which the target is likely to be reached. It is missed at `low`, unless 0."""
    if not low:
        return step_from(high / 16), step_from(high / 4)
    if len(found) >= _INTERPOLATED_TRIALS:  # it has not worked, as where a percentile moves in jumps
        return step_from(low * math.cbrt(high / low)), step_from(high / math.cbrt(high / low))
    guess = step_from(low * (high / low) ** (found[low] / (found[low] - found[high])))
    return step_below(guess), guess
