import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edgenode import Knapsack
from edgenode.policies import knapsack


@given(
    st.integers(0, 2**32),
    st.integers(1, 400) | st.integers(1024, 3000),
    st.integers(1, 6),
    st.floats(0.5, 200),
    st.integers(1, 500),
)
def test_it_equals_the_plain_greedy_loop(seed, items, largest_size, capacity, distinct_values):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, largest_size + 1, items).astype(float)
    values = rng.integers(distinct_values, size=items) - 3.0
    values[::16] += seed % 2 * 1000  # misleads the sample
    expected, free = [], capacity * (1 + 1e-12)
    for item in sorted(range(items), key=lambda item: -values[item] / sizes[item]):
        if sizes[item] <= free:
            expected.append(item)
            free -= sizes[item]
    assert Knapsack(sizes, capacity).best(values).tolist() == sorted(expected)


@given(st.lists(st.sampled_from([-np.inf, -1.0, 0.0, 0.5, 2.0, np.inf, np.nan]), min_size=1), st.data())
def test_the_loop_and_numpy_find_the_same_items(values, data):
    count = data.draw(st.integers(1, len(values)))
    numbers = [item for item, value in enumerate(values) if not np.isnan(value)]
    expected = sorted(sorted(numbers, key=lambda item: -values[item])[:count])
    for highest in (knapsack._highest, knapsack._highest_in_numpy):
        found = sorted(highest(np.array(values), count).tolist())
        assert found == expected if len(expected) == count else len(found) < count


def test_bad_values_and_rankings_are_refused():
    with pytest.raises(ValueError, match="NaN"):
        Knapsack(np.ones(3), 2).best(np.array([1, np.nan, np.nan]))
    with pytest.raises(ValueError, match="2 values for 3 items"):
        Knapsack(np.ones(3), 3).best(np.ones(2))
    with pytest.raises(IndexError):
        Knapsack(np.arange(1.0, 4), 2).fill(np.array([0, 3]))


def test_rounding_costs_no_item():
    assert len(Knapsack(np.full(20, 0.1), 1).best(np.arange(20.0))) == 10
