"""The networks' action spaces and the losses, against values worked out by hand or by enumeration."""

import itertools
import math

import numpy as np
import pytest

pytest.importorskip("jax")

from edgenode.policies.decor.behaviour_cloning import BehaviourCloning
from edgenode.policies.decor.decor import Decor
from edgenode.policies.decor.factored import FactoredNetwork
from edgenode.policies.decor.joint import JointNetwork
from edgenode.policies.decor.learning import losses_of
from edgenode.policies.decor.log import Layout
from edgenode.policies.decor.network import convolve
from edgenode.policies.decor.offline_ddqn import OfflineDdqn
from edgenode.policies.decor.settings import Training
from edgenode.policies.decor.transitions import Batch, filled
from edgenode.policies.deep.backend import jax, jnp

losses = jax.jit(losses_of, static_argnums=0)


class JointTable(JointNetwork):
    """The weights are a table of outputs, and a state is a row's number."""

    def outputs(self, weights, state):
        return weights[state]


class FactoredTable(FactoredNetwork):
    outputs = JointTable.outputs


def masks(*rows):
    return np.array(rows, bool)[:, None]


# One station keeps one of three items. State 0 leads to state 1, and state 1 to state 0.
BATCH = Batch(
    state=np.array([0, 1]),
    allowed=masks([1, 1, 0], [1, 0, 1]),
    action=masks([1, 0, 0], [0, 0, 1]),
    rewards=np.array([[-1.0], [-2.0]]),
    next_state=np.array([1, 0]),
    next_allowed=masks([1, 0, 1], [1, 1, 0]),
)
ONLINE = np.array([[1.0, 2.0, 9.0], [0.0, 9.0, 3.0]])
TARGET = np.array([[8.0, 4.0, 7.0], [6.0, 7.0, 2.0]])
# The 9s are invalid. So the online network picks items 2 and 1, which the target values at 2 and 4.
IMITATION = (math.log(math.e + math.e**2) - 1 + math.log(1 + math.e**3) - 3) / 2
BELLMAN = ((1 - (-1 + 0.5 * 2)) ** 2 / 2 + (3 - (-2 + 0.5 * 4)) ** 2 / 2) / 2


def as_gains(table):
    return np.stack((np.zeros_like(table), table), axis=-1)[:, None]


@pytest.mark.parametrize(("kind", "shaped"), [(JointTable, np.array), (FactoredTable, as_gains)])
def test_the_losses_of_a_tiny_batch(kind, shaped):
    found = losses(kind(Layout(1, 3, 1), 3), shaped(ONLINE), shaped(TARGET), BATCH, 0.5)
    assert tuple(map(float, found)) == pytest.approx((IMITATION, BELLMAN))
    totals = [
        np.dot(policy.loss_weights(Training(alpha=0.2)), found)
        for policy in (Decor, BehaviourCloning, OfflineDdqn)
    ]
    assert totals == pytest.approx([0.2 * IMITATION + 2.5, IMITATION, 2.5])


def test_with_a_reward_for_each_item_each_has_its_own_error():
    batch = BATCH._replace(rewards=np.array([[-1.0, 0, 0], [0, -1, -1]]))
    found = losses(FactoredTable(Layout(1, 3, 1), 3), as_gains(ONLINE), as_gains(TARGET), batch, 0.5)
    errors = np.array([[1 + 1, 0, -0.5 * 2], [0, 1 - 0.5 * 4, 3 + 1]])
    assert float(found.bellman) == pytest.approx((errors**2).sum() / 4)


def test_the_conservative_term_has_the_gradient_of_equation_27():
    network = JointTable(Layout(1, 3, 1), 3)
    gradient = jax.jit(jax.grad(lambda table: losses_of(network, table, TARGET, BATCH, 0.5).imitation))(
        ONLINE
    )
    chances = np.exp(ONLINE) * BATCH.allowed[:, 0]
    chances /= chances.sum(axis=1, keepdims=True)
    assert np.asarray(gradient) == pytest.approx((chances - BATCH.action[:, 0]) / 2, abs=1e-6)


@pytest.mark.parametrize("kind", [JointNetwork, FactoredNetwork])
def test_the_best_action_and_the_soft_maximum_cover_the_valid_actions_alone(kind):
    network, rng, count = kind(Layout(2, 5, 2), 3), np.random.default_rng(1), 200
    outputs = rng.normal(0, 3, (count, 100) if kind is JointNetwork else (count, 2, 5, 2)).astype(np.float32)
    allowed = filled(rng.random((count, 2, 5)) < 0.5, 2)
    local = [np.isin(range(5), kept) for kept in itertools.combinations(range(5), 2)]
    actions = np.array(list(itertools.product(local, local)))
    value = jax.jit(
        lambda action: network.value(outputs, jnp.broadcast_to(action, allowed.shape)).sum(axis=1)
    )
    values = np.array([value(action) for action in actions], float)
    valid = (actions[:, None] <= allowed).all(axis=(2, 3))
    assert (~valid[values.argmax(axis=0), range(count)]).mean() > 0.5  # so the mask has work to do
    values[~valid] = -np.inf

    best = jax.jit(network.best)
    assert (best(outputs, allowed) == actions[values.argmax(axis=0)]).all()
    expected = np.log(np.exp(values).sum(axis=0))
    assert np.asarray(jax.jit(network.soft_maximum)(outputs, allowed)) == pytest.approx(expected, abs=1e-4)
    for broken in (np.nan, -np.inf):
        assert (best(np.full_like(outputs, broken), allowed) <= allowed).all()


@pytest.mark.parametrize("periods", [5, 6])
def test_the_convolution_is_a_kernel_of_2_with_pooling(periods):
    rng = np.random.default_rng(1)
    series, layer = (
        rng.normal(size=(periods, 3)),
        {"weights": rng.normal(size=(6, 4)), "bias": rng.normal(size=4)},
    )
    steps = [
        series[start : start + 2].ravel() @ layer["weights"] + layer["bias"] for start in range(periods - 1)
    ]
    expected = np.maximum(steps[-4:], 0).reshape(2, 2, 4).max(axis=1).ravel()
    assert np.asarray(jax.jit(convolve)(layer, series)) == pytest.approx(expected, abs=1e-5)


def test_the_papers_network_has_14400_outputs():
    weights = JointNetwork(Layout(2, 10, 3), 10).make_weights(np.random.default_rng(1))
    assert weights["layers"][-1]["weights"].shape == (64, 14_400)
    assert [weights[name][0]["weights"].shape for name in ("popularity", "fetching")] == [(26, 64), (20, 64)]
