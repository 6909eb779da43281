import math
from collections import Counter

import numpy as np
import pytest

from protocol.streams import stream
from tests.policies.smallcell import literal
from tests.policies.smallcell.stations import SMALL, caches_of, requests_by_period, world_of
from tests.support import step_through

TRANSCRIPTIONS = {
    "mamab-distributed": literal.Learner,
    "mamab-agent": literal.Agent,
    "mamab-user": literal.User,
    "mamab-edge": literal.Edge,
}


def decisions(policy, settings, scenario="smallcell", **params):
    settings = {**settings, **{f"policy.{name}": value for name, value in params.items()}}
    return [caches_of(reports) for _, _, reports in step_through(scenario, policy, settings)]


@pytest.mark.parametrize("exploration", ["v1", "v2", "epsilon"])
@pytest.mark.parametrize("policy", TRANSCRIPTIONS)
def test_a_learner_decides_as_its_transcription(policy, exploration):
    params = {"exploration": exploration, "epsilon": 0.2}
    expected = list(TRANSCRIPTIONS[policy](world_of(SMALL), **params).run())
    assert decisions(policy, SMALL, **params) == expected


@pytest.mark.parametrize("exploration", ["v1", "v2", "epsilon"])
@pytest.mark.parametrize("policy", ["mamab-distributed", "mamab-edge"])
def test_a_growing_learner_decides_as_its_transcription(policy, exploration):
    settings = {**SMALL, "workload.items": 12, "workload.arrivals": "poisson", "topology.moving": 0.3}
    settings |= {"workload.requests_per_period": 0.5, "workload.ranking": "shared", "periods": 30}
    params = {"exploration": exploration, "epsilon": 0.2}
    expected = list(TRANSCRIPTIONS[policy](world_of(settings), growing=True, **params).run())
    assert decisions(f"{policy}-growing", settings, **params) == expected


def test_the_second_bonus_is_the_first_where_an_arm_earns_less_than_one():
    fast = {**SMALL, "topology.bandwidth": 1e12}
    assert decisions("mamab-edge", fast, exploration="v2") == decisions("mamab-edge", fast, exploration="v1")


def test_cucb_decides_as_its_transcription():
    assert decisions("cucb", SMALL) == list(literal.Cucb(world_of(SMALL)).run())


def in_range(requests, station):
    return [(user, item, context) for user, item, delays, context in requests if delays[station] < math.inf]


def test_ridge_caches_what_a_least_squares_fit_of_the_whole_past_predicts():
    settings = {**SMALL, "workload.requests_per_period": 5}
    periods, caches = requests_by_period(world_of(settings)), decisions("ridge", settings, penalty=2.0)
    for station in caches[0]:
        counts = [np.bincount([item for _, item, _ in in_range(p, station)], minlength=7) for p in periods]

        def features(period, counts=counts):
            rates = 1 / 4.0 ** np.arange(5)
            past = [np.outer(counts[p], rates * (1 - rates) ** (period - 1 - p)) for p in range(period)]
            return sum(past, np.zeros((7, 5)))

        for period in (2, 3, 10, 39):
            inputs = np.vstack([*map(features, range(period)), math.sqrt(2) * np.eye(5)])
            fit = np.linalg.lstsq(inputs, np.concatenate([*counts[:period], np.zeros(5)]))[0]
            predicted = features(period) @ fit
            chosen = sorted(caches[period][station])
            assert np.sort(predicted[chosen]) == pytest.approx(np.sort(predicted)[-2:])


def test_cacao_decides_as_its_transcription():
    settings = {"nodes": 3, "capacity": 3, "periods": 60, "trace.top_items": 10, "trace.period": "1h"}
    settings |= {"trace.skip_empty_periods": True}
    periods = requests_by_period(world_of(settings, "smallcell-movielens"))
    caches = decisions("cacao", settings, "smallcell-movielens", control=0.02)
    assert len({context for period in periods for *_, context in period}) > 2
    for station in caches[0]:
        rng, samples, asked, known, held = stream(1, "policy", station), Counter(), Counter(), set(), []
        for t, requests in enumerate(periods[:-1], 2):
            heard = in_range(requests, station)
            if heard:
                users = Counter({user: context for user, _, context in heard}.values())
                known |= {item for _, item, _ in heard}
                asked.update((context, item) for _, item, context in heard if item in held)
                samples.update({(context, item): count for context, count in users.items() for item in held})
                enough, draws = 0.02 * t**0.4 * math.log(t), rng.random(10)
                doubtful = {f for f in known if any(samples[c, f] <= enough for c in users)}
                demand = {
                    f: sum(n * asked[c, f] / (samples[c, f] or 1) for c, n in users.items()) for f in known
                }
                order = {f: (0, -draws[f]) if f in doubtful else (1, -demand[f], f) for f in known}
                held = sorted(known, key=order.get)[:3]
            assert caches[t - 1][station] == set(held)
