from importlib.util import find_spec

import pytest

needs_jax = pytest.mark.skipif(find_spec("optax") is None, reason="the extra `deep` is not installed")
LEARNERS = ["iql", pytest.param("dqn", marks=needs_jax), pytest.param("marl-ddqn", marks=needs_jax)]
PUBLISHED = {"policy.state": "indices", "policy.reward": "level"}


def tiny(**changes):
    """Every test keeps two slots, so that the networks are compiled once for all."""
    workload = {"kind": "zipf", "items": 12, "exponent": 1.1, "requests_per_period": 3, "per": "node"}
    scenario = {"nodes": 3, "capacity": 2, "periods": 40, "workload": workload, "topology": {"kind": "fog"}}
    return {**scenario, "policy": {"exploration": 60}, **changes}
