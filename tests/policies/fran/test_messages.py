"""What `marl-ddqn` learns from notes, against the same worked out with a view of every node."""

import math

import numpy as np
import pytest

from edgenode.policies.fran.marl_ddqn import MarlDdqn
from tests.policies.fran.support import needs_jax, tiny
from tests.support import step_through

pytestmark = needs_jax
CHAIN = [[0, 1, 0], [1, 0, 1], [0, 1, 0]]
ONE_REQUEST = {"workload.requests_per_period": 1, "policy.half_life": 1e12, "policy.epsilon": 1}


class Recorder(MarlDdqn):
    def start(self):
        super().start()
        self.trained = []

    def train(self, decision, following):
        self.trained.append(decision)


def watch(keys):
    """Each node's decisions, and by period each node's cache and share of requests so far."""
    caches, shares, counts = [], [], np.zeros((3, 12))
    for step in step_through(tiny(periods=80), Recorder, {**ONE_REQUEST, **keys}):
        nodes, works, reports = step
        counts[range(3), [work.requests.items[0] for work in works]] += 1
        shares.append(counts / counts.sum(axis=1, keepdims=True))
        caches.append([set(report.held.tolist()) for report in reports])
    return [node.policy.trained for node in nodes], caches, shares


def local_reward(node, caches, shares, links):
    """Equation 9. A peer takes a fifth of the origin's delay."""
    near = set().union(*(cache for cache, linked in zip(caches, links[node], strict=True) if linked))
    delays = [0 if file in caches[node] else 0.2 if file in near else 1 for file in range(12)]
    return (shares[node] * np.exp(-np.array(delays))).sum()


@pytest.mark.parametrize("links", [CHAIN, (1 - np.eye(3, dtype=int)).tolist()], ids=["chain", "mesh"])
def test_the_change_is_what_the_action_did_to_the_global_reward(links):
    decisions, caches, shares = watch({"topology.connectivity": links})
    checked = 0
    for node, made in enumerate(decisions):
        for decision in made:
            period = decision["period"]
            before, after = caches[period - 1], caches[period]
            if all(before[other] == after[other] for other in range(3) if other != node):
                old, new = (
                    sum(local_reward(other, held, shares[period], links) for other in range(3))
                    for held in (before, after)
                )
                assert decision["reward"] == pytest.approx((new - old) * 2 / (1 - math.exp(-1)), abs=1e-9)
                checked += old != new
    assert checked > 15


def test_the_level_is_equation_13_with_far_nodes_a_period_late_for_each_further_hop():
    decisions, caches, shares = watch({"topology.connectivity": CHAIN, "policy.reward": "level"})
    for node, made in enumerate(decisions):
        assert len(made) > 15
        for decision in made:
            periods = [decision["period"] - (abs(other - node) == 2) for other in range(3)]
            expected = sum(
                local_reward(other, caches[t], shares[t], CHAIN) for other, t in enumerate(periods)
            )
            assert decision["reward"] == pytest.approx(expected)


@pytest.mark.parametrize("counts", ["admissions", "periods", "off"])
def test_the_neighbours_counts_damp_the_target(counts):
    decisions, caches, _ = watch({"policy.counts": counts})
    for decision in decisions[0]:
        period, total = decision["period"], 0
        for neighbour in (1, 2):
            held = [decision["requested"] in cache[neighbour] for cache in caches[:period]]
            stay = [*held[::-1], False].index(False)
            total += {"admissions": min(stay, 1), "periods": stay, "off": 0}[counts]
        assert decision["damping"] == pytest.approx(1 / (total / 2 / (period + 1) + 1))
    assert any(decision["damping"] < 1 for decision in decisions[0]) == (counts != "off")
