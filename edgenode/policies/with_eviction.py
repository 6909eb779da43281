"""How an eviction rule runs wherever a policy can."""

from typing import Any, ClassVar

from edgenode.policies.base import Policy, Sees
from edgenode.policies.eviction import Eviction
from edgenode.policies.view import Arrays, Facts, RequestBatch


class WithEviction(Policy):
    """A policy that has a rule beside it."""

    sees: ClassVar[Sees] = "requests"
    rule: ClassVar[type[Eviction]]

    @classmethod
    def prepare(cls, params: Any, facts: Facts) -> Arrays:
        return cls.rule.prepare(params, facts)

    @classmethod
    def warnings(cls, params: Any, facts: Facts) -> list[str]:
        return cls.rule.warnings(params, facts)

    def make_eviction(self, cached: Any) -> Eviction:
        self.eviction = self.rule(self.view, self.params, cached)
        return self.eviction

    def usual_router(self) -> Any:
        """Its class, under timed delivery and where the user names none. None is `nearest`."""

    def before_batch(self, requests: RequestBatch) -> None:
        """Under instant and delayed delivery, the requests that the rule is about to get."""

    def state(self) -> Any:
        return self.eviction.state()

    def restore(self, state: Any) -> None:
        self.eviction.restore(state)
