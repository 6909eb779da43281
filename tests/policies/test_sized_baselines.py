"""SIEVE, ARC, W-TinyLFU and GDSF against libCacheSim, and LRU-MAD against cases worked by hand."""

import csv
import gzip
import os
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import edgenode
from edgenode.node.periodic.replacement import ReplayedStore
from edgenode.policies.registry import built_in
from tests.support import run_inline, small

# The name in libCacheSim, and by how much the hit rates may differ.
REFERENCES = {
    "sieve": ("Sieve", 0),
    "gdsf": ("GDSF", 0.005),
    "arc": ("ARC", 0.015),
    "wtinylfu": ("WTinyLFU", 0.03),
}


def cache_of(name, capacity, sizes, **params):
    """The rule, with a store as its `cached`."""
    sizes = np.array(sizes, float)
    view = SimpleNamespace(capacity=capacity, sizes=sizes, items=len(sizes), now=None, data={"slotted": [0]})
    rule, store = built_in(name).rule, ReplayedStore(sizes, capacity)
    store.rule = rule(view, rule.Params(**params), store)
    return store.rule


def play(cache, item):
    return cache.cached.replay(np.array([item]).data, np.ones(1).data, None, 1)


def hits_of(cache, items):
    hits = []
    for item in items:
        hits.append(item in cache.cached)
        play(cache, item)
    return hits


def check_against_libcachesim(name, capacity, sizes, items):
    libcachesim = pytest.importorskip("libcachesim")
    reference, tolerance = REFERENCES[name]
    cache = getattr(libcachesim, reference)(capacity, hashpower=16)
    theirs = [cache.get(libcachesim.Request(obj_id=item + 1, obj_size=sizes[item])) for item in items]
    ours = hits_of(cache_of(name, capacity, sizes), items)
    lead = np.mean(ours) - np.mean(theirs)
    assert lead >= -tolerance
    # libCacheSim's ARC drops one ghost for each eviction, whatever their sizes, so its ghost lists
    # outgrow the paper's bounds, and it can fall far behind.
    assert lead <= tolerance or (name == "arc" and max(sizes) > 1)
    if name == "sieve" or (name == "arc" and max(sizes) == 1):
        assert ours == theirs


@pytest.mark.parametrize("name", REFERENCES)
@pytest.mark.parametrize("largest", [1, 20])
def test_hit_rates_agree_with_libcachesim_on_zipf(name, largest):
    rng = np.random.default_rng(1)
    popularity = np.arange(1, 3001) ** -0.9
    items = rng.choice(3000, 15_000, p=popularity / popularity.sum()).tolist()
    check_against_libcachesim(name, 200 * largest, rng.integers(1, largest + 1, 3000).tolist(), items)


# How far below libCacheSim's hit rate ours may be, and how far above. At unequal sizes its ARC outgrows the
# paper's bounds, and its W-TinyLFU does not weigh an item against all the victims that it needs.
MARGINS = {
    **{name: (name.upper(), 0, 0) for name in ("lru", "fifo", "lfu")},
    "sieve": ("Sieve", 0, 0),
    "gdsf": ("GDSF", 0, 0.005),
    "s3fifo": ("S3FIFO", 0.01, 0.01),
    "arc": ("ARC", 0.005, 0.03),
    "wtinylfu": ("WTinyLFU", 0.04, 0.06),
}


CASES = [(name, *kind) for name in MARGINS for kind in [(True, False), (True, True), (False, True)]]


@pytest.mark.parametrize(("name", "ageing", "heavy"), CASES)
def test_every_rule_agrees_with_libcachesim_on_ageing_items_and_heavy_tailed_sizes(name, ageing, heavy):
    libcachesim, rng = pytest.importorskip("libcachesim"), np.random.default_rng(1)
    sizes = np.ceil(rng.pareto(1, 3000) * 5).astype(int).clip(1, 2000).tolist() if heavy else [1] * 3000
    popularity = np.arange(1, 3001) ** -0.9
    items = rng.choice(3000, 20_000, p=popularity / popularity.sum())
    if ageing:
        items = (np.arange(20_000) * 0.15 - rng.exponential(150, 20_000)).astype(int).clip(0)
    (reference, below, above), capacity = MARGINS[name], 3000 if heavy else 100
    cache = getattr(libcachesim, reference)(capacity, hashpower=16)
    theirs = [
        cache.get(libcachesim.Request(obj_id=item + 1, obj_size=sizes[item])) for item in items.tolist()
    ]
    params = {}
    if name == "wtinylfu" and ageing and heavy:  # where the paper's rule is far behind libCacheSim's
        params, below = {"cap_probation": True}, 0.07
    lead = np.mean(hits_of(cache_of(name, capacity, sizes, **params), items.tolist())) - np.mean(theirs)
    assert -below <= lead <= above


def test_wtinylfu_follows_ageing_items_better_if_it_rotates_its_victims():
    ages = np.random.default_rng(1).exponential(150, 20_000)
    items = (np.arange(20_000) * 0.15 - ages).astype(int).clip(0).tolist()
    plain, rotating = (
        np.mean(hits_of(cache_of("wtinylfu", 300, [1] * 3000, rotate=it), items)) for it in (False, True)
    )
    assert rotating > plain + 0.03


def test_wtinylfu_with_a_capped_probation_tracks_what_is_cached():
    rng = np.random.default_rng(1)
    cache = cache_of("wtinylfu", 300, rng.integers(1, 9, 400), cap_probation=True)
    segments, overflowed = (cache.window, cache.probation, cache.protected, cache.surplus), 0
    for step, item in enumerate(
        (np.arange(4000) * 0.1 - rng.exponential(20, 4000)).astype(int).clip(0).tolist()
    ):
        play(cache, item)
        if cache.surplus.items and step % 5 == 0:
            overflowed += 1
            cache.cached.remove(cache.surplus.oldest(), "purged")
        assert sorted(item for segment in segments for item in segment.items) == list(cache.cached)
    assert overflowed > 10


def test_gdsf_lets_go_of_favourites_that_nobody_asks_for_any_more():
    hits = hits_of(cache_of("gdsf", 2, [1] * 4), [0, 1] * 5 + [2, 3] * 20)
    assert all(hits[-10:])


def test_s3fifo_refuses_what_its_small_queue_cannot_hold_and_warns_if_that_is_much():
    assert hits_of(cache_of("s3fifo", 100, [10, 11]), [0, 1, 0, 1]) == [False, False, True, False]
    scenario = small(capacity=20, workload={"kind": "zipf", "items": 40, "max_size": 6})
    assert any("never admits" in text for text in run_inline(scenario, policy="s3fifo")["warnings"])


@pytest.fixture(scope="module")
def cran_day():
    """Each item's size in kB, and the requests."""
    path = Path(os.environ.get("EDGENODE_DATA", "missing")) / "cran-2014-05/2014-05-01.csv.gz"
    if not path.exists():
        pytest.skip("the CRAN logs are not in the folder that EDGENODE_DATA names")
    with gzip.open(path, "rt") as file:
        rows = sorted(csv.DictReader(file), key=lambda row: row["time"])
    ids = {}
    items = [ids.setdefault((row["package"], row["version"], row["r_os"]), len(ids)) for row in rows]
    sizes = np.ones(len(ids), int)
    np.maximum.at(sizes, items, [-(-int(row["size"]) // 1000) for row in rows])
    return sizes.tolist(), items


@pytest.mark.parametrize("name", REFERENCES)
@pytest.mark.parametrize("by", ["count", "size"])
def test_hit_rates_agree_with_libcachesim_on_a_cran_day(cran_day, name, by):
    sizes, items = cran_day
    check_against_libcachesim(name, *((200, [1] * len(sizes)) if by == "count" else (100_000, sizes)), items)


@pytest.mark.parametrize("name", REFERENCES)
def test_the_unit_of_size_changes_nothing(name):
    rng = np.random.default_rng(2)
    sizes, items = rng.integers(1, 9, 300), (rng.zipf(1.2, 4000) % 300).tolist()
    assert hits_of(cache_of(name, 150, sizes), items) == hits_of(
        cache_of(name, 150 * 1024, sizes * 1024), items
    )


def test_arc_keeps_its_lists_within_the_papers_bounds_at_unequal_sizes():
    rng = np.random.default_rng(3)
    cache = cache_of("arc", 500, rng.pareto(1, 400).astype(int) + 1)
    for item in (rng.zipf(1.1, 5000) % 400).tolist():
        hits_of(cache, [item])
        once = cache.recent.size + cache.recent_ghosts.size
        assert once <= 500 and once + cache.frequent.size + cache.frequent_ghosts.size <= 1000


@pytest.mark.parametrize("name", ["lfu", "s3fifo", *REFERENCES])
@pytest.mark.parametrize("waits", [0, 3])
def test_delayed_hits_count_as_requests(name, waits):
    cache = cache_of(name, 3, [1] * 6)
    for _ in range(waits):
        cache.on_wait(0)
    hits_of(cache, [0, 1, 2, 3, 3, 4])
    assert (0 in cache.cached) == bool(waits)


@pytest.mark.parametrize(("burst", "size", "evicted"), [(1, 1, 0), (8, 1, 1), (8, 9, 0)])
def test_lru_mad_keeps_an_older_item_whose_misses_cost_more_for_its_size(burst, size, evicted):
    cache = cache_of("lru-mad", size + 1, [size, 1, 1])
    for item, requests in enumerate([burst, 1, 1]):
        for step in range(requests):
            cache.view.now = 20 * item + step
            (cache.on_wait if step else cache.on_fetch)(item)
        cache.view.now = 20 * item + 10
        victims = play(cache, item).evicted
    # A burst of 8 waits 10 + 9 + ... + 3 = 52 and is 3 requests old; item 1 waits 10 and is 2 old.
    assert victims == [evicted]


def test_without_delayed_hits_lru_mad_is_lru_and_says_so():
    scenario = small(
        capacity=9, workload={"kind": "zipf", "items": 40, "max_size": 4, "requests_per_period": 9}
    )
    mad, lru = (run_inline(scenario, policy=name) for name in ("lru-mad", "lru"))
    assert (mad["local_hits"], mad["peer_hits"]) == (lru["local_hits"], lru["peer_hits"])
    assert any("evicts as lru does" in warning for warning in mad["warnings"])


def test_no_cache_sends_every_request_to_the_origin():
    summary = run_inline(policy="no-cache")
    assert summary["origin_fetches"] == summary["requests"] > 0


@pytest.mark.parametrize("name", [*REFERENCES, "lru-mad", "no-cache", "hash-wtinylfu"])
def test_they_conform(name):
    assert len(edgenode.check_policy(name)) == 9


def test_lru_mad_has_the_total_of_its_authors_simulator():
    path = Path(os.environ.get("EDGENODE_DATA", "missing"), "delayed-hits-atre.csv")
    if not path.exists():
        pytest.skip("the sample trace of Atre et al. is not in the folder that EDGENODE_DATA names")
    keys = {"topology.origin_rate": "inf", "topology.origin_rtt": 10, "trace.columns": "time,item"}
    result = run_inline("cdn", policy="lru-mad", trace=path, nodes=1, capacity=12, set=keys)
    assert result.by_node["latency_sum"].sum() == 33_176
