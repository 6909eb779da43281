"""`edgenode.check_policy`: what a policy must do for its numbers to be trusted."""

import difflib
import inspect
from collections.abc import Mapping, Sequence
from typing import Any

import msgpack

from edgenode.api.run import ScenarioSource, found_class, resolve
from edgenode.engines.inline import make_nodes, play_period
from edgenode.engines.virtual_clock import Simulation
from edgenode.node.periodic.cache import change_order
from edgenode.node.periodic.machine import Node
from edgenode.policies.base import Policy
from edgenode.policies.eviction import Eviction
from edgenode.policies.hooks import names_used
from edgenode.policies.replacing import ReplacingPolicy
from edgenode.policies.with_eviction import WithEviction
from edgenode.session.session import Session
from protocol.arrays import NO_INTS
from protocol.errors import InputError, RunError
from protocol.streams import stream

_WORKLOAD = {"kind": "zipf", "items": 24, "users": 12, "requests_per_period": 4, "arrivals": "poisson"}
_BASE = {"nodes": 3, "capacity": 5, "periods": 60, "workload": _WORKLOAD}
_FAULTS = [
    {"period": 5, "action": "loss", "probability": 0.3},
    {"period": 12, "action": "down", "link": [1, 2]},
    {"period": 18, "action": "stop", "node": 3},
    {"period": 26, "action": "restart", "node": 3},
    {"period": 33, "action": "up"},
    {"period": 45, "action": "rate", "rate": 2},
]
# Fetches last long enough here for requests to join them.
_LINKS = {"origin_rate": 4, "peer_rate": 20, "origin_rtt": 0.5, "peer_rtt": 0.1}
_TIMED = {**_BASE, "topology": _LINKS, "delivery": {"kind": "timed", "announce_every": "1s"}}
SCENARIOS: tuple[Mapping[str, Any], ...] = (
    {**_BASE, "name": "mesh"},
    {**_BASE, "name": "one node", "nodes": 1},
    {**_BASE, "name": "room for everything", "capacity": 30},
    {**_BASE, "name": "ring", "nodes": 5, "topology": {"kind": "ring"}, "capacities": {"2": 2}},
    {**_BASE, "name": "unequal sizes", "workload": {**_WORKLOAD, "max_size": 7}},
    {**_BASE, "name": "long periods", "periods": 6, "workload": {**_WORKLOAD, "requests_per_period": 200}},
    {**_BASE, "name": "faults", "events": _FAULTS},
    {**_TIMED, "name": "timed"},
    {**_TIMED, "name": "timed with faults", "events": _FAULTS, "delivery": {"kind": "timed", "ttl": "8s"}},
)


def check_policy(
    policy: str | type[Policy | Eviction],
    params: Mapping[str, Any] | None = None,
    *,
    scenarios: Sequence[ScenarioSource] = SCENARIOS,
) -> list[str]:
    """Check a policy's hook names, and that it keeps to its capacity, repeats, sees no future, and resumes.

    Returns the names of the scenarios in which it passed; one that its `prepare` refuses is left out.
    Raises AssertionError with the reason if it fails, and InputError if it can run in none.
    """
    given = None if isinstance(policy, str) else found_class(policy)
    assignments = {f"policy.{key}": value for key, value in (params or {}).items()}
    passed, refusal = [], InputError("there is no scenario to check")
    for source in scenarios:
        scenario = resolve(source, assignments, policy=given.name if given else policy)
        try:
            first = Session(scenario, policy=given)
        except InputError as error:
            refusal = error
            continue
        _check(first)
        passed.append(scenario.name)
    if not passed:
        raise refusal
    return passed


def _check(first: Session) -> None:
    # The very same class each time: loading its file again would hide what it keeps between runs.
    scenario, given = first.world.scenario, first.policy.found
    _check_hook_names(
        getattr(given.policy, "rule", given.policy)
        if issubclass(given.policy, WithEviction)
        else given.policy
    )
    where = f"in the scenario '{scenario.name}'"
    try:
        digest = _digest(first)
        repeated = _digest(Session(scenario, policy=given))
    except RunError as error:
        raise AssertionError(f"{where}: {error}") from None
    if repeated != digest:
        raise AssertionError(
            f"determinism: {where} two runs with one seed differ. Draw only from `self.view.rng`, and keep"
            " no state in the class or its module"
        )
    if scenario.delivery.continuous:  # it plays one request at a time, and takes no checkpoints
        return
    if given.policy.sees != "future" and issubclass(given.policy, ReplacingPolicy):
        for period in range(0, first.world.periods, max(first.world.periods // 3, 1)):
            whole, cut = (
                _early_changes(Session(scenario, policy=given), period, cut) for cut in (False, True)
            )
            if whole != cut:
                raise AssertionError(
                    f"causality: {where} what `replay` does at a request depends on later ones of its period"
                )
    try:
        resumed = _digest(Session(scenario, policy=given), restarts=3)
    except Exception as error:
        raise AssertionError(f"checkpointing: {where}: {error}") from error
    if resumed != digest:
        raise AssertionError(
            f"checkpointing: {where} a restored policy decides otherwise. `state` and `restore` must cover"
            " all that it has learned"
        )


def _check_hook_names(policy: type) -> None:
    """A misspelt hook is never called, and the policy then runs without it in silence."""
    bases = [base for base in (Policy, ReplacingPolicy, Eviction) if issubclass(policy, base)]
    offered = {name for base in bases for name in dir(base)}
    theirs = [each for each in policy.__mro__[:-1] if not each.__module__.startswith("edgenode.")]
    defined = {name: value for each in theirs for name, value in vars(each).items()}
    called = set().union(*(names_used(value) for value in defined.values()))
    members = [
        member
        for base in (ReplacingPolicy, Eviction)
        for member in inspect.getmembers(base, inspect.isroutine)
    ]
    hooks = sorted({name for name, _ in members if name[0] != "_"})
    for name, value in defined.items():
        if name[0] == "_" or name in called or name in offered or not inspect.isroutine(value):
            continue
        if any(name in vars(each) for each in policy.__mro__ if each not in theirs):
            continue
        if name in hooks and name.startswith(("on_", "victim")):
            kinds = "ReplacingPolicy or Eviction" if hasattr(ReplacingPolicy, name) else "Eviction"
            raise AssertionError(f"hooks: `{name}` is called only in a subclass of edgenode.{kinds}")
        if name in ("decide", "learn", "note", "propose", "hear", "rounds"):
            raise AssertionError(f"hooks: `{name}` is called only if edgenode.Policy is a base class too")
        unwritten = [hook for hook in hooks if hook in offered and hook not in defined]
        if near := [hook for hook in unwritten if _resembles(policy, name, hook)]:
            advice = f"did you mean `{near[0]}`?"
        elif name.startswith("on_") and "victim" in offered:
            known = [hook for hook in hooks if hook.startswith("on_") and hook in offered]
            advice = f"the hooks are {', '.join(known)}."
        else:
            continue
        raise AssertionError(
            f"hooks: nothing calls `{name}`; {advice} If it is a helper, begin its name with an underscore"
        )


def _resembles(policy: type, name: str, hook: str) -> bool:
    """Strict, so that `stats` is not taken for `state`, nor `learned()` for `learn(seen)`."""
    alike = sorted(name) == sorted(hook) or difflib.SequenceMatcher(None, name.lower(), hook).ratio() > 0.82
    if not alike or name == f"re{hook}":
        return False
    return len({len(inspect.signature(getattr(policy, each)).parameters) for each in (name, hook)}) == 1


def _digest(session: Session, restarts: int = 0) -> str:
    controller = session.controller
    if controller.timed:
        simulation = Simulation(session)
        while not controller.finished:
            simulation.play_period()
        return controller.digest.value()
    nodes = make_nodes(session)
    restart_at = {session.world.periods * turn // (restarts + 1) for turn in range(1, restarts + 1)}
    while not controller.finished:
        if controller.dispatched in restart_at:
            for node in nodes:
                _restart_policy(node)
        for report in play_period(nodes, controller.dispatch()):
            controller.receive(report)
    return controller.digest.value()


def _early_changes(session: Session, period: int, cut: bool) -> list[list[int]]:
    """What each node changed in the first half of `period`, whose second half is dropped if `cut`."""
    controller = session.controller
    nodes = make_nodes(session)
    for _ in range(period):
        play_period(nodes, controller.dispatch())
    works = controller.dispatch()
    half = sum(len(work.requests.order) for work in works if work.requests) // 2
    if cut:
        early = [work.requests and work.requests.select(work.requests.order < half) for work in works]
        works = [work._replace(requests=requests) for work, requests in zip(works, early, strict=True)]
    play_period(nodes, works)
    changes = [node.directory.changes.get(node.directory.own_row, NO_INTS) for node in nodes]
    return [keys[change_order(keys) < half].tolist() for keys in changes]


def _restart_policy(node: Node) -> None:
    """The node keeps its view of its neighbours, so that a faithful restore changes nothing at all."""
    saved = msgpack.packb(node.state())
    node.view.rng = stream(node.setup.seed, "policy", node.setup.node)
    node.start_policy(type(node.policy), node.policy.params)
    node.restore(msgpack.unpackb(saved))
