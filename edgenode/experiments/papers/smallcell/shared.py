"""What the claims of both environments are made of."""

from collections.abc import Iterable, Mapping
from typing import Any

from edgenode.experiments.papers import Arm, Claim, Figure, Measure, above, reduction

Part = tuple[Figure, list[Claim]]
DELAY = "mean_latency"
CLOSE = 0.05  # our reading of the paper's "almost the same"


def one_layout(arms: Iterable[Arm]) -> list[Arm]:
    """For figures. Delays differ far more between layouts than between policies, so bands would hide all."""
    return [arm.at({}, seeds=1) for arm in arms]


def first_layout(swept: Mapping[Any, list[Arm]]) -> dict[Any, list[Arm]]:
    return {x: one_layout(arms) for x, arms in swept.items()}


def apart(arm: Arm, other: Arm, last: float = 1.0) -> Measure:
    """By what share their delays differ, whichever is lower."""
    lead = reduction(arm, other, DELAY, last)
    return Measure(lead.arms, lambda a, b: abs(lead.compute(a, b)), percent=True)


def simple_rules(setting: Arm) -> list[Arm]:
    return [
        setting.using("split-hits"),
        setting.using("lfu", "lfu, counts kept", keep_counts=True),
        setting.using("periodic-greedy"),
    ]


def ahead(text: str, figure: str, pairs: Iterable[tuple[Arm, Arm]], last: float = 1.0) -> Claim:
    """The claim that the first arm of each pair has less delay. It shows by what share."""
    leads = {f"{arm.name} on {rival.name}": reduction(arm, rival, DELAY, last) for arm, rival in pairs}
    measured: Measure | dict[str, Measure] = leads if len(leads) > 1 else next(iter(leads.values()))
    return Claim(text, figure, "", measured, above(0))
