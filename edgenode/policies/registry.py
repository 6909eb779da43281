"""The built-in policies by name. A module is imported only when its policy is asked for."""

import importlib

from edgenode.policies.base import Policy
from edgenode.policies.classic.owned import HASH, hash_routed

BUILT_IN = {
    "marl": "mec.marl:Marl",
    "sarl": "mec.sarl:Sarl",
    "myopic": "mec.myopic:Myopic",
    "random": "mec.random:Random",
    "split-hits": "mec.split_hits:SplitHits",
    "lru": "classic.lru:Lru",
    "lfu": "classic.lfu:Lfu",
    "fifo": "classic.fifo:Fifo",
    "s3fifo": "classic.s3fifo:S3Fifo",
    "sieve": "classic.sieve:Sieve",
    "arc": "classic.arc:Arc",
    "wtinylfu": "classic.wtinylfu:WTinyLfu",
    "gdsf": "classic.gdsf:Gdsf",
    "lru-mad": "classic.lru_mad:LruMad",
    "no-cache": "classic.no_cache:NoCache",
    "hash-lru": "classic.hash_lru:HashLru",
    "hash-lfu": "classic.hash_lfu:HashLfu",
    "static-optimal": "bounds.static_optimal:StaticOptimal",
    "clairvoyant": "bounds.clairvoyant:Clairvoyant",
    "belady": "bounds.belady:Belady",
    "il": "d2d.il:IndependentLearner",
    "jal": "d2d.jal:JointActionLearner",
    "periodic-lru": "d2d.periodic_lru:PeriodicLru",
    "periodic-lfu": "d2d.periodic_lfu:PeriodicLfu",
    "periodic-greedy": "d2d.periodic_greedy:PeriodicGreedy",
    "best-response": "d2d.best_response:BestResponse",
    "mamab-distributed": "smallcell.distributed:MamabDistributed",
    "mamab-agent": "smallcell.agent:MamabAgent",
    "mamab-user": "smallcell.user:MamabUser",
    "mamab-edge": "smallcell.edge:MamabEdge",
    "mamab-distributed-growing": "smallcell.growing:GrowingDistributed",
    "mamab-edge-growing": "smallcell.growing:GrowingEdge",
    "informed": "smallcell.informed:Informed",
    "informed-greedy": "smallcell.informed_greedy:InformedGreedy",
    "cucb": "smallcell.cucb:Cucb",
    "ridge": "smallcell.ridge:Ridge",
    "cacao": "smallcell.cacao:Cacao",
    "marl-ddqn": "fran.marl_ddqn:MarlDdqn",
    "dqn": "fran.dqn:Dqn",
    "iql": "fran.iql:Iql",
    "greedy": "fran.greedy:Greedy",
    "decor": "decor.decor:Decor",
    "behaviour-cloning": "decor.behaviour_cloning:BehaviourCloning",
    "offline-ddqn": "decor.offline_ddqn:OfflineDdqn",
    "split-lfu": "decor.split_lfu:SplitLfu",
    "gossip": "gossip.gossip:Gossip",
    "gossip-bandit": "gossip.bandit:GossipBandit",
}


def is_built_in(name: str) -> bool:
    return name.removeprefix(HASH) in BUILT_IN


def built_in(name: str) -> type[Policy]:
    """Raises ValueError for the `hash-` form of a policy that has none."""
    if name not in BUILT_IN and is_built_in(name):
        return hash_routed(built_in(plain := name.removeprefix(HASH)), plain)
    module, class_name = BUILT_IN[name].split(":")
    policy: type[Policy] = getattr(importlib.import_module(f"edgenode.policies.{module}"), class_name)
    return policy
