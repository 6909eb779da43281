"""The delayed delivery model at one station."""

import math
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.node.station import Station


@pytest.mark.parametrize(("delayed_hits", "delays", "joined"), [(False, [3, 3], 0), (True, [2, 1], 1)])
def test_the_papers_example(delayed_hits, delays, joined):
    station = Station(origin=0.5, delayed_hits=delayed_hits)
    station.slot((1, 0))
    station.slot((2, 0))
    station.idle(4)
    assert station.delays == delays
    assert (station.total("origin_fetches"), station.total("delayed_hits")) == (2, joined)


def test_rounding_does_not_cost_a_slot():
    station = Station(origin=0.1)
    station.slot((1, 0))
    station.idle(12)
    assert station.delays == [10]


def test_a_slot_has_a_length():
    station = Station(origin=0.4, slot="500ms")
    station.slot((1, 0))
    station.idle(6)
    assert station.delays == [2.5]


def test_the_source_is_the_holder_with_the_best_rate_in_the_last_slot():
    station = Station(sizes=[10] * 6, origin=1, peers=[3, 2, 0.5])
    station.hear([0, 1, 2], [0, 1, 2], [3])
    assert station.slot((1, 0), (2, 1)).rows.tolist() == [0, 0]
    # The first link now gives each fetch 1.5, and the only holder of item 3 is slower than the origin.
    assert station.slot((3, 2), (4, 3), (5, 0)).rows.tolist() == [1, station.directory.origin_row, 0]
    station.idle(10)
    assert [station.total(name) for name in ("peer_hits", "origin_fetches", "delayed_hits")] == [4, 1, 1]


def test_a_fetch_whose_link_goes_down_ends_at_the_origin():
    station = Station(sizes=[4], origin=0.5, peers=[1])
    station.hear([0])
    station.slot((1, 0))
    station.slot((2, 0))
    station.directory.set_links(station.links(up=False))
    station.idle(6)
    assert station.delays == [6, 5]
    assert (station.total("peer_hits"), station.total("origin_fetches")) == (0, 2)


def test_a_lost_announcement_makes_a_false_hit():
    station = Station(peers=[1])
    station.hear([0])
    station.directory.set_links(station.links(loss=1.0))
    station.hear([1])
    station.slot((1, 0), (2, 0))
    station.idle(2)
    assert [station.total(name) for name in ("false_hits", "origin_fetches", "delayed_hits")] == [1, 2, 1]


@pytest.mark.parametrize(("users_wait", "delays", "ends"), [(True, [2, 2], [1, 3]), (False, [4, 4], [3])])
def test_a_user_has_one_request_open(users_wait, delays, ends):
    station = Station(users_wait=users_wait)
    station.slot((1, 0), (1, 1))
    station.idle(5)
    assert station.delays == delays
    assert [slot for slot, outcome in enumerate(station.outcomes) if outcome.tally.requests] == ends


@pytest.mark.parametrize(("users_wait", "waits"), [(True, (2, 1.0 + 1.5)), (False, (0, 0))])
@pytest.mark.parametrize("periods", [2, 20])
def test_the_wait_before_a_request_opens_is_counted(users_wait, waits, periods):
    station = Station(origin=1, slot="500ms", users_wait=users_wait, periods=periods)
    station.slot((1, 0), (1, 1))
    station.slot((1, 2))
    station.idle(periods - 2)
    assert tuple(map(sum, zip(*(outcome.waits for outcome in station.outcomes), strict=True))) == waits


def test_delivery_follows_the_fetch():
    station = Station(own=[1])
    station.slot((1, 0), (2, 1), access=2.5)
    station.idle(6)
    assert station.delays == [3, 2 + 3]


@pytest.mark.parametrize("interference", [0, 1 / 39.8])
def test_delivery_goes_at_the_sinr_rate(interference):
    station = Station(own=[0], radio=True, path_loss_exponent=0, path_loss_db=100, interference=interference)
    station.slot((1, 0), (2, 0), (3, 0))
    station.idle(60)
    signal, noise = 10 ** ((46 - 100) / 10), 10 ** (-174 / 10) * 40e6
    bits_per_second = 40e6 * math.log2(1 + signal / (noise + interference * 2 * signal))
    assert station.delays == [math.ceil(8e9 / bits_per_second)] * 3


def test_a_very_slow_link_drains_at_once():
    station = Station(origin=1e-12, periods=1)
    station.slot((1, 0), (2, 1))
    assert station.delays == pytest.approx([2e12, 2e12])


slots = st.lists(
    st.lists(st.tuples(st.integers(0, 5), st.integers(0, 5)), max_size=5), min_size=1, max_size=12
)
stations = st.fixed_dictionaries(
    {
        "sizes": st.lists(st.sampled_from([0.3, 1, 2]), min_size=6, max_size=6),
        "origin": st.sampled_from([0.3, 0.5, 4]),
        "peers": st.lists(st.sampled_from([0.5, 0.7, 3]), min_size=2, max_size=2),
        "delayed_hits": st.booleans(),
        "users_wait": st.booleans(),
        "radio": st.booleans(),
        "bandwidth_hz": st.just(4e8),
        "interference": st.sampled_from([0, 0.01]),
    }
)


def busy_station(settings, **more):
    station = Station(own=[0], **settings, **more)
    station.hear([1, 2], [2, 3])
    return station


def until_all_end(station, asked):
    """Play the slots, and then empty ones. Yields after each."""
    for requests in asked:
        yield station.slot(*requests)
    while station.total("requests") < sum(map(len, asked)):
        yield station.slot()


@given(stations, slots)
def test_a_link_never_carries_more_than_its_bandwidth(settings, asked):
    station = busy_station({**settings, "radio": False})
    bandwidth = {0: settings["peers"][0], 1: settings["peers"][1], 3: settings["origin"]}
    owed = Counter()  # by link: the size of all fetches begun, less what it has carried
    for outcome in until_all_end(station, asked):
        begun = [request for request in station.delivery._opened if not request.joined]
        assert len(outcome.rows) >= len(begun)
        for row, link in station.delivery.links.items():
            owed[row] += sum(request.size for request in begun if request.row == row)
            left = sum(remaining for _, remaining in link.remaining())
            assert -1e-6 <= owed[row] - left <= bandwidth[row] + 1e-6
            owed[row] = left
    assert not any(owed.values())


@given(stations, slots)
def test_the_delays_add_up_to_the_open_requests_of_all_slots(settings, asked):
    station = busy_station(settings, periods=10**6)
    open_requests = [station.delivery.transfers().open_requests for _ in until_all_end(station, asked)]
    assert sum(station.delays) == sum(open_requests) == station.total("latency_sum")
    assert not settings["users_wait"] or max(open_requests) <= 6


@given(stations, slots)
def test_requests_open_at_the_end_count_as_if_the_run_went_on(settings, asked):
    cut_short, run_on = busy_station(settings, periods=len(asked)), busy_station(settings, periods=10**6)
    for requests in asked:
        cut_short.slot(*requests)
    list(until_all_end(run_on, asked))
    assert cut_short.delays == run_on.delays
    for counter in ("requests", "local_hits", "peer_hits", "origin_fetches", "delayed_hits"):
        assert cut_short.total(counter) == run_on.total(counter)
