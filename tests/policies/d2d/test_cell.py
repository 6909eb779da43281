import itertools
import math

import numpy as np
import pytest

from protocol.errors import InputError
from tests.policies.d2d.cells import LOPSIDED, cell, world_of


def megabits_per_second(power, band, distance):
    noise = 10**-20.4 * band
    return band * math.log2(1 + power * 0.01 * max(distance, 1) ** -4 / noise) / 1e6


@pytest.mark.parametrize("overrides", [cell(nodes=30, topology__radius=70), LOPSIDED | {"nodes": 30}])
def test_links_and_rates_follow_the_papers_formulas(overrides):
    world = world_of(overrides)
    topology, places = world.scenario.topology, dict(enumerate(world.network.layout["positions"], 1))
    expected = {(0, n): megabits_per_second(40, 10e6 / 30, math.hypot(*at)) for n, at in places.items()}
    for first, second in itertools.permutations(places, 2):
        apart = math.dist(places[first], places[second])
        rate = megabits_per_second(0.25, 10e6 * topology.d2d_reuse / 30, apart)
        if apart < topology.range and (rate > expected[0, first] or rate > expected[0, second]):
            expected[first, second] = rate
    assert 30 < len(expected) < 30 * 30
    assert world.network.rates == pytest.approx(expected)


def test_the_built_in_cell_is_the_papers():
    world = world_of({})
    from_centre = np.hypot(*world.network.layout["positions"].T)
    assert len(from_centre) == 800
    assert from_centre.max() < 350
    assert np.mean(from_centre < 350 / 2) == pytest.approx(1 / 4, abs=0.05)
    assert np.mean([len(near) for near in world.network.neighbours().values()]) == pytest.approx(5.7, abs=0.5)
    assert set(world.workload.sizes) == set(range(1, 11))
    per_phone = np.bincount(next(world.tables()).nodes)[1:]
    assert per_phone.mean() == pytest.approx(100, rel=0.02)
    assert per_phone.var() == pytest.approx(100, rel=0.2)


def test_a_larger_size_unit_slows_every_link_alike():
    megabits, megabytes = (world_of(cell(size_unit=unit)).network.rates for unit in ("1Mbit", "1MB"))
    assert megabytes == pytest.approx({link: rate / 8 for link, rate in megabits.items()})


@pytest.mark.parametrize("key", ["radius", "phone_power", "d2d_reuse", "range", "path_loss_exponent"])
def test_refuses_a_negative_setting(key):
    with pytest.raises(InputError, match=f"topology.{key}"):
        world_of({f"topology.{key}": -1})
