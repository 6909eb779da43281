"""Jiang, Feng, Qin and Liu (2019), Section VI: Figures 2 to 5."""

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
    gain,
    least_step,
    over_time,
    reaches,
    reduction,
    vary,
)

HOURS = "Period (hours)"


def plan(options: Options) -> Paper:
    base = Arm("mec", defaults={"periods": 1000}) if options.quick else Arm("mec", seeds=5)
    names = {"marl": "MARL", "sarl": "SARL", "myopic": "Myopic", "random": "RR"}
    schemes = [base.using(policy, label) for policy, label in names.items()]
    by_capacity = vary(schemes, "capacity", (10, 50, 100) if options.quick else (10, 25, 50, 100), seeds=1)
    by_servers = vary(schemes, "nodes", (1, 5, 10) if options.quick else (1, 3, 5, 10), seeds=1)
    return Paper(
        title="Cooperative content caching among MEC servers",
        citation="W. Jiang, G. Feng, S. Qin and Y. Liu, Multi-Agent Reinforcement Learning Based Cooperative"
        " Content Caching for Mobile Edge Networks, IEEE Access, 2019. doi:10.1109/ACCESS.2019.2916314",
        figures=[
            Figure(
                "figure-2", "Requests in each period.", [over_time(schemes[:1], "requests", x_label=HOURS)]
            ),
            Figure(
                "figure-3",
                "Caching reward and cache hits, in each period and added up.",
                [
                    over_time(schemes, metric, cumulative=cumulative, x_label=HOURS)
                    for metric in ("reward", "hits")
                    for cumulative in (False, True)
                ],
            ),
            _swept("figure-4", "Capacity of each server", by_capacity),
            _swept("figure-5", "Number of servers", by_servers),
        ],
        claims=[
            *_claims_over_time(base, schemes),
            *_claims_on_capacity(by_capacity),
            *_claims_on_servers(by_servers),
        ],
        notes=[
            "The paper replays MovieLens 1M, which is --trace ml-1m here.",
            "Ours, not the paper's: how zip codes map to servers, the order of the opening phase, a value"
            " of 0 for a joint action never seen, and SARL's rewards `own` and `alone`.",
        ],
    )


def _swept(name: str, x_label: str, arms: dict[int, list[Arm]]) -> Figure:
    panels = [against(x_label, arms, metric) for metric in ("weighted_latency", "hit_rate")]
    return Figure(name, f"Weighted latency (WADL) and hit rate (CHR) by the {x_label.lower()}.", panels)


def _claims_over_time(base: Arm, schemes: list[Arm]) -> list[Claim]:
    marl, sarl = schemes[:2]
    rivals = [
        (sarl, 0.41),
        (base.using("sarl", "SARL with reward `own`", reward="own"), 0.41),
        (base.using("sarl", "SARL with reward `alone`", reward="alone"), 0.41),
        *zip(schemes[2:], (1.57, 2.46), strict=True),
    ]
    learners = {
        f"{learner.name} over {rival.name}": gain(learner, rival, "reward")
        for learner in (marl, sarl)
        for rival in schemes[2:]
    }
    return [
        Claim("MARL and SARL earn more reward than Myopic and RR", "3(b)", "", learners, above(0)),
        Claim("MARL earns more reward than SARL", "3(b)", "", gain(marl, sarl, "reward"), above(0)),
        *(
            _gain(f"MARL has more hits than {rival.name}", "3(d)", share, gain(marl, rival, "hits"))
            for rival, share in rivals
        ),
    ]


def _claims_on_capacity(arms: dict[int, list[Arm]]) -> list[Claim]:
    marl, *rivals = arms[100]
    return [
        *_trends("capacity", "4", arms),
        *(
            _gain(
                f"At capacity 100, MARL has less weighted latency than {rival.name}",
                "4(a)",
                share,
                reduction(marl, rival, "weighted_latency"),
            )
            for rival, share in zip(rivals, (0.08, 0.21, 0.24), strict=True)
        ),
    ]


def _claims_on_servers(arms: dict[int, list[Arm]]) -> list[Claim]:
    marl, *rivals = arms[10]
    claims = _trends("number of servers", "5", arms)
    for rival, share in zip(rivals, (0.41, 1.29, 1.99), strict=True):
        text = f"With 10 servers, MARL has a higher hit rate than {rival.name}"
        claims.append(_gain(text, "5(b)", share, gain(marl, rival, "hit_rate")))
    for index, rival in enumerate(rivals, 1):
        leads = {
            str(servers): Measure(
                [group[0], group[index]], lambda a, b: a["hit_rate"] - b["hit_rate"], True, True
            )
            for servers, group in arms.items()
        }
        text = f"MARL's lead over {rival.name}, in points of hit rate, widens with the number of servers"
        claims.append(Claim(text, "5(b)", "", leads, RISING))
    return claims


def _gain(text: str, figure: str, reported: float, measured: Measure) -> Claim:
    return Claim(text, figure, f"{reported:+.0%}", measured, reaches(reported))


def _trends(varied: str, figure: str, arms: dict[int, list[Arm]]) -> list[Claim]:
    lines = list(zip(*arms.values(), strict=True))
    return [
        Claim(
            f"{trend} with the {varied} (the least of the steps)",
            figure + panel,
            "",
            {line[0].name: least_step(line, metric, direction) for line in lines},
            above(0),
        )
        for trend, panel, metric, direction in (
            ("Weighted latency falls", "(a)", "weighted_latency", -1),
            ("Hit rate rises", "(b)", "hit_rate", 1),
        )
    ]
