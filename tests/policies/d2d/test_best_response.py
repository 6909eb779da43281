import itertools

import pytest

from tests.policies.d2d.cells import LOPSIDED, caches_of, cell, download, world_of
from tests.support import step_through


def plans(overrides, sweeps=10):
    _, _, reports = next(step_through("d2d", "informed", overrides | {"policy.sweeps": sweeps}))
    return caches_of(reports)


def expected_latency(world, rates, caches):
    return sum(
        rate * download(world, caches, phone, item)[1]
        for phone in caches
        for item, rate in enumerate(rates[phone - 1])
    )


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize("layout", [cell(nodes=8, topology__radius=45), LOPSIDED])
def test_no_phone_can_do_better_alone(layout, seed):
    """With equal sizes the greedy knapsack is exact, so every other cache can be tried against it."""
    equal_sizes = {"capacity": 2, "workload.items": 6, "workload.max_size": 1, "workload.ranking": "node"}
    overrides = layout | equal_sizes | {"seed": seed}
    world, caches = world_of(overrides), plans(overrides)
    rates = world.workload.demand().rates
    reached = expected_latency(world, rates, caches)
    for phone, other in itertools.product(caches, itertools.combinations(range(6), 2)):
        assert expected_latency(world, rates, caches | {phone: other}) >= reached * (1 - 1e-12)


def test_no_sweep_raises_the_expected_latency():
    overrides = cell(nodes=20, topology__radius=55, workload__items=30)
    world = world_of(overrides)
    rates = world.workload.demand().rates
    latencies = [expected_latency(world, rates, plans(overrides, sweeps)) for sweeps in (1, 2, 3, 4)]
    assert latencies == sorted(latencies, reverse=True)
    assert latencies[-1] < latencies[0]


def test_a_phone_that_hears_nothing_caches_its_own_favourites():
    deaf = cell(events=[{"period": 0, "action": "loss", "probability": 1.0}])
    assert plans(deaf) == plans(cell(topology__range=0)) != plans(cell())


def test_plans_again_when_the_links_go_down():
    cut = cell(periods=3, events=[{"period": 2, "action": "down"}])
    before, _, after = (caches_of(reports) for _, _, reports in step_through("d2d", "informed", cut))
    assert before != after == plans(cell(topology__range=0))
