"""The best fixed placement in hindsight."""

from edgenode.policies.bounds.solved import SolvedBound
from edgenode.policies.view import Ints


class StaticOptimal(SolvedBound):
    """Holds, from start to end, its part of the fixed placement that saves most weighted latency."""

    foresight = "best-fixed"

    def start(self) -> None:
        self.placed = False

    def decide(self, period: int) -> Ints | None:
        if self.placed:
            return None
        self.placed = True
        return self.view.data["placement"]
