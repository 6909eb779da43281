"""The policies of an experiment, as its caller gave them: names, files or classes."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass
from typing import Any

from controller.scenario.model import Scenario
from edgenode.api.run import found_class
from edgenode.experiments.design.setting import POLICY, Setting
from edgenode.policies.base import Policy
from edgenode.policies.plugins import Found, find_policy
from protocol.errors import InputError

Given = str | type[Policy]


@dataclass(frozen=True)
class Contender:
    spec: str  # what `--policy` takes
    name: str  # in tables
    policy: type[Policy]
    held: Found | None  # a class that the caller holds
    foreign_keys: frozenset[str]  # the `policy.*` keys that are meant for the others

    def scenario(self, setting: Setting, keys: Mapping[str, Any]) -> Scenario:
        return setting.scenario({**keys, POLICY: self.spec}, self.foreign_keys)


def contenders_of(listed: Sequence[Given], scenario: Scenario, keys: Iterable[str]) -> list[Contender]:
    """Each of the `keys` goes to the policies that have it. One that none has goes to all, to be refused."""
    held: dict[str, Found | None] = {}
    for given in listed:
        found = None if isinstance(given, str) else found_class(given)
        if (spec := found.name if found else str(given)) in held:
            raise InputError(f"the policy '{spec}' is listed twice")
        held[spec] = found
    classes = {spec: found.policy if found else policy_class(scenario, spec) for spec, found in held.items()}
    given_keys = set(keys)
    own = {spec: given_keys & _parameter_keys(policy) for spec, policy in classes.items()}
    taken = frozenset().union(*own.values())
    # A plugin goes by its class, unless another policy has that name too.
    short = [found.name if found else _short_name(spec) for spec, found in held.items()]
    return [
        Contender(
            spec, name if short.count(name) == 1 else spec, classes[spec], held[spec], taken - own[spec]
        )
        for spec, name in zip(held, short, strict=True)
    ]


def policy_class(scenario: Scenario, name: str) -> type[Policy]:
    """What the name means in this scenario."""
    try:
        return find_policy(str(scenario.policies.get(name, {}).get("use", name))).policy
    except ValueError as error:
        raise InputError(str(error)) from None


def listed_policies(policies: Given | Iterable[Given]) -> list[Given]:
    """A text may name several, with commas between them."""
    listed: list[Given] = []
    for entry in [policies] if isinstance(policies, str | type) else policies:
        listed += [name.strip() for name in entry.split(",")] if isinstance(entry, str) else [entry]
    if "" in listed:
        raise InputError("--policies takes names with commas between them, as in marl,lru")
    return listed


def _short_name(spec: str) -> str:
    return find_policy(spec).name if ":" in spec else spec


def _parameter_keys(policy: type[Policy]) -> set[str]:
    return (
        {f"policy.{field.name}" for field in fields(policy.Params)} if is_dataclass(policy.Params) else set()
    )
