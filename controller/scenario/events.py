"""The keys of an `[[events]]` entry: something that happens in a period, usually at its start."""

from typing import Annotated, Literal

from pydantic import Field, model_validator

from controller.scenario.section import Section
from controller.scenario.units import Delay, Rate

Action = Literal["rate", "rtt", "down", "up", "loss", "delay", "partition", "heal", "stop", "restart"]
NodeId = Annotated[int, Field(ge=1)]

# For each action: the keys that it needs, and those that it may have.
_KEYS: dict[str, tuple[set[str], set[str]]] = {
    "rate": (set(), {"rate", "rtt", "link", "one_way"}),
    "rtt": ({"rtt"}, {"link"}),
    "down": (set(), {"link"}),
    "up": (set(), {"link"}),
    "loss": ({"probability"}, {"link", "one_way"}),
    "delay": ({"periods"}, {"probability", "link", "one_way"}),
    "partition": ({"groups"}, set()),
    "heal": (set(), set()),
    "stop": ({"node"}, set()),
    "restart": ({"node"}, set()),
}


class Event(Section):
    period: Annotated[int, Field(ge=0)]
    action: Action
    after: Delay | None = None  # under timed delivery: how far into the period, in the trace's time
    # Two node ids, 0 being the origin. Without it, the action applies to every link between nodes.
    link: Annotated[list[Annotated[int, Field(ge=0)]], Field(min_length=2, max_length=2)] | None = None
    one_way: bool | None = None  # only what flows from the link's first node to its second
    rate: Rate | None = None
    rtt: Delay | None = None
    probability: Annotated[float, Field(ge=0, le=1)] | None = None
    periods: Annotated[int, Field(ge=0, le=100_000)] | None = None
    groups: Annotated[list[list[NodeId]], Field(min_length=1)] | None = None  # the rest form one more
    node: NodeId | None = None

    @model_validator(mode="after")
    def _keys_fit_the_action(self) -> "Event":
        needed, optional = _KEYS[self.action]
        given = self.model_dump(exclude_none=True).keys() - {"period", "action", "after"}
        if missing := needed - given:
            raise ValueError(f"action '{self.action}' needs the key '{min(missing)}'")
        if self.action == "rate" and not given & {"rate", "rtt"}:
            raise ValueError("action 'rate' needs the key 'rate'")
        if surplus := given - needed - optional:
            raise ValueError(f"action '{self.action}' takes no key '{min(surplus)}'")
        if self.one_way and self.link is None:
            raise ValueError("'one_way' needs a 'link'")
        if self.link and self.link[0] == self.link[1]:
            raise ValueError("a link joins two different nodes")
        if self.link and 0 in self.link and self.action not in ("rate", "rtt"):
            raise ValueError(
                "a link to the origin can only change its rate or rtt, since every request needs a source"
            )
        grouped = [node for group in self.groups or () for node in group]
        if len(grouped) != len(set(grouped)):
            raise ValueError("a node is in two groups")
        return self

    def named_nodes(self) -> list[int]:
        grouped = [node for group in self.groups or () for node in group]
        return [*(self.link or ()), *grouped, *([self.node] if self.node else ())]
