"""Timed delivery against results that are known by other means."""

import os
import subprocess
import sys
from collections import OrderedDict
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edgenode.engines import fair_link, modelled_links
from edgenode.node.timed.node import TimedNode
from protocol import build
from tests.node.timed.support import counts, timed, total_latency
from tests.support import run_inline, small

UNLIMITED = {"origin_rate": "inf", "peer_rate": "inf"}


@pytest.mark.parametrize("policy", ["lru", "fifo", "lfu", "s3fifo", "belady"])
@pytest.mark.parametrize("kind", ["mesh", "ring"])
def test_without_delays_it_has_the_hits_of_instant_delivery(policy, kind):
    workload = {"kind": "zipf", "items": 60, "max_size": 5, "requests_per_period": 50}
    scenario = small(nodes=5, capacity=20, workload=workload, topology={"kind": kind, **UNLIMITED})
    instant = run_inline(scenario, policy=policy)
    result = run_inline(scenario | {"delivery": {"kind": "timed", "announce_every": 0}}, policy=policy)
    assert min(counts(instant)) > 100
    for key in ("local_hits", "peer_hits", "origin_fetches", "loaded", "origin_size", "peer_size"):
        assert result.by_period[key].tolist() == instant.by_period[key].tolist(), key


@pytest.mark.parametrize(("steps", "total"), [(1, 2879), (2, 5976), (10, 33344)])
def test_the_totals_of_atres_simulator(steps, total):
    path = Path(os.environ.get("EDGENODE_DATA", "missing"), "delayed-hits-atre.csv")
    if not path.exists():
        pytest.skip("the sample trace of Atre et al. is not in the folder that EDGENODE_DATA names")
    keys = {"topology.origin_rate": "inf", "topology.origin_rtt": steps, "trace.columns": "time,item"}
    result = run_inline("cdn", trace=path, nodes=1, capacity=12, set=keys)
    assert result.by_node["latency_sum"].sum() == total


@pytest.mark.parametrize("spread", [0, 1])
def test_one_link_is_a_processor_sharing_queue(spread):
    """Its mean time is the mean service time over 1 - load, whatever the sizes."""
    load, mean_size = 0.7, np.exp(spread**2 / 2)
    workload = {"kind": "zipf", "items": 1_000_000, "exponent": 0, "median_size": 1, "size_spread": spread}
    workload |= {"arrivals": "poisson", "requests_per_period": 2000, "period": 2000 * mean_size / load}
    scenario = small(nodes=1, periods=30, workload=workload, delivery={"kind": "timed"})
    result = run_inline(scenario, policy="no-cache")
    means = result.by_period["latency_sum"] / result.by_period["requests"]
    error = means.std(ddof=1) / np.sqrt(len(means))
    assert abs(result["mean_latency"] - mean_size / (1 - load)) < 3 * error < 0.12 * result["mean_latency"]
    assert result["links"][0]["load"] == pytest.approx(load, abs=0.02)


def walk_up(rows, parents, capacity, rule):
    """One request at a time: who served each."""
    caches, served = {node: OrderedDict() for node in {*parents, *parents.values()}}, []
    for _, node, item, size in rows:
        path = [node]
        while path[-1] and item not in caches[path[-1]]:
            path.append(parents.get(path[-1], 0))
        *below, source = path
        served.append((node, source))
        if source:
            caches[source].move_to_end(item)
        for cache in {"everywhere": below, "down": below[-1:], "edge": below[:1], 1: below, 0: []}[rule]:
            caches[cache][item] = size
            while sum(caches[cache].values()) > capacity:
                caches[cache].popitem(last=False)
    return served


@pytest.mark.parametrize("rule", ["everywhere", "down", "edge", 1, 0])
def test_a_tree_under_each_rule_for_copies(tmp_path, rule):
    rng = np.random.default_rng(3)
    items = rng.zipf(1.3, 1500) % 40
    rows = [(100 * at, rng.integers(1, 5), item, 1 + item % 4) for at, item in enumerate(items)]
    topology = {"kind": "tree", "origin_rtt": 3, "peer_rtt": 1}
    result = timed(tmp_path, rows, 7, 12, topology=topology, delivery={"copies": rule})
    served = walk_up(rows, {1: 5, 2: 5, 3: 6, 4: 6, 5: 7, 6: 7}, 12, rule)
    tier = {1: 0, 2: 0, 3: 0, 4: 0, 5: 1, 6: 1, 7: 2, 0: 3}
    tiers = np.array([tier[source] for _, source in served])
    assert [entry["hits"] for entry in result["tiers"]] == np.bincount(tiers, minlength=4)[:3].tolist()
    assert result["parent_hits"] == result["peer_hits"] == np.isin(tiers, (1, 2)).sum()
    sizes = np.array([row[3] for row in rows])
    expected = np.minimum(tiers, 2) * (1 + sizes / 10) + (tiers == 3) * (3 + sizes)
    assert total_latency(result) == pytest.approx(expected.sum())


def test_a_probability_keeps_that_share_of_the_copies(tmp_path):
    rows = [(10 * at, 1, at, 1) for at in range(2000)]
    result = timed(tmp_path, rows, 1, 5000, delivery={"copies": 0.3})
    assert result["loaded"] == pytest.approx(600, abs=3 * np.sqrt(2000 * 0.3 * 0.7))


LINK = st.sampled_from([[1, 2], [2, 3], [1, 4], [4, 5]])
EVENT = st.one_of(
    st.fixed_dictionaries({"action": st.sampled_from(["down", "up"]), "link": LINK}),
    st.fixed_dictionaries({"action": st.sampled_from(["stop", "restart"]), "node": st.integers(1, 5)}),
    st.fixed_dictionaries({"action": st.just("rate"), "rate": st.sampled_from([2, 50, "inf"]), "link": LINK}),
    st.sampled_from(
        [
            {"action": "loss", "probability": 0.5},
            {"action": "delay", "periods": 1, "probability": 0.5},
            {"action": "partition", "groups": [[1, 4]]},
            {"action": "heal"},
            {"action": "rtt", "rtt": 0.4},
        ]
    ),
)


def test_conservation_is_checked_in_a_compiled_checkout_too():
    if build.name() != "compiled":
        pytest.skip("the next test runs by itself")
    line = [sys.executable, "-m", "pytest", "-q", __file__, "-k", "bytes_are_conserved"]
    done = subprocess.run(
        line, env=os.environ | {build.VARIABLE: "uncompiled"}, capture_output=True, text=True
    )
    assert "1 passed" in done.stdout, done.stdout


@pytest.mark.skipif(build.name() == "compiled", reason="it taps methods, which compiled classes do not allow")
@given(
    events=st.lists(st.tuples(st.integers(0, 7), st.floats(0, 0.99), EVENT), max_size=8),
    policy=st.sampled_from(["lru", "hash-lfu", "random", "marl", "gossip"]),
    prefetch=st.sampled_from(["fetch", "on-miss"]),
    ttl=st.sampled_from([None, 1.5]),
    seed=st.integers(0, 99),
)
def test_bytes_are_conserved_requests_count_once_and_no_cache_overfills(events, policy, prefetch, ttl, seed):
    sent, fullest = {}, [0.0]

    def carry(link, transfer, usual=modelled_links.Link.carry):
        sent[link.source, link.port.id] = sent.get((link.source, link.port.id), 0) + transfer.size
        usual(link, transfer)

    def cancel(share, now, transfer, usual=fair_link.FairLink.cancel):
        if lacking := usual(share, now, transfer):
            sent[transfer.link.source, transfer.link.port.id] -= lacking
        return lacking

    def arrives(node, *arguments, usual=TimedNode.item_arrives):
        usual(node, *arguments)
        fullest[0] = max(fullest[0], node.setup.sizes[list(node.store.expiries)].sum())

    topology = {"origin_rate": 20, "peer_rate": 15, "origin_rtt": 0.3, "peer_rtt": 0.05}
    scenario = small(
        nodes=5,
        capacity=9,
        periods=8,
        seed=seed,
        workload={"kind": "zipf", "items": 20, "max_size": 4, "requests_per_period": 25},
        topology=topology | {"parents": {"1": 4, "2": 4, "4": 5}},
        delivery={"kind": "timed", "announce_every": 0.3, "prefetch": prefetch, "ttl": ttl},
        events=[{"period": period, "after": round(after, 3), **event} for period, after, event in events],
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(modelled_links.Link, "carry", carry)
        patch.setattr(fair_link.FairLink, "cancel", cancel)
        patch.setattr(TimedNode, "item_arrives", arrives)
        result = run_inline(scenario, policy=policy)
    assert result.by_period["requests"].tolist() == [25] * 8
    assert sum(counts(result)) == 200
    received = {(link["source"], link["target"]): link["size"] for link in result["links"]}
    assert received == pytest.approx({link: size for link, size in sent.items() if size > 1e-9})
    assert result["origin_size"] + result["peer_size"] == pytest.approx(sum(sent.values()))
    assert fullest[0] <= 9
    assert result["copied"] == 0
