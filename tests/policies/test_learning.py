"""Each online learner must close most of the gap between random caching and the best fixed placement.

The learners that train on a log have their test in tests/offline.
"""

import functools

import pytest

from edgenode.experiments.analysis.metrics import METRICS
from edgenode.policies.registry import built_in
from tests.policies.fran.support import needs_jax
from tests.support import run_inline

SMALL = {"nodes": 3, "capacity": 3, "periods": 120, "workload.items": 30, "workload.exponent": 1.2}
SETTINGS = {
    "mec": {"workload.kind": "zipf", "workload.requests_per_period": 60},
    "d2d": {"workload.max_size": 1, "topology.radius": 15, "workload.requests_per_period": 20},
    "smallcell": {"workload.ranking": "shared"},
    "fran": {"workload.ranking": "shared", "workload.requests_per_period": 5},
}
MAMAB = ("distributed", "agent", "user", "edge", "distributed-growing", "edge-growing")
LEARNERS = [
    *(("mec", policy, {}) for policy in ("marl", "sarl", "split-hits", "gossip-bandit")),
    *(("d2d", policy, {"policy.exponent": 1.2}) for policy in ("il", "jal")),
    ("d2d", "periodic-greedy", {}),
    *(("smallcell", f"mamab-{name}", {}) for name in MAMAB),
    *(("smallcell", policy, {}) for policy in ("cucb", "ridge", "cacao")),
    ("fran", "iql", {"policy.exploration": 100}),
    *(
        pytest.param("fran", policy, {"policy.exploration": 100}, marks=needs_jax)
        for policy in ("dqn", "marl-ddqn")
    ),
]
# An untrained replacing policy still holds what was asked for lately, so it starts higher.
ENOUGH = {"mec": 0.6, "d2d": 0.6, "smallcell": 0.6, "fran": 0.85}


def late_reward(scenario, policy, keys=()):
    run = run_inline(scenario, policy=policy, set={**SMALL, **SETTINGS[scenario], **dict(keys)})
    return METRICS["reward"].value(run.by_period, last=0.25)


@functools.cache
def gap(scenario):
    return late_reward(scenario, "random"), late_reward(scenario, "static-optimal")


def share_closed(scenario, policy, keys):
    floor, best = gap(scenario)
    return (late_reward(scenario, policy, keys) - floor) / (best - floor)


@pytest.mark.parametrize(("scenario", "policy", "keys"), LEARNERS)
def test_it_nears_the_best_placement_only_by_learning(scenario, policy, keys, monkeypatch):
    learned = share_closed(scenario, policy, keys)
    monkeypatch.setattr(built_in(policy), "learn", lambda self, seen: None)
    frozen = share_closed(scenario, policy, keys)
    assert frozen < ENOUGH[scenario] < learned
