import sys

import numpy as np
import pytest

from edgenode.policies.deep import require_jax

pytest.importorskip("optax")

from edgenode.policies.deep.backend import jax, optax
from edgenode.policies.deep.layers import make_layers, perceptron
from edgenode.policies.deep.targets import double_dqn_target
from edgenode.policies.deep.trees import from_arrays, to_arrays


@pytest.mark.parametrize("package", ["jax", "optax"])
def test_a_missing_package_is_named_with_the_install_command(monkeypatch, package):
    require_jax()
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(ValueError, match=rf'{package} is not installed.*pip install "\.\[deep\]"'):
        require_jax()


def test_only_hidden_layers_are_rectified():
    layers = [
        {"weights": np.array([[1.0, -1.0]]), "bias": np.array([0.5, 0.5])},
        {"weights": np.array([[-2.0], [7.0]]), "bias": np.array([1.0])},
    ]
    assert jax.jit(perceptron)(layers, np.array([[2.0]])).tolist() == [[-4.0]]


def test_the_online_network_picks_a_valid_action_and_the_target_network_values_it():
    online = np.array([[1.0, 5.0, 9.0], [3.0, 2.0, 1.0]])
    target = np.array([[8.0, 2.0, 4.0], [6.0, 7.0, 9.0]])
    valid = np.array([[True, True, False], [True, True, True]])
    found = jax.jit(double_dqn_target)(np.array([1.0, -1.0]), 0.5, online, target, valid)
    assert found.tolist() == [1 + 0.5 * 2, -1 + 0.5 * 6]


def network(seed, widths=(3, 2)):
    layers = make_layers(np.random.default_rng(seed), widths)
    return {"layers": layers, "optimiser": optax.adam(0.1).init(layers)}


def test_a_tree_comes_back_from_its_named_arrays():
    arrays = to_arrays(network(1))
    assert {"layers.0.weights", "optimiser.0.count", "optimiser.0.mu.0.bias"} <= arrays.keys()
    back = from_arrays(network(2), arrays)
    assert np.array_equal(back["layers"][0]["weights"], network(1)["layers"][0]["weights"])
    assert jax.tree.structure(back) == jax.tree.structure(network(1))


def test_arrays_that_do_not_fit_are_refused_by_name():
    layers = {"layers": network(1)["layers"]}
    arrays = to_arrays(layers)
    for given, message in [
        ({**arrays, "layers.0.bias": np.zeros(5, np.float32)}, r"'layers.0.bias' is float32 \(5,\)"),
        ({**arrays, "extra": np.zeros(1)}, "no array 'extra'"),
        ({}, "'layers.0.bias' is missing"),
    ]:
        with pytest.raises(ValueError, match=message):
            from_arrays(layers, given)
