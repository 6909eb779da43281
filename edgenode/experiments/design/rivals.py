"""The pairs of rule and router that a suite's policies must beat, and the search for the best of them."""

import os
from collections.abc import Mapping
from typing import Any, NamedTuple

from pydantic import Field, field_validator

from controller.scenario.section import Section
from edgenode.experiments.design.grid import text_of
from edgenode.experiments.design.setting import POLICY

Choice = dict[str, Any]  # a `name`, and the keys of `[policy]` or of `[routing]`
_RULES = [
    *("arc", "lru", "lfu", "gdsf", "s3fifo", "sieve", "lru-mad", "wtinylfu"),
    *({"name": "wtinylfu", "rotate": True, "window_share": share} for share in (0.01, 0.2)),
    {"name": "wtinylfu", "rotate": True, "cap_probation": True},
    *({"name": "qlru-delta", "q": q} for q in (1.0, 0.1)),
    *({"name": "ogb", "boost": boost} for boost in (1.0, 8.0)),
]
_ROUTERS = [
    *("detour", "nearest", "hash", "bounded-hash"),
    *({"name": "hash", "local_share": share} for share in (0.1, 0.3)),
    {"name": "bounded-hash", "local_share": 0.2},
]


class Pair(NamedTuple):
    """Places in `Rivals.rules` and `Rivals.routers`."""

    rule: int
    router: int


class Rivals(Section):
    rules: list[Choice] = Field(default=_RULES, min_length=1, validate_default=True)
    routers: list[Choice] = Field(default=_ROUTERS, min_length=1, validate_default=True)
    exhaustive: bool = False  # whether to try every pair

    @field_validator("rules", "routers", mode="before")
    @classmethod
    def _name_or_table(cls, choices: Any) -> Any:
        if not isinstance(choices, list):
            return choices
        tables = [{"name": each} if isinstance(each, str) else each for each in choices]
        if not all(isinstance(table, dict) and isinstance(table.get("name"), str) for table in tables):
            raise ValueError('each is a name, or a table such as {name = "hash", local_share = 0.1}')
        return tables

    def pairs(self) -> list[Pair]:
        return [Pair(rule, router) for rule in range(len(self.rules)) for router in range(len(self.routers))]

    def keys(self, pair: Pair) -> dict[str, Any]:
        rule, router = self.rules[pair.rule], self.routers[pair.router]
        tables = {"policy": rule, "routing": router}
        keys = {f"{table}.{key}": value for table, own in tables.items() for key, value in own.items()}
        del keys["routing.name"]
        return {**keys, POLICY: f"{rule['name']}@{router['name']}"}

    def label(self, pair: Pair) -> str:
        both = self.rules[pair.rule], self.routers[pair.router]
        keys = [f"{key}={text_of(value)}" for own in both for key, value in own.items() if key != "name"]
        name = "@".join(os.path.basename(own["name"]) for own in both)
        return f"{name} ({', '.join(keys)})" if keys else name

    def shortlisted(self, latencies: Mapping[Pair, float], count: int) -> "Rivals":
        """With the `count` best rules. The search then begins at the best pair."""
        ranked = sorted(self.pairs(), key=lambda pair: latencies.get(pair, float("inf")))
        rules, routers = (dict.fromkeys(places) for places in zip(*ranked, strict=True))
        kept = {
            "rules": [self.rules[at] for at in rules][:count],
            "routers": [self.routers[at] for at in routers],
        }
        return self.model_copy(update=kept)

    def to_try(self, latencies: Mapping[Pair, float]) -> list[Pair]:
        """From the first rule and router on, until neither another rule nor another router does better.

        `latencies` has the pairs that were tried, with infinity for any that cannot run.
        """
        untried = [pair for pair in self.pairs() if pair not in latencies]
        best = best_of(latencies)
        if self.exhaustive or not untried:
            return untried
        best = best or untried[0]
        return [pair for pair in untried if pair.rule == best.rule or pair.router == best.router]


def best_of(latencies: Mapping[Pair, float]) -> Pair | None:
    possible = [pair for pair in sorted(latencies) if latencies[pair] < float("inf")]
    return min(possible, key=latencies.__getitem__, default=None)
