"""Makes one class of a rule or a policy and its router, so that one name says what a node runs."""

from typing import Any, cast

from edgenode.policies.base import Policy
from edgenode.policies.eviction import Eviction
from edgenode.policies.replacing import ReplacingPolicy
from edgenode.policies.routers.base import Router
from edgenode.policies.routers.detour import DetourRouter
from edgenode.policies.routers.hashing import BoundedHashRouter, HashRouter
from edgenode.policies.with_eviction import WithEviction

HASH = "hash-"  # `hash-NAME` is short for `NAME@hash`
ROUTERS: dict[str, type[Router]] = {
    "nearest": Router,
    "hash": HashRouter,
    "bounded-hash": BoundedHashRouter,
    "detour": DetourRouter,
}
_MADE: dict[tuple[type, type | None], type[Policy]] = {}  # a name must give the same class each time
_ROUTER_OF: dict[type, type[Router]] = {}  # no attribute, which could clash with one of a user's


def replaces(policy: type[Policy]) -> bool:
    return issubclass(policy, ReplacingPolicy | WithEviction | Eviction)


def router_of(policy: type[Policy]) -> type[Router] | None:
    """None unless it was paired with one."""
    return next((_ROUTER_OF[base] for base in policy.__mro__ if base in _ROUTER_OF), None)


def has_owners(policy: type[Policy]) -> bool:
    return issubclass(router_of(policy) or Router, HashRouter) or _names_owners(policy)


def as_policy(kind: Any) -> type[Policy]:
    """Raises ValueError for a class that is neither a policy nor a rule."""
    if not (isinstance(kind, type) and issubclass(kind, Policy | Eviction)):
        raise ValueError(f"{getattr(kind, '__name__', kind)!r} is no subclass of edgenode.Policy or Eviction")
    if not issubclass(kind, Eviction):
        return kind
    if issubclass(kind, Policy):
        if kind.__mro__.index(Policy) < kind.__mro__.index(Eviction):
            raise ValueError(f"{kind.__name__} must name edgenode.Eviction before edgenode.Policy as a base")
        return _derived(kind, kind, {"sees": "requests"}) if kind.sees == "hits" else kind
    members = {"rule": kind, "Params": kind.Params, "source": kind.source}
    return _derived(kind, WithEviction, members)


def paired(policy: type[Policy], router: type[Router], name: str, pair: str) -> type[Policy]:
    """Raises ValueError if the two cannot work together. `name` is the policy's, and `pair` the result's."""
    refusal = f"there is no '{pair}', because '{name}'"
    if router_of(policy) or _names_owners(policy):
        raise ValueError(f"{refusal} already chooses the node for each item")
    if issubclass(router, HashRouter) and not replaces(policy):
        raise ValueError(f"{refusal} does not replace on each miss")
    if router is not Router and policy.foresight is not None:
        raise ValueError(f"{refusal} foresees only its own users' requests, and an owner gets others'")
    about = f"Each item has one owner, which plays all its requests through {name}."
    made = _derived(policy, policy, {"__doc__": about} if router is HashRouter else {}, router)
    _ROUTER_OF[made] = router
    return made


def _names_owners(policy: type[Policy]) -> bool:
    return issubclass(policy, ReplacingPolicy) and bool(policy.forwards)


def _derived(model: type, base: type, members: dict[str, Any], router: type | None = None) -> type[Policy]:
    if (model, router) not in _MADE:
        names = {"__doc__": model.__doc__, "__module__": model.__module__, "__qualname__": model.__qualname__}
        _MADE[model, router] = cast(type[Policy], type(model.__name__, (base,), names | members))
    return _MADE[model, router]
