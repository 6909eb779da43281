"""The parts that a policy's class plays in a node. A node sees these, and never asks what a class is."""

from collections.abc import Callable, Mapping
from types import SimpleNamespace
from typing import Any, NamedTuple, cast

from edgenode.policies import adapter
from edgenode.policies.base import Policy
from edgenode.policies.classic.lru import Lru
from edgenode.policies.eviction import Eviction
from edgenode.policies.pairing import router_of
from edgenode.policies.replacing import Changes, ReplacingPolicy
from edgenode.policies.routers.base import Router
from edgenode.policies.routers.hashing import HashRouter
from edgenode.policies.view import Ints, NodeView, RequestBatch
from edgenode.policies.with_eviction import WithEviction


class Roles(NamedTuple):
    policy: Policy
    eviction: Eviction | None  # None for a policy that only places between periods
    router: Router
    hooks: frozenset[str]  # those of a period that the policy has
    # What follows is for instant and delayed delivery, which play a period's requests at once.
    owners: Callable[[Ints], Ints] | None
    plays_own: bool  # whether a request that goes to an owner is played here too
    before_batch: Callable[[RequestBatch], None] | None
    replay: Callable[[RequestBatch], Changes] | None  # of a policy that keeps its own cache

    def hears_requests(self) -> bool:
        return self.eviction is not None and _has(self.eviction, "on_request", Eviction)


def start_roles(
    kind: type[Policy], view: NodeView, params: Any, routing: Mapping[str, Any], cached: Any, whole: NodeView
) -> Roles:
    """`cached` is the node's store. The router sees the `whole` cache, and the policy only its own share."""
    policy = cast(Any, kind)(view, params, cached) if issubclass(kind, Eviction) else kind(view, params)
    paired, settings = router_of(kind), SimpleNamespace(**routing)
    hooks = frozenset(name for name in ("foresee", "rounds", "decide", "note", "learn") if _has(policy, name))
    if isinstance(policy, ReplacingPolicy) and policy.forwards and paired is None:
        by_owners = adapter.ByOwners(policy)
        eviction = adapter.eviction_of(policy, cached, True)
        return Roles(
            policy, eviction, by_owners, hooks, by_owners.owners, by_owners.keeps(0), None, policy.replay
        )
    if paired is None and isinstance(policy, WithEviction) and view.now is not None:
        paired = policy.usual_router()
    router = (paired or Router)(whole, settings)
    owners = router.owners if isinstance(router, HashRouter) else None
    if isinstance(policy, ReplacingPolicy):
        eviction = adapter.eviction_of(policy, cached, owners is not None)
        return Roles(policy, eviction, router, hooks, owners, False, None, policy.replay)
    if isinstance(policy, WithEviction):
        before_batch = None if type(policy).before_batch is WithEviction.before_batch else policy.before_batch
        return Roles(policy, policy.make_eviction(cached), router, hooks, owners, False, before_batch, None)
    return Roles(
        policy, policy if isinstance(policy, Eviction) else None, router, hooks, owners, False, None, None
    )


def local_share(kind: type[Policy], routing: Mapping[str, Any]) -> float:
    """Of the cache, for items that others own."""
    return float(routing["local_share"]) if issubclass(router_of(kind) or Router, HashRouter) else 0.0


def guest_rule(policy: Policy, view: NodeView, cached: Any) -> Eviction:
    """For the share of a cache that keeps others' items: the node's own rule where it can run twice."""
    rule: type[Eviction] = getattr(policy, "rule", Lru) if isinstance(policy, WithEviction) else Lru
    return rule(view, policy.params, cached)


def _has(part: Policy | Eviction, hook: str, base: type = Policy) -> bool:
    return getattr(getattr(part, hook), "__func__", None) is not getattr(base, hook)
