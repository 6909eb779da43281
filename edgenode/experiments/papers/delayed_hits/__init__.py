"""Wang, Hu, Min and Zhao (2023), section 6: Figures 6 to 9."""

from collections.abc import Mapping, Sequence
from typing import Any

from edgenode.experiments.analysis.claims import least_step
from edgenode.experiments.papers import (
    RISING,
    Arm,
    Claim,
    Figure,
    Measure,
    Options,
    Paper,
    above,
    against,
    bars,
    below,
    gain,
    reaches,
    reduction,
)
from edgenode.experiments.papers.delayed_hits.study import DELAY, LEARNERS, SECONDS, Study
from edgenode.policies.decor.settings import PAPER

RULES = {"lru": "LRU", "lfu": "LFU", "fifo": "FIFO", "belady": "Belady"}
# The paper's gains. The rates, in MB/s, are ours, but for the middle one.
GAIN_BY_BANDWIDTH = {64: 0.217, 128: 0.289, 256: 0.33, 512: 0.359, 1024: 0.346}
POPULARITIES: dict[str, tuple[dict[str, Any], float]] = {
    "Different": ({"ranking": "node", "exponent": 1.0}, 0.33),
    "Same, flat": ({"exponent": 0.2}, 0.376),
    "Same, skewed": ({"exponent": 1.0}, 0.464),
}
Swept = Mapping[Any, Sequence[Arm]]  # at each x: DECOR, LRU and then any others


def plan(options: Options) -> Paper:
    study = Study(options)
    base = study.unseen
    once = base.at({}, seeds=1)

    def rivals(setting: Arm) -> list[Arm]:
        return [study.learner(setting), *(setting.using(policy, label) for policy, label in RULES.items())]

    everyone = [*rivals(base), *(study.learner(base, name) for name in LEARNERS if name != "decor")]
    sizes = (3, 6) if options.quick else (2, 3, 4, 6, 8)
    by_capacity = {size: rivals(once.at({"capacity": size})) for size in sizes}
    by_bandwidth = {
        rate: rivals(once.at({f"topology.{link}_rate": f"{rate}MB/s" for link in ("origin", "peer")}))
        for rate in ((256, 1024) if options.quick else GAIN_BY_BANDWIDTH)
    }
    by_popularity = {name: rivals(study.generated(keys))[:3] for name, (keys, _) in POPULARITIES.items()}
    return Paper(
        title="Offline deep reinforcement learning for cooperative caching with delayed hits",
        citation="Z. Wang, J. Hu, G. Min and Z. Zhao, Intelligent Cooperative Caching at Mobile Edge based on"
        " Offline Deep Reinforcement Learning, ACM Transactions on Sensor Networks, 2023."
        " doi:10.1145/3623398",
        figures=[
            Figure("figure-6", "Delay on unseen requests as training goes on.", [study.learning_curves()]),
            Figure("figure-7", "Delay on the unseen stretch.", [bars(everyone, DELAY, y_label=SECONDS)]),
            Figure(
                "figure-8",
                "Delay by storage size and by the wired links' bandwidth.",
                [
                    against("Storage (GB)", by_capacity, DELAY, y_label=SECONDS),
                    against("Bandwidth (MB/s)", by_bandwidth, DELAY, y_label=SECONDS, log_x=True),
                ],
            ),
            Figure(
                "figure-9",
                "Delay by the two stations' popularity laws.",
                [against("Popularity", by_popularity, DELAY, last=0.5, y_label=SECONDS)],
            ),
        ],
        claims=[
            *_main_claims(study, everyone),
            *_claims_on_training(study),
            *_claims_on_resources(by_capacity, by_bandwidth),
            *_claims_on_popularity(by_popularity),
        ],
        notes=[
            "The paper replays MovieLens, which is --trace ml-1m here. Each learner is trained on LRU's log"
            f" of the first {study.stretch:,} periods, and every policy is judged on as many that follow.",
            "DECOR, DL and DDQN use edgenode's training defaults, with the factored head, unless a claim says"
            " otherwise. Ours too: the ten movies, the radio, the swept values and Figure 9's Zipf laws.",
        ],
    )


def _claims_on_training(study: Study) -> list[Claim]:
    """From the default training to the paper's. The joint head is slow, so it gets few steps and one seed."""
    base, steps = study.unseen, 20 if study.options.quick else 1000
    once = base.at({}, seeds=1)
    rewarded = study.learner(base, label="with the paper's reward", reward="open")
    brief = [
        study.learner(once, label="with the paper's joint head", head="joint", steps=steps),
        study.learner(once, label="with all the paper's settings", steps=steps, **PAPER),
    ]
    return [
        Claim(
            f"DECOR {rewarded.name} has less delay than LRU",
            "6",
            "33%",
            reduction(rewarded, base.using("lru"), DELAY),
            reaches(0.33),
        ),
        # The paper gives no number of steps, so these test our budget and not its result.
        *(
            Claim(
                f"Ours: {steps:,} steps are enough for DECOR {arm.name} to have less delay than LRU",
                "6",
                "",
                reduction(arm, once.using("lru"), DELAY),
                above(0),
            )
            for arm in brief
        ),
    ]


def _main_claims(study: Study, everyone: Sequence[Arm]) -> list[Claim]:
    decor, lru, lfu, fifo, belady, cloning, ddqn = everyone
    roomy = study.unseen.using("lru", "Room for all").at({"capacity": study.catalogue_size})
    avoidable = Measure(
        [decor, lru, roomy], lambda a, b, floor: (b[DELAY] - a[DELAY]) / (b[DELAY] - floor[DELAY]), True, True
    )
    distance = Measure([cloning, lru], lambda a, b: abs(a[DELAY] / b[DELAY] - 1), percent=True)
    return [
        *(
            Claim(f"DECOR has less delay than {arm.name}", "7", "", reduction(decor, arm, DELAY), above(0))
            for arm in (lfu, fifo, belady, cloning, ddqn)
        ),
        Claim("DL has about the delay of LRU, which it clones", "6", "", distance, below(0.03)),
        Claim("DDQN has more delay than LRU", "6", "", gain(ddqn, lru, DELAY), above(0)),
        Claim("DECOR has less delay than LRU", "6", "33%", reduction(decor, lru, DELAY), reaches(0.33)),
        Claim(
            "Ours: DECOR saves a share of LRU's delay above that of a cache with room for all",
            "6",
            "",
            avoidable,
            above(0),
        ),
    ]


def _gains(arms: Swept, last: float = 1.0) -> dict[str, Measure]:
    return {str(x): reduction(group[0], group[1], DELAY, last) for x, group in arms.items()}


def _claims_on_resources(by_capacity: Swept, by_bandwidth: Swept) -> list[Claim]:
    def falls(arms: Swept) -> dict[str, Measure]:
        return {line[0].name: least_step(line, DELAY, -1) for line in zip(*arms.values(), strict=True)}

    def lead(group: Sequence[Arm]) -> Measure:
        return Measure(group, lambda own, *rest: 1 - own[DELAY] / min(run[DELAY] for run in rest), True, True)

    small = {f"{size} GB": lead(group) for size, group in by_capacity.items() if size < 6}
    large = {f"{size} GB": gain(arms[0], arms[-1], DELAY) for size, arms in by_capacity.items() if size >= 6}
    reported = [GAIN_BY_BANDWIDTH[rate] for rate in by_bandwidth]
    return [
        Claim("Delay falls with storage (least fall in a step)", "8(a)", "", falls(by_capacity), above(0)),
        Claim("Below 6 GB, DECOR has less delay than the best rule", "8(a)", "", small, above(0)),
        Claim("From 6 GB, DECOR has more delay than Belady", "8(a)", "", large, above(0)),
        Claim("Delay falls with bandwidth (least fall in a step)", "8(b)", "", falls(by_bandwidth), above(0)),
        Claim(
            "DECOR has less delay than LRU at each bandwidth (MB/s)",
            "8(b)",
            ", ".join(f"{share:.1%}" for share in reported),
            _gains(by_bandwidth),
            reaches(*reported),
        ),
    ]


def _claims_on_popularity(arms: Swept) -> list[Claim]:
    gains, reported = _gains(arms, last=0.5), [share for _, share in POPULARITIES.values()]
    figures = ", ".join(f"{share:.1%}" for share in reported)
    return [
        Claim("DECOR has less delay than LRU under each popularity", "9", figures, gains, reaches(*reported)),
        Claim("Its gain grows when popularity is shared, and again when skewed", "9", "", gains, RISING),
    ]
