import numpy as np
import pytest

import edgenode
from controller.world import build_world
from edgenode.api.run import resolve
from tests.support import run_inline

CHAIN = [[0, 1, 0], [1, 0, 1], [0, 1, 0]]


def world(keys=None, **options):
    return build_world(resolve("fran", keys, **{"periods": 200, **options}))


def requests(keys=None, **options):
    return next(world(keys, **options).tables())


def sinr(table):
    """Equations 3 and 4 backwards, for 1 Mbit over 100 MHz."""
    return 2 ** (0.01 / table.access) - 1


def test_each_access_point_has_one_request_a_slot_from_its_own_ten_users():
    table = requests()
    assert np.array_equal(np.bincount(table.periods * 5 + table.nodes - 1), np.ones(1000))
    assert [len(set(table.users[table.nodes == node])) for node in range(1, 6)] == [10] * 5


def test_without_fading_the_access_delay_follows_the_distance():
    keys = {"topology.fading": "none", "topology.interference": 1e-12}
    table, distances = requests(keys), np.hypot(*world(keys).network.layout["user_offsets"].T)
    assert distances.max() <= 100
    expected = 0.01 * distances[table.users] ** -4.0 / (10**-20.4 * 1e8 + 1e-12)
    assert sinr(table) == pytest.approx(expected)


def test_the_fading_gain_is_standard_exponential():
    gains = sinr(requests(periods=2000)) / sinr(requests({"topology.fading": "none"}, periods=2000))
    assert gains.mean() == pytest.approx(1, abs=0.03)
    assert (gains > 2).mean() == pytest.approx(np.exp(-2), abs=0.01)


def test_a_deep_fade_stops_at_the_floor():
    assert sinr(requests({"topology.power": 1e-4})).min() == pytest.approx(0.1)


def test_a_shorter_run_sees_the_same_fading():
    assert np.array_equal(requests(periods=10).access, requests().access[:50])


def test_the_matrix_gives_the_neighbours_and_cooperation_switches_them_off():
    keys = {"topology.connectivity": CHAIN}
    assert world(keys, nodes=3).network.neighbours() == {1: [2], 2: [1, 3], 3: [2]}
    assert not any(world({**keys, "topology.cooperation": False}, nodes=3).network.neighbours().values())


def test_the_delay_is_that_of_equation_7():
    result = run_inline("fran", policy="lru", periods=200)
    assert min(result["local_hits"], result["peer_hits"]) > 0
    total = requests().access.sum() + 0.002 * result["peer_hits"] + 0.01 * result["origin_fetches"]
    assert result["mean_latency"] == pytest.approx(total / 1000)


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (CHAIN, "3 rows, and nodes is 5"),
        ([[0, 1], [1]], "row 2 of 2 has 1 entries"),
        ([[0, 1], [0, 0]], "nodes 1 and 2 disagree"),
        ([[0, 2], [2, 0]], "connectivity"),
    ],
)
def test_a_wrong_matrix_is_refused(matrix, message):
    with pytest.raises(edgenode.InputError, match=message):
        world({"topology.connectivity": matrix})
