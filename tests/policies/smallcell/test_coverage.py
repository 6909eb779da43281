import itertools
import math

import numpy as np
import pytest

from protocol.errors import InputError
from tests.policies.smallcell.stations import SMALL, caches_of, requests_by_period, server, world_of
from tests.support import run_inline, step_through

PATCHY = {"periods": 6, "topology.range": 25}


def delay(distance):
    return 1 / (10e6 * math.log2(1 + max(distance, 1) ** -4))


def test_delays_follow_shannon_and_the_origin_is_three_times_the_longest():
    world = world_of(PATCHY)
    layout = world.network.layout
    apart = [[math.dist(user, station) for station in layout["positions"]] for user in layout["users"]]
    origin = 3 * delay(np.max(apart))
    for user, _, delays, _ in requests_by_period(world)[0]:
        expected = [origin, *(delay(d) if d <= 25 else math.inf for d in apart[user])]
        assert delays == pytest.approx(expected, rel=1e-6)
    table = next(world.tables())
    assert table.nodes.tolist() == [1 + np.argmin(apart[user]) for user in table.users]
    assert world.workload.demand().nodes.tolist() == (1 + np.argmin(apart, axis=1)).tolist()


def test_stations_that_share_a_user_are_neighbours():
    world = world_of(PATCHY)
    covers = np.isfinite(world.network.layout["reach"])
    pairs = {(m, n) for m, n in itertools.permutations(range(1, 7), 2) if (covers[:, m] & covers[:, n]).any()}
    assert 0 < len(pairs) < 30
    assert {(m, n) for m, near in world.network.neighbours().items() for n in near} == pairs


@pytest.mark.parametrize("moving", [0, 0.5])
def test_the_nearest_holder_in_range_serves(moving):
    settings = {**PATCHY, "capacity": 40, "topology.moving": moving}
    periods = requests_by_period(world_of(settings))
    assert any(min(delays[1:]) == math.inf for _, _, delays, _ in periods[0])
    peer_hits = 0
    for requests, (_, _, reports) in zip(periods, step_through("smallcell", "random", settings), strict=True):
        caches = caches_of(reports)
        expected = sorted(delays[server(delays, item, caches)] for _, item, delays, _ in requests)
        assert sorted(np.concatenate([report.latencies for report in reports])) == expected
        peer_hits += sum(report.tally.peer_hits for report in reports)
    assert peer_hits


@pytest.mark.parametrize("moving", [0, 0.3, 1])
def test_users_move_as_often_as_asked(moving):
    world = world_of({"periods": 40, "topology.range": 200, "topology.moving": moving})
    places = [{user: delays for user, _, delays, _ in period} for period in requests_by_period(world)]
    moves = [before[user] != after[user] for before, after in itertools.pairwise(places) for user in before]
    assert np.mean(moves) == pytest.approx(moving, abs=0.04)


def test_a_shorter_run_sees_the_same_moves():
    short, long = (requests_by_period(world_of({"periods": n, "topology.moving": 0.5})) for n in (3, 9))
    assert short == long[:3]


def test_the_range_changes_neither_the_layout_nor_the_origin():
    near, far = (world_of({"topology.range": metres}).network for metres in (10, 90))
    assert (near.layout["users"] == far.layout["users"]).all()
    assert near.rates[0, 1] == far.rates[0, 1]


def test_a_range_that_covers_nobody_is_warned_of():
    settings = {**SMALL, "topology.range": 0.001, "periods": 6}
    assert "no user is within topology.range" in world_of(settings).warnings()[0]
    assert run_inline("smallcell", set=settings)["hit_rate"] == 0


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"topology.range": -1}, "topology.range"),
        ({"topology.moving": 2}, "topology.moving"),
        ({"topology.origin_factor": 1}, "topology.origin_factor"),
        ({"topology.links": [{"link": [1, 2], "rate": 3}]}, "topology.links"),
        ({"workload.moving": 0.5}, "set topology.moving"),
        ({"nodes": 500}, "up to 200 nodes"),
    ],
)
def test_bad_settings_name_their_cause(settings, cause):
    with pytest.raises(InputError, match=cause):
        world_of(settings)
