# cython: binding=True
"""The interface of a router."""

from typing import Any, ClassVar

from edgenode.policies.view import NodeView


class Router:
    """Where a miss goes under timed delivery. Override `route`. As it is, this is the router `nearest`.

    `nearby` has the links, the siblings' announcements and load, and this node's open fetches. `params`
    has the keys of the scenario's `[routing]` table.
    """

    hears_load: ClassVar[bool] = False  # if set, siblings tell each other their load once a period

    def __init__(self, view: NodeView, params: Any) -> None:
        self.view, self.params = view, params
        self.nearby: Any = getattr(view, "nearby", None)
        self.start()

    def start(self) -> None:
        """Make the tables."""

    def route(self, item: int, hops: int) -> int | None:
        """The node to ask for a missed item, which has already been passed on `hops` times.

        A sibling fetches the item if need be, and `nearby.upstream` skips the siblings. With None, or its
        own id, this node asks the quickest holder.
        """
        return None

    def keeps(self, item: int) -> bool:
        """Whether the item that `route` has just sent to a sibling is offered to this node's cache too."""
        return False

    def on_fetch(self, source: int, size: float) -> None:
        """This node has asked `source` to get an item. It is not told of a mere look at a holder."""

    def on_end(self, source: int, size: float) -> None:
        """That fetch has arrived, or failed."""

    def on_links(self) -> None:
        """`view.links` has changed."""
