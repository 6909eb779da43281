"""One core, two engines. The other papers' policies have the same test in their own folders."""

import pytest

import edgenode

POLICIES = ["marl", "sarl", "myopic", "random", "lru", "lfu", "fifo", "s3fifo", "hash-lru", "hash-lfu"]
POLICIES += ["static-optimal", "clairvoyant", "belady", "gossip", "gossip-bandit"]


@pytest.mark.parametrize("policy", POLICIES)
def test_both_engines_give_one_digest_on_movielens(movielens, policy):
    options = {"trace": movielens("ml-100k"), "policy": policy, "periods": 150}
    digest = edgenode.run(engine="processes", **options)["digest"]
    assert edgenode.run(engine="inline", **options)["digest"] == digest
    if policy in ("marl", "sarl", "myopic", "random"):
        assert edgenode.run(engine="inline", seed=2, **options)["digest"] != digest
