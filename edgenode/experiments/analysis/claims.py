"""A paper's claims: what is measured for each, and the rule that decides whether it holds."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from controller.results import Result
from edgenode.experiments.analysis.estimates import Estimate
from edgenode.experiments.analysis.metrics import Metric, metric_of
from edgenode.experiments.design.arms import Arm, Outcomes

Verdict = Literal["holds", "holds in part", "unclear", "does not hold", "not measured"]
BySeed = Mapping[int, float]
SMALLER = "Smaller system"  # the heading of `smaller_system`


@dataclass(frozen=True)
class Measure:
    """A number for each seed. `compute` takes one `Result` for each arm, all of the same seed."""

    arms: Sequence[Arm]
    compute: Callable[..., float]
    percent: bool = False
    signed: bool = False

    def by_seed(self, outcomes: Outcomes) -> BySeed:
        """Empty if a run is missing or a value is undefined."""
        runs = [outcomes(arm) for arm in self.arms]
        seeds = sorted(set.intersection(*map(set, runs)))
        try:
            values = {seed: float(self.compute(*(run[seed] for run in runs))) for seed in seeds}
        except ZeroDivisionError:
            return {}
        return values if all(map(math.isfinite, values.values())) else {}


def measure(arm: Arm, metric: str | Metric, last: float = 1.0) -> Measure:
    """A metric over the `last` share of the periods."""
    chosen = metric_of(metric)
    return Measure([arm], lambda run: chosen.value(run.by_period, last), chosen.percent)


def gain(arm: Arm, over: Arm, metric: str | Metric, last: float = 1.0) -> Measure:
    """By what share `arm` is higher, seed by seed."""
    value = metric_of(metric).value
    return Measure(
        [arm, over], lambda a, b: value(a.by_period, last) / value(b.by_period, last) - 1, True, True
    )


def reduction(arm: Arm, over: Arm, metric: str | Metric, last: float = 1.0) -> Measure:
    """By what share `arm` is lower, seed by seed."""
    higher = gain(arm, over, metric, last).compute
    return Measure([arm, over], lambda a, b: -higher(a, b), True, True)


def least_step(arms: Sequence[Arm], metric: str | Metric, direction: int, last: float = 1.0) -> Measure:
    """The least relative rise (direction 1) or fall (-1) from one arm to the next."""
    value = metric_of(metric).value

    def compute(*runs: Result) -> float:
        return min(direction * (b / a - 1) for a, b in pairwise(value(run.by_period, last) for run in runs))

    return Measure(arms, compute, True, True)


@dataclass(frozen=True)
class Rule:
    text: str
    judge: Callable[[Sequence[BySeed]], Verdict]  # takes the claim's measures, in their order


def _all_positive(margins: Sequence[Sequence[float]]) -> Verdict:
    estimates = [Estimate.of(margin) for margin in margins]
    if all(estimate.low > 0 for estimate in estimates):
        return "holds"
    return "does not hold" if any(estimate.high <= 0 for estimate in estimates) else "unclear"


def above(bound: float = 0.0) -> Rule:
    return Rule(
        f"above {bound:g}", lambda found: _all_positive([[v - bound for v in m.values()] for m in found])
    )


def below(bound: float) -> Rule:
    return Rule(
        f"below {bound:g}", lambda found: _all_positive([[bound - v for v in m.values()] for m in found])
    )


def _steps(found: Sequence[BySeed]) -> Verdict:
    return _all_positive([[b[seed] - a[seed] for seed in a if seed in b] for a, b in pairwise(found)])


RISING = Rule("each above the one before", _steps)
FALLING = Rule("each below the one before", lambda found: _steps(found[::-1]))


def reaches(*reported: float) -> Rule:
    """For gains that a paper reports, one for each measure. A smaller gain holds in part."""

    def judge(found: Sequence[BySeed]) -> Verdict:
        gains = [list(values.values()) for values in found]
        pairs = [(Estimate.of(values), 0.75 * target) for values, target in zip(gains, reported, strict=True)]
        if any(estimate.low <= 0 and estimate.high < enough for estimate, enough in pairs):
            return "does not hold"  # no gain is shown, and the paper's is ruled out
        verdict = _all_positive(gains)
        short = any(estimate.mean < enough for estimate, enough in pairs)
        return "holds in part" if verdict == "holds" and short else verdict

    return Rule("at least 3/4 of the paper's", judge)


@dataclass(frozen=True)
class Finding:
    """A claim as judged and stored."""

    claim: str
    figure: str
    reported: str
    measured: dict[str, Estimate]
    measured_text: str
    rule: str
    verdict: Verdict
    smaller: str = ""  # see `smaller_system`


def smaller_system(arms: Iterable[Arm], outcomes: Outcomes) -> str:
    """In what the runs are smaller than the paper's, as in "40 of 800 nodes". Empty if in nothing."""
    sizes = [
        (key, run[key], full)
        for arm in arms
        for key, full in arm.full_size.items()
        for run in outcomes(arm).values()
    ]
    least = {key: f"{size:,} of {full:,} {key}" for key, size, full in sorted(sizes)[::-1] if size < full}
    return ", ".join(sorted(least.values()))


@dataclass(frozen=True)
class Claim:
    text: str  # the paper's claim in our words
    figure: str  # where the paper shows it, as in "3(d)"
    reported: str  # the paper's value, if it gives one
    measured: Measure | Mapping[str, Measure]  # several go by their labels
    rule: Rule

    @property
    def measures(self) -> Mapping[str, Measure]:
        return {"": self.measured} if isinstance(self.measured, Measure) else self.measured

    @property
    def arms(self) -> list[Arm]:
        return [arm for measured in self.measures.values() for arm in measured.arms]

    def judged(self, outcomes: Outcomes) -> Finding:
        found = {label: measured.by_seed(outcomes) for label, measured in self.measures.items()}
        if not all(found.values()):
            return Finding(self.text, self.figure, self.reported, {}, "", self.rule.text, "not measured")
        estimates = {label: Estimate.of(list(values.values())) for label, values in found.items()}
        text = "; ".join(
            f"{label}: " * bool(label) + estimates[label].text(measured.percent, measured.signed)
            for label, measured in self.measures.items()
        )
        # One seed gives no interval, so it can neither confirm a claim nor refute it.
        one_seed = any(estimate.seeds == 1 for estimate in estimates.values())
        verdict = "unclear" if one_seed else self.rule.judge(list(found.values()))
        smaller = smaller_system(self.arms, outcomes)
        return Finding(
            self.text, self.figure, self.reported, estimates, text, self.rule.text, verdict, smaller
        )
