# cython: wraparound=False, cdivision=True
"""How often a bandit has cached each item, and how unsure that leaves it."""

from math import sqrt

from edgenode.policies.view import Floats, Ints


def count_plays(held: Ints, times_cached: Floats, uncertainty: Floats, scales: Floats | None) -> None:
    """An item's uncertainty is its scale, or else 1, over the square root of its plays."""
    for place in range(held.shape[0]):
        item = held[place]
        times = times_cached[item] = times_cached[item] + 1
        uncertainty[item] = (1.0 if scales is None else scales[item]) / sqrt(times)
