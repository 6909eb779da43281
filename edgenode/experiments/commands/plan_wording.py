"""What a plan says: its answer, what it assumed, and the command that repeats its run."""

import json
import math
import shlex
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import tomli_w

from controller.clock import Clock
from controller.dashboard import wording
from controller.scenario.files import parse_value
from controller.world import World
from edgenode.experiments.analysis.demand import Demand
from edgenode.experiments.design.capacities import Trial, step_below, tenth_less
from edgenode.experiments.design.targets import Target
from edgenode.experiments.reporting.captions import Summary
from protocol.messages import ORIGIN
from protocol.text import counted

_OPTIONS = {"trace.source": "trace", "policy.name": "policy"}
_OPTIONS |= {name: name for name in ("capacity", "nodes", "periods", "seed")}
NO_TARGET = "For the smallest cache that will do, add a target, as in --target hit_rate=60%."


def met(best: Trial, runs: Mapping[Trial, Summary], targets: Sequence[Target], demand: Demand) -> str:
    policy, capacity = best
    nodes = runs[best]["nodes"]

    def spoken(size: int) -> str:
        return demand.spoken(size / demand.scale)

    text = (
        f"For {_listed(targets)}, use {policy} with {spoken(capacity)}{' in each cache' * (nodes > 1)}."
        f" A full run gives {_figures(runs[best], targets)}."
    )
    smaller = [size for size in {step_below(capacity), tenth_less(capacity)} if (policy, size) in runs]
    if not smaller:
        return f"{text} No smaller cache holds an item."
    misses = [
        f"{spoken(size)} gives {_figures(runs[policy, size], targets)}" for size in sorted(smaller)[::-1]
    ]
    return f"{text} Less does not do: {', and '.join(misses)}."


def unmet(runs: Mapping[Trial, Summary], targets: Sequence[Target], demand: Demand) -> str:
    limits = {"hit_rate": demand.best_hit_rate}
    limits |= dict.fromkeys(("byte_hit_rate", "origin_offload"), demand.best_origin_offload)
    for target in targets:
        if target.value > (limit := limits.get(target.key, math.inf)):
            what = "requests are" if target.key == "hit_rate" else "traffic is"
            return (
                f"No cache reaches {target}: {1 - limit:.2%} of the {what} for items never asked for before,"
                f" so the limit is {limit:.2%}. A longer log has fewer of those, and --set warmup=20% leaves"
                " out the cold start."
            )
    nearest = min(runs, key=lambda trial: max(target.shortfall(runs[trial]) for target in targets))
    summary, largest = runs[nearest], max(size for _, size in runs) / demand.scale
    waits = f"{summary['origin_fetches'] / summary['requests']:.1%} of its requests still wait for the origin"
    if summary["peer_hits"]:
        waits += f" and {summary['peer_hits'] / summary['requests']:.1%} for another cache"
    return (
        f"None of the policies reaches {_listed(targets)}, even with {demand.spoken(largest)}, which holds"
        f" every item. The nearest is {nearest[0]} with {demand.spoken(nearest[1] / demand.scale)}, which"
        f" gives {_figures(summary, targets)}: {waits}."
    )


def partial_log(world: World) -> str:
    """What to add to an answer that rests on only some of the log's items."""
    trace = world.scenario.trace
    if trace.sample and trace.sample < 1:
        return (
            f" This is for a sample of {100 * trace.sample:g}% of the items. The whole log needs about"
            f" {1 / trace.sample:.3g} times the capacity, and loads the links more."
        )
    return f" This is for the {trace.top_items:,} most requested items only." if trace.top_items else ""


def assumptions(world: World, demand: Demand) -> list[str]:
    scenario, network = world.scenario, world.network
    names = f" ({', '.join(list(network.labels.values())[:10])}{', ...' * (len(network.labels) > 10)})"
    caches = counted(scenario.nodes, "cache") + names * bool(network.labels)
    if scenario.nodes > 1:
        own = f", but for node {', '.join(scenario.capacities)}" * bool(scenario.capacities)
        caches += f" of one capacity{own}, as topology.kind={scenario.topology.kind}"
    found = [f"{caches}, from the log's node column." if world.workload.sites else f"{caches} (--nodes)."]
    for name, links in (
        ("origin", [link for link in network.rates if link[0] == ORIGIN]),
        ("peer", [link for link in network.rates if link[0] != ORIGIN]),
    ):
        if links:
            bits = [8 * demand.bytes_per_size * network.rates[link] for link in links]
            rates = [wording.rate(rate) if rate < math.inf else "no limit" for rate in (min(bits), max(bits))]
            rtts = [network.rtts.get(link, 0.0) for link in links]
            found.append(
                f"Each link {'from the origin' if name == 'origin' else 'between caches'} has"
                f" {wording.span(*rates)} and a round trip of"
                f" {wording.span(wording.latency(min(rtts)), wording.latency(max(rtts)))}"
                f" (topology.{name}_rate, topology.{name}_rtt)."
            )
    if not demand.sized:
        size = wording.size(demand.bytes_per_size)
        found.append(f"The trace gives no sizes, so capacity counts items, and each is {size} (size_unit).")
    found.append(f"Delivery is {scenario.delivery.kind}, and the way from a user to the cache takes no time.")
    ttl = getattr(scenario.delivery, "ttl", None)
    found.append(f"A copy expires after {ttl}." if ttl else "Items never change or expire (delivery.ttl).")
    if warmup := Clock(world).warmup:
        found.append(
            f"The first {warmup:,} of {world.periods:,} periods warm the caches and are not counted."
        )
    else:
        found.append("Caches start empty, and every request counts (warmup).")
    found.append("Future requests are like these: nothing is added for growth.")
    return found


def run_command(source: str, keys: Mapping[str, Any], without: Collection[str]) -> str:
    words = ["edgenode", "run", source]
    for key, option in _OPTIONS.items():
        words += [f"--{option}", str(keys[key])] if key in keys else []
    for key, value in keys.items():
        if key not in _OPTIONS and key not in without:
            words += ["--set", f"{key}={_as_typed(value)}"]
    return shlex.join(words)


def _as_typed(value: Any) -> str:
    """The text that `--set` reads as this value."""
    value = json.loads(
        json.dumps(value, default=lambda it: it.tolist() if hasattr(it, "tolist") else str(it))
    )
    if isinstance(value, str) and parse_value(value) == value:
        return value
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {_as_toml(it)}" for key, it in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_as_toml, value))}]"
    return tomli_w.dumps({"value": value}).partition("= ")[2].strip()


def _as_toml(value: Any) -> str:
    return json.dumps(value) if isinstance(value, str) else _as_typed(value)


def _listed(targets: Iterable[Target]) -> str:
    return " and ".join(map(str, targets))


def _figures(summary: Summary, targets: Iterable[Target]) -> str:
    return " and ".join(target.text(target.measured(summary)) for target in targets)
