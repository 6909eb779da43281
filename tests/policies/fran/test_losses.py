"""The updates against values worked out on paper."""

import numpy as np
import pytest

from edgenode.policies.fran.memory import ReplayMemory, Transitions
from edgenode.policies.fran.reward import Popularity
from tests.policies.fran.support import needs_jax, tiny
from tests.support import step_through


def linear(*rows):
    return [{"weights": np.array(rows, np.float32), "bias": np.zeros(len(rows[0]), np.float32)}]


def decision(state, action, reward):
    return {"state": np.array(state), "action": action, "reward": reward, "damping": 1.0}


def started(policy, keys=None):
    nodes, _, _ = next(step_through(tiny(), policy, keys))
    return nodes[0].policy


# The two states are (1, 0) and (0, 1), so each row of a linear network is one state's Q-values.
ONLINE, TARGET = linear([1, 2], [4, 3]), linear([8, 6], [2, 10])


def batch(damping):
    return Transitions(np.eye(2), np.array([1, 0]), np.array([1.0, 2.0]), np.eye(2)[::-1], np.array(damping))


@needs_jax
@pytest.mark.parametrize(
    ("double", "damping", "expected"),
    [
        (False, [1.0, 1.0], ((1 + 5 - 2) ** 2 + (2 + 4 - 4) ** 2) / 2),
        (True, [1.0, 1.0], ((1 + 1 - 2) ** 2 + (2 + 3 - 4) ** 2) / 2),
        (True, [0.5, 0.2], ((2 / 2 - 2) ** 2 + (5 / 5 - 4) ** 2) / 2),
    ],
    ids=["dqn", "equation 11", "equation 14"],
)
def test_the_loss(double, damping, expected):
    from edgenode.policies.fran.network import jax, loss

    found = jax.jit(loss, static_argnums=(3, 4))(ONLINE, TARGET, batch(damping), 0.5, double)
    assert float(found) == pytest.approx(expected)


@needs_jax
def test_a_step_moves_only_the_values_of_the_actions_taken():
    from edgenode.policies.fran.network import QNetwork, optax

    network = QNetwork(np.random.default_rng(0), np.zeros(2), hidden=1)
    network.online, network.target, network.moments = ONLINE, TARGET, optax.scale_by_adam().init(ONLINE)
    network.descend(batch([0.5, 1.0]), learning_rate=0.25, discount=0.5, double=True)
    # The targets are 1 and 5, and Adam's first step has the length of the learning rate.
    assert np.asarray(network.online[0]["weights"]) == pytest.approx(
        np.array([[1, 1.75], [4.25, 3]]), abs=1e-4
    )
    assert network.target is TARGET


@needs_jax
def test_over_features_an_action_is_worth_the_requested_file_less_the_dropped_one():
    from edgenode.policies.fran.network import jax, q_values

    # Worths of 5, 1 and 9, and a state value of (2 + 0 + 4) / 3.
    state = np.array([[[5.0, 1.0], [1.0, 0.0], [9.0, 2.0]]])
    assert np.asarray(jax.jit(q_values)(linear([1, 0], [0, 2]), state)[0]) == pytest.approx([2, 6, -2])


@needs_jax
def test_the_target_network_is_a_copy_made_at_intervals():
    keys = {"policy.updates": 1, "policy.target_every": 3}
    policy = started("dqn", keys)
    state, copied = policy.observe(), {}
    while policy.steps < 6:
        policy.train(decision(state, 1, 1.0), state)
        copied[policy.steps] = policy.network.target is policy.network.online
    assert [copied[step] for step in range(1, 7)] == [False, False, True, False, False, True]


def test_the_table_follows_equation_10():
    policy = started("iql", {"policy.state": "indices", "policy.learning_rate": 0.5})
    first, second = np.array([20, 21, 22]), np.array([23, 21, 22])
    policy.train(decision(second, 2, 4.0), first)
    policy.train(decision(first, 1, 1.0), second)
    assert policy.values(second).tolist() == [0, 0, 2]
    assert policy.values(first) == pytest.approx([0, 0.5 * (1 + 0.9 * 2), 0])


def test_the_table_over_features_shares_a_step_between_the_state_and_two_files():
    policy = started("iql", {"policy.learning_rate": 0.25})
    state = np.array([3, 5, 7])
    policy.train(decision(state, 1, 4.0), state)
    assert policy.values(state).tolist() == [1, 3, 2]


def test_the_memory_keeps_the_latest_transitions_and_draws_only_those():
    memory, rng, drawn = ReplayMemory(3, np.zeros(1)), np.random.default_rng(0), []
    for reward in range(1, 6):
        memory.add(decision([reward], 0, reward), np.array([reward + 1]))
        sample = memory.sample(rng, 50)
        assert np.array_equal(sample.following[:, 0], sample.rewards + 1)
        drawn.append(set(sample.rewards.tolist()))
    assert drawn == [{1}, {1, 2}, {1, 2, 3}, {2, 3, 4}, {3, 4, 5}]


def test_popularity_halves_a_request_in_each_half_life_however_long_the_run():
    popularity = Popularity(3, half_life=1)
    for file in [0] * 2000 + [1, 2]:
        popularity.add(file, 1.0)
    assert popularity.of(np.arange(3)) == pytest.approx([0.25, 0.25, 0.5])
