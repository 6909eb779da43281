"""What the runs of a comparison or a sweep have in common, and how one policy is set into it."""

import dataclasses
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from controller.scenario.model import Scenario
from edgenode.api.run import ScenarioSource, resolve
from edgenode.policies.base import Policy
from edgenode.policies.plugins import find_policy
from protocol.errors import InputError

MAX_RUNS = 100_000
POLICY = "policy.name"
OPTION_KEYS = {"trace": "trace.source", "policy": POLICY}


@dataclass(frozen=True)
class Setting:
    source: ScenarioSource
    keys: Mapping[str, Any]

    @classmethod
    def of(cls, source: ScenarioSource, assignments: Mapping[str, Any] | None, **options: Any) -> "Setting":
        given = {OPTION_KEYS.get(name, name): value for name, value in options.items() if value is not None}
        return cls(source, {**(assignments or {}), **given})

    def scenario(self, keys: Mapping[str, Any] | None = None, without: Collection[str] = ()) -> Scenario:
        merged = {**self.keys, **(keys or {})}
        return resolve(self.source, {key: value for key, value in merged.items() if key not in without})


def seeds_from(first: int, count: int) -> list[int]:
    if type(count) is not int or not 1 <= count <= MAX_RUNS:
        raise InputError(f"seeds is how many to run, from 1 to {MAX_RUNS:,}, not {count!r}")
    return list(range(first, first + count))


def policy_class(scenario: Scenario, name: str) -> type[Policy]:
    """What the name means in this scenario."""
    try:
        return find_policy(str(scenario.policies.get(name, {}).get("use", name))).policy
    except ValueError as error:
        raise InputError(str(error)) from None


def foreign_keys(policies: Mapping[str, type[Policy]], keys: Iterable[str]) -> dict[str, set[str]]:
    """For each policy, the `policy.*` keys meant for another. A key that none has stays, to be refused."""
    given = set(keys)
    own = {name: given & set(_parameter_keys(policy)) for name, policy in policies.items()}
    taken = set().union(*own.values())
    return {name: taken - mine for name, mine in own.items()}


def _parameter_keys(policy: type[Policy]) -> list[str]:
    fields = dataclasses.fields(policy.Params) if dataclasses.is_dataclass(policy.Params) else ()
    return [f"policy.{field.name}" for field in fields]


def short_names(specs: Sequence[str]) -> dict[str, str]:
    """A plugin goes by its class, unless another policy has that name too."""
    names = [spec.rpartition(":")[2] for spec in specs]
    return {spec: name if names.count(name) == 1 else spec for spec, name in zip(specs, names, strict=True)}


def split_policies(texts: Iterable[str]) -> list[str]:
    names = [name.strip() for text in texts for name in text.split(",")]
    if not all(names):
        raise InputError("--policies takes names with commas between them, as in marl,lru")
    return names
