import numpy as np
import pytest

import edgenode
from benchmarks.bursty_traces import write_bursty_trace
from edgenode.policies.gossip.forecast import Forecast
from tests.support import run_inline, small, step_through, write_trace

both = pytest.mark.parametrize("policy", ["gossip", "gossip-bandit"])


def steady(**changes):
    workload = {"kind": "zipf", "items": 60, "exponent": 1.0, "requests_per_period": 200}
    return small(**{"periods": 120, "capacity": 5, "workload": workload, **changes})


def late(result, periods=30):
    return result.by_period["latency_sum"][-periods:].sum() / result.by_period["requests"][-periods:].sum()


@both
def test_it_conforms(policy):
    assert len(edgenode.check_policy(policy)) == 9


@both
@pytest.mark.parametrize("changes", [{"topology": {"kind": "coverage"}}, {"delivery": {"kind": "delayed"}}])
def test_it_conforms_in_overlapping_cells_and_under_delayed_delivery(policy, changes):
    assert edgenode.check_policy(policy, scenarios=[small(name="other", **changes)]) == ["other"]


@both
def test_changing_future_requests_changes_no_earlier_decision(tmp_path, policy):
    rng = np.random.default_rng(3)
    past = [(index // 40, rng.integers(1, 4), index // 25 % 30 + rng.zipf(1.6) % 10) for index in range(2020)]
    catalogue = [(70, 1, item) for item in range(40)]

    def history(first_item):
        future = [(50 + index // 40, 1 + index % 3, first_item + index % 9) for index in range(400)]
        scenario = {
            "nodes": 3,
            "capacity": 4,
            **write_trace(tmp_path / f"{first_item}.csv", catalogue + past + future),
        }
        return [
            [(report.held.tolist(), report.latencies.tolist()) for report in reports]
            for *_, reports in step_through(scenario, policy)
        ]

    one, other = history(0), history(20)
    assert one[:50] == other[:50]
    # Period 50 begins with the last 20 requests of the past.
    for node, ((_, latencies), (_, others)) in enumerate(zip(one[50], other[50], strict=True), 1):
        early = sum(row[1] == node for row in past[2000:])
        assert latencies[:early] == others[:early]
    assert one[55] != other[55]


@both
@pytest.mark.parametrize(("peer_rate", "fewest", "most"), [(1000, 14, 15), (1.05, 5, 7)])
def test_it_spreads_out_on_fast_links_and_copies_on_slow_ones(policy, peer_rate, fewest, most):
    *_, (_, _, reports) = step_through(steady(topology={"peer_rate": peer_rate}), policy)
    assert fewest <= len({item for report in reports for item in report.held.tolist()}) <= most


@both
@pytest.mark.parametrize("kind", ["mesh", "ring", "star", "coverage"])
def test_it_comes_near_the_best_fixed_placement_on_any_graph(policy, kind):
    scenario = steady(nodes=5, capacity=8, topology={"kind": kind})
    scenario["workload"]["max_size"] = 3
    # Doubt costs latency while it lasts, which is longer than this run.
    ours = run_inline(scenario, policy=policy, set={"policy.doubt": 0})
    assert late(ours) < 1.12 * late(run_inline(scenario, policy="static-optimal"))


@both
@pytest.mark.parametrize("event", [{"action": "stop", "node": 2}, {"action": "rate", "rate": 0.5}])
def test_it_recovers_from_a_change(policy, event):
    changed, began_so = (
        late(run_inline(steady(events=[{"period": period, **event}]), policy=policy)) for period in (60, 0)
    )
    assert changed < 1.03 * began_so


@both
def test_it_follows_drifting_popularity(policy):
    scenario = steady(periods=300)
    scenario["workload"]["drift"] = 0.02
    assert (
        run_inline(scenario, policy=policy)["mean_latency"]
        < run_inline(scenario, policy="static-optimal")["mean_latency"]
    )


@both
def test_a_dearer_fetch_means_less_prefetching(policy):
    free, dear = (
        run_inline(steady(), policy=policy, set={"policy.fetch_price": price}) for price in (0, 300)
    )
    assert dear["prefetched"] < 0.8 * free["prefetched"]


@pytest.mark.parametrize("mix", ["flares", "repeats"])
def test_gossip_keeps_up_with_lru_on_bursts_by_admitting_them(tmp_path, mix):
    options = {"scenario": "mec", "trace": write_bursty_trace(mix, tmp_path), "periods": 8}
    lru, gossip = (run_inline(policy=policy, **options)["mean_latency"] for policy in ("lru", "gossip"))
    assert gossip < 1.02 * lru
    assert run_inline(policy="gossip", set={"policy.admit": False}, **options)["mean_latency"] > 1.3 * lru


def test_gossip_leaves_no_room_unused():
    workload = {"kind": "zipf", "items": 5000, "requests_per_period": 1000}
    scenario = small(nodes=5, capacity=1000, periods=24, workload=workload)
    assert (
        run_inline(scenario, policy="gossip")["mean_latency"]
        < run_inline(scenario, policy="lru")["mean_latency"]
    )


def test_gossip_spreads_out_where_fetches_crowd_the_origins_link():
    lru, gossip = (run_inline("delayed-hits", policy=name, periods=1500) for name in ("lru", "gossip"))
    assert gossip["peer_hits"] > 1.3 * lru["peer_hits"] and gossip["mean_latency"] < lru["mean_latency"]


def on_a_cdn(policy, scenario="cdn", **params):
    keys = {f"policy.{key}": value for key, value in params.items()}
    return run_inline(scenario, policy=policy, set=keys)


@pytest.mark.parametrize("scenario", ["cdn", "tiers"])
def test_gossip_leads_under_timed_delivery_and_gets_nothing_free(scenario):
    ours = on_a_cdn("gossip", scenario)
    assert ours["copied"] == 0
    for rival in ("lru", "gdsf", "hash-lfu"):
        assert ours["mean_latency"] < on_a_cdn(rival, scenario)["mean_latency"]


def test_gossip_minimises_the_objective_that_it_is_given():
    quick, thrifty = (on_a_cdn("gossip", objective=name) for name in ("latency", "origin-bytes"))
    assert thrifty["origin_size"] < quick["origin_size"] and quick["mean_latency"] < thrifty["mean_latency"]


def test_on_a_quiet_ring_it_spares_the_origin_as_much_as_lru():
    keys = {"nodes": 24, "topology.kind": "ring", "periods": 20, "workload.requests_per_period": 80}
    gossip, lru = (edgenode.run("cdn", policy=name, set=keys) for name in ("gossip", "lru"))
    assert gossip["origin_offload"] > lru["origin_offload"] - 0.02 > 0


@pytest.mark.parametrize("age", [0, 1, 511, 512, 3000])
def test_counts_fade_alike_whether_their_age_is_looked_up_or_not(age):
    forecast, item = Forecast(3), np.array([2])
    for period in (5, 5 + age):
        forecast.pool(period, item.data, np.ones(1).data)
    row = np.asarray(forecast.pooled.table)[forecast.pooled.rows[2]]
    assert row[:-1] == pytest.approx(1 + np.exp(-age / 8.0 ** np.arange(7)), rel=1e-9)
