"""What the bounds that get their placement from the controller's solver share."""

from typing import Any

from edgenode.policies.base import Policy
from edgenode.policies.view import Facts


class SolvedBound(Policy):
    sees = "future"
    source = "bound"

    @classmethod
    def warnings(cls, params: Any, facts: Facts) -> list[str]:
        if facts.delivery == "instant":
            return []
        return [
            f"this placement is solved for instant delivery, so under {facts.delivery} delivery it is no"
            " bound: other policies may beat it"
        ]
