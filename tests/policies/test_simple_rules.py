"""The rules that the reproductions hold each paper's method against."""

import pytest

from protocol.errors import InputError
from tests.support import run_inline, small, step_through


def caches(policy, scenario):
    *_, (_, _, reports) = step_through(scenario, policy)
    return [report.held.tolist() for report in reports]


def skewed(**changes):
    scenario = small(**{"periods": 1000, "capacity": 2, **changes})
    scenario["workload"] |= {"exponent": 1.2, "requests_per_period": 2}
    return scenario


@pytest.mark.parametrize("policy", ["split-hits", "split-lfu"])
def test_each_node_fills_its_cache_from_its_own_share(policy):
    shares = [[item % 3 for item in held] for held in caches(policy, skewed())]
    assert shares == [[0, 0], [1, 1], [2, 2]]


@pytest.mark.parametrize("policy", ["split-lfu", "greedy"])
def test_a_replacing_rule_beats_lru_and_gets_no_free_copy(policy):
    run = run_inline(skewed(), policy=policy)
    assert run["mean_latency"] < 0.9 * run_inline(skewed(), policy="lru")["mean_latency"]
    assert run["prefetched"] == 0


@pytest.mark.parametrize("policy", ["greedy", "periodic-greedy"])
@pytest.mark.parametrize(("peer_rate", "distinct"), [(1000, 6), (1.001, 2)])
def test_a_greedy_rule_leaves_an_item_to_a_neighbour_only_if_that_is_fast(policy, peer_rate, distinct):
    held = caches(policy, skewed(topology={"kind": "mesh", "origin_rate": 1, "peer_rate": peer_rate}))
    assert len({item for cache in held for item in cache}) == distinct


def test_greedy_refuses_items_of_several_sizes():
    with pytest.raises(InputError, match="same size"):
        run_inline(policy="greedy", set={"workload.max_size": 3})
