"""The interface of a caching policy."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, ClassVar, Literal, TypeAlias

from numpy.typing import ArrayLike

from edgenode.policies.state import attributes, capture, reinstate
from edgenode.policies.view import Arrays, Facts, NodeView, Note, Observation

Sees = Literal["hits", "requests", "future"]


@dataclass(frozen=True)
class NoParams:
    """Redefine `Policy.Params` with a field for each `--set policy.NAME=VALUE`; a bad one is a ValueError."""


class Policy:
    """One node's algorithm. Most policies override `start`, `decide` and `learn` alone.

    Each period the node calls, in this order: `foresee` (bounds only); `rounds`, then `propose` and
    `hear` for each round; `decide`; `note`; `learn`. Periods count from 0.
    """

    sees: ClassVar[Sees] = "hits"
    source: ClassVar[str] = ""  # where the algorithm comes from
    foresight: ClassVar[str | None] = None  # for a bound: the module of `controller.foresight` that feeds it
    _unsaved: ClassVar[tuple[str, ...]] = ()  # attributes that a checkpoint leaves out

    Params: TypeAlias = NoParams

    def __init__(self, view: NodeView, params: Any) -> None:
        self.view = view
        self.params = params
        self.start()

    @classmethod
    def prepare(cls, params: Any, facts: Facts) -> Arrays:
        """Run once, at the controller. Return `view.data`, or raise ValueError to say why this cannot run."""
        return {}

    @classmethod
    def warnings(cls, params: Any, facts: Facts) -> list[str]:
        """Run once, at the controller. Whatever would make a user misread this policy's result here."""
        return []

    def start(self) -> None:
        """Make the tables."""

    def foresee(self, period: int, future: Arrays) -> None:
        """Take what a bound may know of the period ahead."""

    def rounds(self, period: int) -> int:
        """How many exchanges precede the decision. Every node must give the same number."""
        return 0

    def propose(self, round_number: int) -> Note | None:
        """This round's note to all neighbours, or None to stay silent at no cost."""
        return None

    def hear(self, round_number: int, notes: Mapping[int, Arrays]) -> None:
        """Take this round's notes, by ascending neighbour id. Lost ones are missing."""

    def decide(self, period: int) -> ArrayLike | None:
        """The items to hold in this period, as ids or a boolean mask. None keeps the cache as it is."""
        return None

    def note(self) -> Note | None:
        """What to send along with the decision vector."""
        return None

    def learn(self, seen: Observation) -> None:
        """Update the tables from the period just served."""

    def state(self) -> Any:
        """Plain data for a checkpoint. The default covers numbers, arrays, containers and helper objects."""
        saved = SimpleNamespace(**{k: v for k, v in attributes(self).items() if k not in self._unsaved})
        return capture(saved, skip=(self.params, self.view, self.view.peer_items, self.view.peer_holds))

    def restore(self, state: Any) -> None:
        """Bring a newly started policy to a saved `state`."""
        reinstate(self, state)
