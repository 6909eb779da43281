"""Section VI-A: Zipf requests from users who stay put."""

from dataclasses import replace
from typing import Any

from controller.results import Result
from edgenode.experiments.papers import (
    FALLING,
    RISING,
    Arm,
    Claim,
    Figure,
    Listing,
    Measure,
    Metric,
    Options,
    Panel,
    Row,
    above,
    against,
    below,
    gain,
    measure,
    over_time,
    vary,
)
from edgenode.experiments.papers.smallcell.shared import (
    CLOSE,
    DELAY,
    Part,
    ahead,
    apart,
    first_layout,
    one_layout,
    simple_rules,
)

LEARNERS = ("distributed", "agent", "user", "edge")
SHORT, LONG = 1000, 3000  # slots
SETTLED = 0.25  # the share of the slots, at the end, that counts as "after learning"
TOTAL_DELAY = Metric("Delay", ("latency_sum",), None)


def _setting(options: Options, slots: int) -> Arm:
    seeds, periods = (1, 300) if options.quick else (3, slots)
    return Arm("smallcell", seeds=seeds, defaults={"periods": periods}, full_size={"periods": 25_000})


def contests(options: Options) -> dict[str, list[Arm]]:
    long = _setting(options, LONG)
    return {f"Zipf, {name}": [_learner(long, name), *simple_rules(long)] for name in ("edge", "distributed")}


def long_run_table(options: Options) -> Listing:
    long = _setting(options, LONG)
    best = long.using("static-optimal")
    rows = [Row("", best, {"Mean delay (s)": measure(best, DELAY)})]
    for arm in (long.using("informed"), _learner(long, "edge"), _learner(long, "distributed")):
        cells = {"Mean delay (s)": measure(arm, DELAY), "Above static-optimal": gain(arm, best, DELAY)}
        rows.append(Row("", arm, cells))
    return Listing("long-run", "The longer run", rows)


def parts(options: Options) -> list[Part]:
    base, long = _setting(options, SHORT), _setting(options, LONG)
    swept = [base.using("informed-greedy"), *_learners(base)]
    return [
        _regret(base),
        _long_run(long),
        _rivals(base),
        _by_range(vary(swept, "topology.range", (20, 50) if options.quick else (20, 50, 80))),
        _by_capacity(vary(swept, "capacity", (10, 30))),
    ]


def _learner(base: Arm, name: str, exploration: str = "v2") -> Arm:
    label = name if exploration == "v2" else f"{name} {exploration}"
    return base.using(f"mamab-{name}", label, exploration=exploration)


def _learners(base: Arm, exploration: str = "v2") -> list[Arm]:
    return [_learner(base, name, exploration) for name in LEARNERS]


def _regret(base: Arm) -> Part:
    first, second = _learners(base, "v1"), _learners(base)
    look: dict[str, Any] = {"x_label": "Slot", "y_label": "Regret (seconds)", "minus": base.using("informed")}
    panels = [
        over_time(one_layout(arms), TOTAL_DELAY, cumulative=True, title=f"Bonus {version}", **look)
        for version, arms in (("v1", first), ("v2", second))
    ]
    greedy = [(_learner(base, name), _learner(base, name, "epsilon")) for name in ("distributed", "edge")]
    distributed, agent, user, edge = first
    return Figure("figure-2", "Delay added up, less that of the informed coordinate ascent.", panels), [
        ahead("With v1, agent is the worst", "2(a)", [(arm, agent) for arm in (distributed, user, edge)]),
        ahead("With v1, edge is the best", "2(a)", [(edge, arm) for arm in first[:3]]),
        ahead("With v2, edge is the best", "2(b)", [(second[3], arm) for arm in second[:3]]),
        ahead("With v2, user beats agent", "2(b)", [(second[2], second[1])]),
        ahead("v2 beats v1", "2", zip(second, first, strict=True)),
        ahead("v2 beats epsilon-greedy", "footnote 5", greedy),
    ]


def _long_run(base: Arm) -> Part:
    informed = base.using("informed")
    edge, distributed = (_learner(base, name) for name in ("edge", "distributed"))
    panel = _delay_so_far([informed, edge, distributed], "")
    return Figure("long-run", "The edge and distributed learners over a longer run.", [panel]), [
        Claim(
            "In the long run, edge is close to informed", "3", "", gain(edge, informed, DELAY), below(CLOSE)
        ),
        Claim(
            "In the long run, edge is close to static-optimal, a tighter bound than the paper's",
            "3",
            "",
            gain(edge, base.using("static-optimal"), DELAY),
            below(CLOSE),
        ),
        ahead("In the long run, edge beats distributed", "3", [(edge, distributed)]),
    ]


def _rivals(base: Arm) -> Part:
    shared = base.at({"workload.ranking": "shared", "workload.exponent": 0.9})
    panels, claims = [], []
    for figure, tastes, setting in (("3(a)", "One ranking", shared), ("3(b)", "A ranking each", base)):
        learners = distributed, agent, _, edge = _learners(setting)
        others = [setting.using(name) for name in ("informed", "informed-greedy", "cucb", "lfu", "lru")]
        informed, greedy, cucb, lfu, lru = others
        scaled = setting.using("cucb", "cucb with bonus 0.1", bonus=0.1)
        panels.append(_delay_so_far([*learners, *others, scaled], tastes))
        claims += [
            ahead(f"{tastes}: coordinate ascent beats the greedy bound", figure, [(informed, greedy)]),
            Claim(
                f"{tastes}: after learning, edge is close to informed",
                figure,
                "",
                gain(edge, informed, DELAY, SETTLED),
                below(CLOSE),
            ),
            *(
                ahead(
                    f"{tastes}: after learning, every learner beats {rival.name}",
                    figure,
                    [(arm, rival) for arm in learners],
                    SETTLED,
                )
                for rival in (lru, lfu, cucb, scaled)
            ),
        ]
        if setting is shared:
            text = f"{tastes}: after learning, agent beats distributed"
            claims.append(ahead(text, figure, [(agent, distributed)], SETTLED))
            for rival in (cucb, scaled):
                text = f"{tastes}: every learner learns faster than {rival.name} (lead in the first quarter)"
                leads = {arm.name: _early_lead(arm, rival) for arm in learners}
                claims.append(Claim(text, figure, "", leads, above(0)))
        else:
            text = f"{tastes}: after learning, agent is close to distributed"
            claims.append(Claim(text, figure, "", apart(agent, distributed, SETTLED), below(CLOSE)))
    return Figure("figure-3", "Mean delay of the v2 learners, the bounds and the baselines.", panels), claims


def _early_lead(arm: Arm, rival: Arm) -> Measure:
    def early(run: Result) -> float:
        delays = run.by_period["latency_sum"]
        return float(delays[: max(1, len(delays) // 4)].sum())

    return Measure([arm, rival], lambda a, b: 1 - early(a) / early(b), True, True)


def _delay_so_far(arms: list[Arm], title: str) -> Panel:
    return over_time(one_layout(arms), DELAY, cumulative=True, title=title, x_label="Slot")


def _gap(arms: list[Arm], learner: str) -> Measure:
    """Unsigned, as it is no gain: one near 0 supports the claim."""
    return replace(gain(arms[1 + LEARNERS.index(learner)], arms[0], DELAY, SETTLED), signed=False)


def _close_throughout(arms: dict[int, list[Arm]], varied: str, figure: str) -> list[Claim]:
    return [
        Claim(
            f"At every {varied}, {name} is close to informed-greedy",
            figure,
            "",
            {str(x): _gap(group, name) for x, group in arms.items()},
            below(CLOSE),
        )
        for name in ("user", "edge")
    ]


def _by_range(arms: dict[int, list[Arm]]) -> Part:
    panel = against("Range (m)", first_layout(arms), DELAY, last=SETTLED)
    near = {name: _gap(arms[20], name) for name in LEARNERS}
    return Figure("figure-4", "Mean delay in the last quarter of the slots, by range.", [panel]), [
        Claim("At a range of 20 m, every learner is close to informed-greedy", "4", "", near, below(CLOSE)),
        *(
            Claim(
                f"The gap of {name} to informed-greedy grows with the range",
                "4",
                "",
                {str(metres): _gap(group, name) for metres, group in arms.items()},
                RISING,
            )
            for name in ("distributed", "agent")
        ),
        *_close_throughout(arms, "range", "4"),
    ]


def _by_capacity(arms: dict[int, list[Arm]]) -> Part:
    panel = against("Capacity", first_layout(arms), DELAY, last=SETTLED)
    _, distributed, agent, *_ = arms[30]
    delays = {str(capacity): measure(group[-1], DELAY, SETTLED) for capacity, group in arms.items()}
    return Figure("figure-5", "Mean delay in the last quarter of the slots, by capacity.", [panel]), [
        Claim("The delay of edge falls with the capacity", "5", "", delays, FALLING),
        *_close_throughout(arms, "capacity", "5"),
        ahead("At capacity 30, agent beats distributed", "5", [(agent, distributed)], SETTLED),
    ]
