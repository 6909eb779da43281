"""`edgenode plan`: how large a cache a log needs, and under which policy."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from controller.network import WiredSettings
from controller.traces.frames import TraceSource
from controller.world import World, build_world
from edgenode.api.run import ScenarioSource
from edgenode.experiments.analysis.demand import Demand
from edgenode.experiments.commands import plan_wording
from edgenode.experiments.commands.sizing import FIGURES, Curve, Plan, Recommendation, ranking_key
from edgenode.experiments.design.capacities import (
    Trial,
    curve_capacities,
    next_trials,
    smallest_meeting,
    step_from,
)
from edgenode.experiments.design.contenders import Contender, Given, contenders_of, listed_policies
from edgenode.experiments.design.setting import POLICY, Setting
from edgenode.experiments.design.targets import SHARES, GivenTargets, Target, parse_targets
from edgenode.experiments.reporting.captions import Summary, label_of
from edgenode.experiments.reporting.folder import folder_or_scratch, open_folder, save
from edgenode.experiments.reporting.records import Run
from edgenode.experiments.running.jobs import make_job
from edgenode.experiments.running.runner import Runner
from edgenode.policies.classic.owned import HASH
from protocol.errors import InputError
from protocol.messages import ORIGIN

DEFAULT_SCENARIO = "cdn"
_POLICIES = ("lru", "sieve", "s3fifo", "wtinylfu", "gdsf")
_POLICIES_WITH_NEIGHBOURS = ("lru", "s3fifo", "gdsf", "hash-lru", "hash-s3fifo", "hash-gdsf")
_ANY_ITEM_FITS = {"capacity": 1e30, POLICY: "lru"}
_WIDEST_RANGE, _NARROWEST_RANGE = 3000, 30  # of the curves: their largest capacity over their smallest


def plan(
    scenario: ScenarioSource = DEFAULT_SCENARIO,
    *,
    trace: TraceSource | None = None,
    policies: Given | Sequence[Given] = (),
    target: GivenTargets | None = None,
    nodes: int | None = None,
    periods: int | None = None,
    seed: int | None = None,
    set: Mapping[str, Any] | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    out: str | Path | None = None,
    progress: bool = False,
) -> Plan:
    """Size a cache for a trace. `target` is as in `"hit_rate=60%"` or `{"latency_p95": "200ms"}`.

    The arguments are those of `edgenode plan`. One worker means this process, where a class always runs.
    Nothing is kept without `out`. Raises InputError or RunError.
    """
    runner = Runner.for_python(workers, scheduler, "inline", progress)
    setting = Setting.of(scenario, set, trace=trace, nodes=nodes, periods=periods, seed=seed)
    targets = parse_targets(() if target is None else target)
    with folder_or_scratch(out) as folder:
        record, _ = run_plan(setting, listed_policies(policies), targets, runner, lambda _: folder)
    record.check()
    return record


@dataclass
class _Trials:
    """The runs of one setting, which are added in rounds."""

    setting: Setting
    contenders: Mapping[str, Contender]
    demand: Demand
    marks: Mapping[str, str] = field(default_factory=dict)  # what tells them from another setting's
    runs: dict[Trial, Run] = field(default_factory=dict)

    def add(self, trials: Iterable[Trial], runner: Runner, open_it: Callable[[], Path]) -> None:
        planned = {}
        for policy, size in trials:
            each, keys = self.contenders[policy], {"capacity": self.demand.option(size)}
            label = label_of({"policy": policy, **keys, **self.marks})
            planned[policy, size] = make_job(each.scenario(self.setting, keys), label, each.held)
        outcomes = runner.run(planned.values(), open_it(), series=False)
        for (policy, size), job in planned.items():
            settings = {"policy": policy, "capacity": self._in_size_units(size), **self.marks}
            self.runs[policy, size] = Run.of(settings, job, outcomes)

    @property
    def interrupted(self) -> bool:
        return any(run.status == "pending" for run in self.runs.values())

    def finished(self) -> dict[Trial, Summary]:
        """A policy with a failed run is left out."""
        failed = {policy for (policy, _), run in self.runs.items() if run.error is not None}
        return {
            trial: run.summary for trial, run in self.runs.items() if run.summary and trial[0] not in failed
        }

    def shortfalls(self, targets: Sequence[Target]) -> dict[str, dict[int, float]]:
        found: dict[str, dict[int, float]] = {}
        for (policy, size), summary in self.finished().items() if targets else ():
            found.setdefault(policy, {})[size] = max(target.shortfall(summary) for target in targets)
        return found

    def curves(self) -> list[Curve]:
        points: dict[str, list[dict[str, float]]] = {policy: [] for policy in self.contenders}
        for (policy, size), run in sorted(self.runs.items()):
            if summary := run.summary:
                points[policy].append(
                    {"capacity": self._in_size_units(size), **{k: summary[k] for k in FIGURES}}
                )
        return [Curve(policy=name, alone=bool(self.marks), points=own) for name, own in points.items() if own]

    def recommendation(self, best: Trial) -> Recommendation:
        (policy, size), source = best, self.setting.source
        each, command = self.contenders[policy], None
        spec = each.held.plugin if each.held else each.spec
        if spec and isinstance(source, str | os.PathLike):
            keys = {**self.setting.keys, POLICY: spec, "capacity": self.demand.option(size)}
            command = plan_wording.run_command(os.fspath(source), keys, each.foreign_keys)
        summary = dict(self.finished()[best])
        return Recommendation(
            policy=policy, capacity=self._in_size_units(size), summary=summary, command=command
        )

    def _in_size_units(self, size: int) -> float:
        return size if self.demand.scale == 1 else size / self.demand.scale


def run_plan(
    setting: Setting,
    policies: Sequence[Given],
    targets: Sequence[Target],
    runner: Runner,
    place: Callable[[str], Path],
) -> tuple[Plan, Path]:
    """`place` gives the folder from the scenario's name, once the input has been checked."""
    with runner.in_rounds() as lasting:
        return _plan(setting, policies, targets, lasting, place)


def _plan(
    setting: Setting,
    policies: Sequence[Given],
    targets: Sequence[Target],
    runner: Runner,
    place: Callable[[str], Path],
) -> tuple[Plan, Path]:
    for key, advice in (("capacity", "give a --target"), (POLICY, "list them with --policies")):
        if key in setting.keys:
            raise InputError(f"a plan tries several values of '{key}', so it cannot be set: {advice}")
    setting, world = _world_of(setting)
    demand, base = Demand.of(world), world.scenario
    contenders = contenders_of(policies or _default_policies(world), base, setting.keys)
    folder = place(base.name)

    def open_it() -> Path:
        return open_folder(folder, "plan")

    least, everything = step_from(demand.smallest_item * demand.scale), demand.working_set * demand.scale
    low = max(
        min(demand.popular_size * demand.scale, everything / _NARROWEST_RANGE), everything / _WIDEST_RANGE
    )
    sizes = curve_capacities(max(low, 2 * demand.median_item * demand.scale), everything, least)
    linked = _Trials(setting, {each.name: each for each in contenders}, demand)
    linked.add([(policy, size) for size in sizes for policy in linked.contenders], runner, open_it)
    while not linked.interrupted and (trials := next_trials(linked.shortfalls(targets), least)):
        linked.add(trials, runner, open_it)

    best = None if linked.interrupted else smallest_meeting(linked.shortfalls(targets))
    notes, all_trials = plan_wording.assumptions(world, demand), [linked]
    if (
        not linked.interrupted
        and linked.finished()
        and any(source != ORIGIN for source, _ in world.network.rates)
    ):
        try:
            alone = _Trials(
                _without_links(setting, world), linked.contenders, demand, {"topology.kind": "none"}
            )
        except InputError as error:
            notes.append(f"There is no baseline without links between the caches: {error}.")
        else:
            strongest = _strongest_alone(linked, sizes, ranking_key(targets), best)
            alone.add([(strongest, size) for size in sizes], runner, open_it)
            all_trials.append(alone)

    record = Plan(
        title=f"Cache plan for {world.workload.label}",
        notes=notes,
        runs=[run for trials in all_trials for run in trials.runs.values()],
        demand=demand,
        targets=list(targets),
        capacities=[size / demand.scale for size in sizes],
        setting=label_of(setting.shared_keys(base, ["capacity"])),
        curves=[curve for trials in all_trials for curve in trials.curves()],
        recommended=best and linked.recommendation(best),
        answer=_answer(linked, best, targets) + plan_wording.partial_log(world),
    )
    save(folder, record, record._charts_made())
    return record, folder


def _world_of(setting: Setting) -> tuple[Setting, World]:
    """The default scenario has one cache for a log that names no nodes."""
    world = build_world(setting.scenario(_ANY_ITEM_FITS))
    chosen = any(
        key == "nodes" or key.startswith(("topology.kind", "topology.parents")) for key in setting.keys
    )
    if setting.source != DEFAULT_SCENARIO or chosen or world.workload.synthetic or world.workload.sites:
        return setting, world
    return _world_of(replace(setting, keys={**setting.keys, "nodes": 1}))


def _default_policies(world: World) -> Sequence[str]:
    parents = world.network.parents
    siblings = [
        (source, target)
        for source, target in world.network.rates
        if source != ORIGIN and parents.get(source) != target and parents.get(target) != source
    ]
    return _POLICIES_WITH_NEIGHBOURS if siblings else _POLICIES


def _without_links(setting: Setting, world: World) -> Setting:
    """The nodes that have users, each with the same link from the origin as before and no other."""
    topology, roles = world.scenario.topology, world.scenario.roles(world.workload.sites)
    if not isinstance(topology, WiredSettings):
        raise InputError(f"topology.kind '{topology.kind}' is not wired")
    kept = {f"topology.{key}" for key in WiredSettings.model_fields}
    keys = {
        key: value for key, value in setting.keys.items() if key in kept or not key.startswith("topology.")
    }
    keys |= {
        "topology.kind": "none",
        "topology.parents": {},
        "topology.links": [
            link.model_dump(exclude_none=True) for link in topology.links if ORIGIN in link.link
        ],
        "nodes": len(set(roles.site_nodes or roles.childless)),
    }
    alone = Setting(setting.source, keys)
    if _origin_links(build_world(alone.scenario(_ANY_ITEM_FITS))) != _origin_links(world):
        raise InputError("the map gives them links from the origin of their own")
    return alone


def _origin_links(world: World) -> set[tuple[float, float | None]]:
    network = world.network
    return {(rate, network.rtts.get(link)) for link, rate in network.rates.items() if link[0] == ORIGIN}


def _strongest_alone(linked: _Trials, sizes: Sequence[int], key: str, best: Trial | None) -> str:
    """The recommended policy without its `hash-`, or else the best over the whole curve that has none."""
    runs, sign = linked.finished(), -1 if key in SHARES else 1

    def rank(policy: str) -> tuple[bool, bool, float]:
        forwards = getattr(linked.contenders[policy].policy, "forwards", False)
        return (
            forwards,
            not best or policy != best[0].removeprefix(HASH),
            sign * sum(runs[policy, size][key] for size in sizes),
        )

    return min(dict.fromkeys(policy for policy, _ in runs), key=rank)


def _answer(linked: _Trials, best: Trial | None, targets: Sequence[Target]) -> str:
    if linked.interrupted or not linked.finished():
        return "There is no answer yet, because runs are missing."
    if not targets:
        return plan_wording.NO_TARGET
    if best is None:
        return plan_wording.unmet(linked.finished(), targets, linked.demand)
    return plan_wording.met(best, linked.finished(), targets, linked.demand)
