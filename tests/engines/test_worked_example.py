"""A run small enough to work out on paper."""

import pytest

import edgenode
from tests.support import run_inline, write_trace

# Items are told apart by their sizes.
PLAN = {1: [[2], [2, 1]], 2: [[4], []], 3: [[4], [4]]}
REQUESTS = [
    # time, node, item, size, weight     source, latency, saved
    (0, 1, "a", 2, 1),  #                own     0        2
    (0, 1, "b", 4, 2),  #                3       0.5      3.5    node 3 is faster than node 2
    (0, 2, "a", 2, 1),  #                1       0.5      1.5
    (0, 3, "c", 1, 3),  #                origin  1        0
    (1, 2, "b", 4, 1),  #                3       1        3
    (1, 3, "c", 1, 1),  #                1       0.25     0.75   the fast link is one way
    (1, 1, "d", 8, 1),  #                origin  8        0
]


class Planned(edgenode.Policy):
    def decide(self, period):
        return [self.view.sizes.tolist().index(size) for size in PLAN[self.view.id][period]]


@pytest.fixture
def scenario(tmp_path):
    trace = write_trace(tmp_path / "trace.csv", REQUESTS, "time,node,item,size,weight")
    topology = {"peer_rate": 4, "links": [{"link": [3, 1], "rate": 8, "one_way": True}]}
    return {"nodes": 3, "capacity": 4, "topology": topology, **trace}


def test_every_metric(scenario):
    expected = {
        "periods": 2,
        "requests": 7,
        "local_hits": 1,
        "peer_hits": 4,
        "origin_fetches": 2,
        "false_hits": 0,
        "delayed_hits": 0,
        "hit_rate": 5 / 7,
        "byte_hit_rate": 13 / 22,
        "peer_byte_hit_rate": 11 / 22,
        "mean_latency": 11.25 / 7,
        "weighted_latency": 13.75 / 7,
        "latency_p50": 0.5,
        "latency_p95": 8,
        "latency_p99": 8,
        "reward": 14.25,
        "prefetched": 11,
        "loaded": 4,
        "peer_messages": 12 + 4,  # announcements, and notices of fetches
        "peer_bytes": 10 * 1 + 4 * 28,  # an empty vector takes no byte
    }
    result = run_inline(scenario, policy=Planned)
    assert {key: result[key] for key in expected} == expected


def test_the_reward_goes_to_the_node_that_delivered(scenario):
    earned = {}

    class Earning(Planned):
        def learn(self, seen):
            earned[seen.period, self.view.id] = (seen.served.rewards.sum(), seen.passed_on)

    run_inline(scenario, policy=Earning)
    assert earned == {
        (0, 1): (3.5, 1),
        (0, 2): (0, 1),
        (0, 3): (7, 1),
        (1, 1): (0.75, 1),
        (1, 2): (0, 1),
        (1, 3): (3, 1),
    }
