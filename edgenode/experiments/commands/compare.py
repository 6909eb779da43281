"""`edgenode compare`: several policies on the same requests, over several seeds."""

import contextlib
import tempfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from controller.scenario.model import Scenario
from edgenode.api.run import ScenarioSource, found_class
from edgenode.experiments.commands.comparison import Comparison, Standing, charts_of
from edgenode.experiments.design.setting import (
    POLICY,
    Setting,
    foreign_keys,
    policy_class,
    seeds_from,
    short_names,
    split_policies,
)
from edgenode.experiments.reporting.folder import open_folder, save
from edgenode.experiments.reporting.records import Run, label_of
from edgenode.experiments.running.jobs import make_job
from edgenode.experiments.running.runner import Runner
from edgenode.policies.base import Policy
from edgenode.policies.plugins import Found
from protocol.errors import InputError

Contender = str | type[Policy]


def compare(
    scenario: ScenarioSource = "mec",
    *,
    policies: str | Sequence[Contender] = (),
    seeds: int = 5,
    bound: str | None = "auto",
    trace: str | Path | None = None,
    nodes: int | None = None,
    capacity: float | str | None = None,
    periods: int | None = None,
    seed: int | None = None,
    engine: str = "inline",
    set: Mapping[str, Any] | None = None,
    workers: int = 1,
    out: str | Path | None = None,
    progress: bool = False,
) -> Comparison:
    """Compare policies, given as names or classes. The first is the reference of the paired differences.

    The arguments are those of `edgenode compare`. One worker means this process, where a class always runs.
    Nothing is kept without `out`. Raises InputError or RunError.
    """
    if type(workers) is not int or workers < 1:
        raise InputError(f"workers must be a whole number above 0, not {workers!r}")
    setting = Setting.of(
        scenario, set, trace=trace, nodes=nodes, capacity=capacity, periods=periods, seed=seed
    )
    runner = Runner(0 if workers == 1 else workers, engine=engine, progress=progress)
    contenders = split_policies([policies]) if isinstance(policies, str) else policies
    with tempfile.TemporaryDirectory(prefix="edgenode-") as scratch:
        folder = Path(scratch if out is None else out)
        comparison, _ = run_comparison(setting, contenders, seeds, bound, runner, lambda _: folder)
    comparison.check()
    return comparison


def run_comparison(
    setting: Setting,
    contenders: Sequence[Contender],
    seed_count: int,
    bound: str | None,
    runner: Runner,
    place: Callable[[str], Path],
) -> tuple[Comparison, Path]:
    """`place` gives the folder from the scenario's name, once the input has been checked."""
    # Where the contenders are named, the scenario's own policy is not wanted, and may not be trusted.
    base = setting.scenario({POLICY: "lru"} if contenders else None)
    seeds = seeds_from(base.seed, seed_count)
    field = _field(contenders or list(dict.fromkeys([base.policy.name, "lru"])))
    chosen = default_bound(base) if bound == "auto" else None if bound == "none" else bound
    unasked = bound == "auto" and chosen not in field
    if chosen is not None:
        field.setdefault(chosen, None)
    classes = {spec: given.policy if given else policy_class(base, spec) for spec, given in field.items()}
    foreign, names = foreign_keys(classes, setting.keys), short_names(list(field))
    jobs = {
        (name, seed): make_job(
            setting.scenario({POLICY: spec, "seed": seed}, foreign[spec]),
            label_of({"policy": name, "seed": seed}),
            field[spec],
        )
        for seed in seeds
        for spec, name in names.items()
    }
    folder = open_folder(place(base.name), "comparison")
    outcomes = runner.run(jobs.values(), folder)
    runs = [Run.of({"policy": name, "seed": seed}, job, outcomes) for (name, seed), job in jobs.items()]
    bound_name, no_bound = None if chosen is None else names[chosen], None
    of_bound = [run for run in runs if run.settings["policy"] == bound_name]
    if unasked and chosen is not None and all(run.status == "refused" for run in of_bound):
        no_bound = of_bound[0].error
        runs, bound_name = [run for run in runs if run not in of_bound], None
        del names[chosen]
    results = {
        name: {seed: result for seed in seeds if (result := outcomes.results.get(jobs[name, seed].key))}
        for name in names.values()
    }
    summaries = {name: {seed: run.summary for seed, run in found.items()} for name, found in results.items()}
    reference = next(iter(results))
    standings = [
        Standing.of(
            name,
            classes[spec].sees,
            summaries[name],
            summaries[reference],
            summaries.get(bound_name or "", {}),
        )
        for spec, name in names.items()
    ]
    comparison = Comparison(
        title=f"Comparison in {base.name}",
        no_bound=no_bound,
        runs=runs,
        seeds=seeds,
        reference=reference,
        bound=bound_name,
        policies=standings,
    )
    save(folder, comparison, charts_of(results, bound_name))
    return comparison, folder


def default_bound(scenario: Scenario) -> str:
    """The first bound that the scenario lists under `[policies]`, or else the best fixed placement."""
    for name in scenario.policies:
        with contextlib.suppress(InputError):  # such as one that needs a missing extra
            if policy_class(scenario, name).sees == "future":
                return name
    return "static-optimal"


def _field(contenders: Sequence[Contender]) -> dict[str, Found | None]:
    """By name, with the class where the caller gave one."""
    field: dict[str, Found | None] = {}
    for contender in contenders:
        given = None if isinstance(contender, str) else found_class(contender)
        name = given.name if given else str(contender)
        if name in field:
            raise InputError(f"the policy '{name}' is listed twice")
        field[name] = given
    return field
