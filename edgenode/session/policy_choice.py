"""Joins a policy to a world: loads it, checks its parameters, and asks whether it can run there."""

import dataclasses
import hashlib
import json
from typing import Any, NamedTuple

import numpy as np

from controller.machine import PolicyBrief
from controller.scenario.model import Scenario
from controller.world import World
from edgenode.node.showing import seal
from edgenode.policies.base import Policy
from edgenode.policies.pairing import has_owners, replaces, router_of
from edgenode.policies.params import check_keys, make_params
from edgenode.policies.plugins import Found, find_policy, is_plugin, pair_with
from edgenode.policies.routers.base import Router
from edgenode.policies.routers.detour import DetourRouter
from edgenode.policies.routers.hashing import HashRouter
from edgenode.policies.view import Facts, Stretch
from edgenode.policies.with_eviction import WithEviction
from protocol.errors import InputError, RunError

# Stored logs and models hold a digest of these keys. Any other enters it only where it is not at its default.
_PERIOD_KEYS = {"top_items", "period", "period_requests", "skip_empty_periods"}
_WORKLOAD_KEYS = {
    *("kind", "items", "min_size", "max_size", "exponent", "plateau", "ranking", "groups", "users"),
    *("users_per_node", "requests_per_period", "per", "arrivals", "drift", "moving"),
}
_SELECTING_KEYS = {"sample", "top_nodes", "time"}


class ChosenPolicy(NamedTuple):
    found: Found
    params: Any

    def brief(self, world: World) -> PolicyBrief:
        policy = self.found.policy
        try:
            data = seal(policy.prepare(self.params, facts_of(world)))
        except ValueError as error:
            scenario = world.scenario
            name = self.found.name if scenario.node_policies else scenario.policy.name
            raise InputError(f"policy '{name}' cannot run in '{scenario.name}': {error}") from None
        except SystemExit as error:
            raise RunError(f"policy '{self.found.name}' called sys.exit({error}) in `prepare`") from None
        return PolicyBrief(self.found.name, dataclasses.asdict(self.params), data, policy.foresight)

    def warnings(self, world: World) -> list[str]:
        found = self.found.policy.warnings(self.params, facts_of(world))
        if self.found.policy.foresight and not is_bounded(world):
            found = [
                *found,
                f"'{self.found.name}' plans for free copies on links without queues,"
                " so here it is a policy that sees the future, but no bound",
            ]
        return [
            *found,
            *_unused_routing(self.found, world.scenario),
            *_unheard_owners(self.found, world.scenario),
        ]


def _unheard_owners(found: Found, scenario: Scenario) -> list[str]:
    is_impaired = any(
        event.action in ("loss", "delay") and 0 not in (event.probability, event.periods)
        for event in scenario.events
    )
    return [
        f"under {scenario.delivery.kind} delivery '{found.name}' fetches from an item's owner only once the"
        " owner has announced the item, so lost or late announcements cost it hits. Under timed delivery a"
        " miss goes to the owner regardless, as in a CDN"
    ] * (is_impaired and has_owners(found.policy) and not scenario.delivery.routes)


def _unused_routing(found: Found, scenario: Scenario) -> list[str]:
    router, routing = router_of(found.policy) or Router, scenario.routing
    usual = type(routing)()
    unused = {
        "local_share": "the routers hash and bounded-hash" if not issubclass(router, HashRouter) else "",
        "load_factor": "the router bounded-hash" if router in (Router, HashRouter, DetourRouter) else "",
    }
    return [
        f"routing.{key} has no effect on '{found.name}', only under {where}"
        for key, where in unused.items()
        if where and getattr(routing, key) != getattr(usual, key)
    ]


def is_bounded(world: World) -> bool:
    """Whether the model is the one for which the bounds are worked out."""
    return not world.scenario.delivery.charges_every_byte


def choose_policy(scenario: Scenario, given: Found | None = None) -> ChosenPolicy:
    """`given` is a class that the caller already holds; otherwise the scenario names the policy."""
    spec, params = scenario.chosen_policy()
    try:
        _check_other_policies(scenario)
        found = given or find_policy(spec)
        _check_declaration(found.policy)
        found = _with_router(found, scenario)
        return ChosenPolicy(found, make_params(found.policy, params))
    except ValueError as error:
        raise InputError(str(error)) from None


def siblings(world: World) -> dict[int, list[int]]:
    """The neighbours that a policy knows: all but its node's parent and children."""
    parent_of = world.network.parents.get
    return {
        node: [peer for peer in near if parent_of(node) != peer and parent_of(peer) != node]
        for node, near in world.network.neighbours().items()
    }


def facts_of(world: World) -> Facts:
    return Facts(
        nodes=world.scenario.nodes,
        periods=world.periods,
        capacities=world.capacities,
        sizes=world.workload.sizes,
        degrees=np.array([len(near) for near in siblings(world).values()]),
        delivery=world.scenario.delivery.kind,
        overlapping=next(world.tables()).reach is not None,
        stretch=stretch_of(world),
    )


def stretch_of(world: World) -> Stretch:
    scenario, workload = world.scenario, world.workload
    replayed = scenario.workload.kind == "trace"
    if replayed:
        keys = scenario.trace.model_dump(include=_PERIOD_KEYS)
        keys |= scenario.trace.model_dump(include=_SELECTING_KEYS, exclude_defaults=True)
    else:
        keys = scenario.workload.model_dump(include=_WORKLOAD_KEYS)
        keys |= scenario.workload.model_dump(exclude_defaults=True)
    return Stretch(
        name=workload.label,
        checksum=workload.checksum,
        seed=scenario.seed if workload.synthetic else None,
        recipe=hashlib.sha256(json.dumps(keys, sort_keys=True, default=str).encode()).hexdigest()[:12],
        start=scenario.trace.start if replayed else 0,
        periods=world.periods,
    )


def _with_router(found: Found, scenario: Scenario) -> Found:
    """A router in the policy's name goes before the scenario's."""
    routing = scenario.routing
    if routing.kind is not None and router_of(found.policy) is None:
        found = pair_with(found, routing.kind)
    router = router_of(found.policy) or Router
    if not scenario.delivery.routes:
        advice = "needs timed delivery: use the scenario cdn, or --set delivery.kind=timed"
        if router not in (Router, HashRouter) or (
            router is HashRouter
            and found.policy.rounds is not Policy.rounds
            and issubclass(found.policy, WithEviction)
        ):
            raise ValueError(f"the router of '{found.name}' {advice}")
        if routing.local_share:
            raise ValueError(f"routing.local_share {advice}")
    return found


def _check_other_policies(scenario: Scenario) -> None:
    """A slip under `[policies]` would otherwise pass in silence, and leave a parameter at its default."""
    for name, table in scenario.policies.items():
        if name.isdecimal():
            raise ValueError(
                f"policies.{name} would define a policy called '{name}': for another one at node {name},"
                f" set node_policies.{name}"
            )
        params = dict(table)
        spec = str(params.pop("use", name))
        if is_plugin(spec):
            continue  # to load it would run its code; it is checked when it is chosen
        try:
            check_keys(find_policy(spec).policy, params)
        except ValueError as error:
            raise ValueError(f"policies.{name}: {error}") from None


def _check_declaration(policy: type[Policy]) -> None:
    """Every table prints `sees`, so it must cover all that the policy is handed."""
    name = policy.__name__
    if policy.sees not in ("hits", "requests", "future"):
        raise ValueError(f"{name}.sees must be 'hits', 'requests' or 'future', not {policy.sees!r}")
    if policy.foresight is not None and policy.sees != "future":
        raise ValueError(f"{name} asks for foresight, so it must declare sees = 'future'")
    if replaces(policy) and policy.sees == "hits":
        raise ValueError(f"{name} replaces on a miss, so it cannot declare sees = 'hits'")
