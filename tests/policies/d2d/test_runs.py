import pytest

import edgenode
from tests.policies.d2d.cells import cell
from tests.support import run_inline

POLICIES = ["informed", "jal", "il", "lru", "lfu"]
FAULTS = [
    {"period": 0, "action": "loss", "probability": 0.3},
    {"period": 0, "action": "stop", "node": 2},
    {"period": 12, "action": "restart", "node": 2},
    {"period": 15, "action": "partition", "groups": [[1, 3]]},
    {"period": 20, "action": "rate", "rate": 0.01},
]


@pytest.mark.parametrize("policy", POLICIES)
def test_both_engines_give_the_same_digest(policy):
    overrides = cell(nodes=4, periods=25)
    inline = run_inline("d2d", policy=policy, set=overrides)
    assert inline["peer_hits"] > 0
    assert edgenode.run("d2d", policy=policy, set=overrides)["digest"] == inline["digest"]


@pytest.mark.parametrize("policy", POLICIES)
def test_carries_on_through_faults(policy):
    result = run_inline("d2d", policy=policy, set=cell(periods=30, events=FAULTS))
    assert result.by_node["local_hits"].all()
    assert result.by_period["peer_hits"][:20].any()
    assert not result.by_period["peer_hits"][20:].any()


@pytest.mark.parametrize("policy", POLICIES)
def test_a_lone_phone_with_room_for_all_ends_up_hitting_always(policy):
    result = run_inline("d2d", policy=policy, set=cell(nodes=1, capacity=120, periods=10))
    assert result.by_period["local_hits"][-1] == result.by_period["requests"][-1] > 0


def test_the_learners_lie_between_the_bound_and_the_baselines():
    overrides = cell(nodes=12, periods=150, capacity=25, topology__radius=40, workload__items=50)
    latency = {name: run_inline("d2d", policy=name, set=overrides)["mean_latency"] for name in POLICIES}
    learners = latency["jal"], latency["il"]
    assert latency["informed"] < min(learners) <= max(learners) < latency["lru"] < latency["lfu"]
