"""An arm of an experiment is one policy in one setting. It is run once for each of its seeds."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from controller.results import Result

Value = TypeVar("Value")


@dataclass(frozen=True, eq=False)
class Arm:
    scenario: str
    policy: str | None = None  # None is the scenario's own
    label: str = ""  # in legends and claims
    seeds: int = 1  # how many, unless `--seeds` says otherwise
    defaults: Mapping[str, Any] = field(default_factory=dict)  # dotted keys that yield to the user's `--set`
    set: Mapping[str, Any] = field(default_factory=dict)  # dotted keys that make this arm what it is
    # Further keys for each seed, such as a model that `Options.once` has trained.
    prepare: Callable[["Arm", int], Mapping[str, Any]] | None = None
    # The paper's `nodes` or `periods`. A verdict from a run with fewer is marked.
    full_size: Mapping[str, int] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.label or self.policy or self.scenario

    def using(self, policy: str, label: str = "", **params: Any) -> "Arm":
        """The same setting under a policy with these parameters."""
        keys = {f"policy.{name}": value for name, value in params.items()}
        return replace(self, policy=policy, label=label, set={**self.set, **keys})

    def at(self, keys: Mapping[str, Any], **changes: Any) -> "Arm":
        """The same arm with these keys set. `changes` replaces other fields, as in `seeds=1`."""
        return replace(self, set={**self.set, **keys}, **changes)


# The finished runs of an arm, by seed. It is empty if any of them is missing.
Outcomes = Callable[[Arm], Mapping[int, Result]]


def vary(arms: Iterable[Arm], key: str, values: Iterable[Value], **changes: Any) -> dict[Value, list[Arm]]:
    """The arms at each value of a scenario key."""
    listed = list(arms)
    return {value: [arm.at({key: value}, **changes) for arm in listed] for value in values}
