# cython: boundscheck=False, wraparound=False, initializedcheck=False, cdivision=True, binding=True
"""The interface of a rule that admits and evicts."""

from collections import Counter
from types import SimpleNamespace
from typing import Any, ClassVar, TypeAlias

from edgenode.policies.base import NoParams
from edgenode.policies.state import attributes, capture, reinstate
from edgenode.policies.view import Arrays, Facts, NodeView

_GIVEN = ("view", "params", "cached", "free", "_sizes")  # by the node, so no checkpoint needs them


class Eviction:
    """Which item goes when the cache is full. Override `victim`, and the hooks that it needs.

    The node keeps the cache. `cached` is a read-only set of its items, and `free` the room that is left.
    """

    source: ClassVar[str] = ""  # where the algorithm comes from
    Params: TypeAlias = NoParams

    def __init__(self, view: NodeView, params: Any, cached: Any) -> None:
        self.view, self.params, self.cached = view, params, cached
        self._sizes: Any = view.sizes.data
        self._dropped: Counter[int] = Counter()  # how often `victim` may still name each item that has left
        self.start()

    @property
    def free(self) -> float:
        free: float = self.cached.free
        return free

    @classmethod
    def prepare(cls, params: Any, facts: Facts) -> Arrays:
        """Run once, at the controller. Return `view.data`, or raise ValueError to say why this cannot run."""
        return {}

    @classmethod
    def warnings(cls, params: Any, facts: Facts) -> list[str]:
        """Run once, at the controller. Whatever would make a user misread this rule's result here."""
        return []

    def start(self) -> None:
        """Make the tables."""

    def victim(self) -> int:
        """Choose a cached item to evict, and forget it."""
        raise NotImplementedError("an Eviction needs a `victim` method")

    def on_request(self, item: int, weight: float) -> None:
        """One of this node's own users asks, wherever the request goes next. It precedes the other hooks."""

    def on_hit(self, item: int) -> None:
        """A request found `item` here."""

    def on_expired(self, item: int) -> None:
        """A request found a copy that is too old. It keeps its place while a new one is fetched."""
        self.on_hit(item)

    def on_fetch(self, item: int) -> None:
        """Under timed delivery, a miss has started a fetch. `on_miss` follows when `item` arrives."""

    def on_wait(self, item: int) -> None:
        """Under timed delivery, a request has joined a fetch under way: a delayed hit."""

    def on_miss(self, item: int) -> bool:
        """A missed item is at hand. Return whether to admit it."""
        return True

    def on_admit(self, item: int) -> None:
        """`item` has entered the cache."""

    def on_remove(self, item: int, reason: str) -> None:
        """`item` has left without being a victim. If it is not forgotten here, it is passed over as one."""
        self._dropped[item] += 1

    def state(self) -> Any:
        """Plain data for a checkpoint. The default covers numbers, arrays, containers and helper objects."""
        view = self.view
        saved = SimpleNamespace(**{k: v for k, v in attributes(self).items() if k not in _GIVEN})
        return capture(saved, skip=(view, self.params, self.cached, view.peer_items, view.peer_holds))

    def restore(self, state: Any) -> None:
        """Bring a newly started rule to a saved `state`."""
        # A checkpoint of release 0.2 or earlier has the rule's own copy of the cache.
        reinstate(self, [state[0], [entry for entry in state[1] if entry[0] not in _GIVEN]])

    def _size(self, item: int) -> float:
        size: float = self._sizes[item]
        return size

    def _follow(self, added: list[int], removed: list[int]) -> None:
        """`decide` has changed the cache."""
        for item in removed:
            self.on_remove(item, "dropped")
        for item in added:
            self.on_admit(item)
