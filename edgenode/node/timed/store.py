"""What a timed node holds, and the replacing policy that decides it request by request."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from edgenode.node.cache import check_fits, item_ids
from edgenode.node.observe import batch_of
from edgenode.node.timed.driver import Request
from edgenode.policies.base import Policy
from edgenode.policies.classic.owned import HashRouted
from edgenode.policies.replacing import ReplacingPolicy
from protocol.arrays import Floats, Ints, frozen

_OWNERS_AT_ONCE = 1024


class Store:
    """A policy counts three kinds of item as cached: those that can be served, those that have expired,
    and those that `decide` added and that have yet to arrive. All three take up room.
    """

    def __init__(self, sizes: Floats, capacity: float, changed: Callable[[int, bool], None]) -> None:
        self.expiries: dict[int, float] = {}  # of the items whose bytes are here
        self.reserved: set[int] = set()
        self.used = 0.0
        self._sizes, self._capacity = sizes, capacity
        self._changed = changed  # told of an item that came or went, and whether it was here before
        self._held: Ints | None = None

    @property
    def held(self) -> Ints:
        if self._held is None:
            self._held = frozen(np.sort(np.fromiter(self.expiries, np.int64, len(self.expiries))))
        return self._held

    def place(self, decision: ArrayLike) -> tuple[list[int], list[int]]:
        """Make room for exactly `decision`. Returns the items added and those removed."""
        items = item_ids(decision, len(self._sizes))
        size = float(self._sizes[items].sum())
        check_fits(size, self._capacity)
        wanted, before = set(items.tolist()), self.expiries.keys() | self.reserved
        added, removed = sorted(wanted - before), sorted(before - wanted)
        for item in removed:
            self._remove(item)
        self.reserved.update(added)
        self.used = size
        return added, removed

    def replace(self, admitted: int | None, evicted: list[int]) -> None:
        """Follow what the policy did at one request."""
        for item in evicted:
            if item not in self.expiries and item not in self.reserved:
                raise ValueError("the policy evicted an item that it did not hold")
            self._remove(item)
            self.used -= self._sizes.item(item)
        if admitted is not None:
            if admitted in self.expiries or admitted in self.reserved:
                raise ValueError("the policy admitted an item that it held")
            self.reserved.add(admitted)
            self.used += self._sizes.item(admitted)
            check_fits(self.used, self._capacity)

    def fill(self, item: int, expires: float) -> bool:
        """Keep bytes that have arrived, if there is a place for them."""
        was_here = item in self.expiries
        if not was_here:
            if item not in self.reserved:
                return False
            self.reserved.remove(item)
            self._held = None
        self.expiries[item] = expires
        self._changed(item, was_here)
        return True

    def _remove(self, item: int) -> None:
        if item in self.reserved:
            self.reserved.remove(item)
        else:
            del self.expiries[item]
            self._held = None
            self._changed(item, True)


class Replacement:
    """Plays requests through a policy. This base is for one that only places between periods."""

    forwards = False
    plays_own = True

    def hit(self, request: Request, home: int) -> None:
        """The policy counts the item as cached."""

    def miss(self, item: int, joins: bool) -> None:
        pass

    def offer(self, requests: list[tuple[Request, int]]) -> None:
        """The item has arrived for these requests, each with its home node."""

    def owner(self, item: int) -> int:
        raise NotImplementedError

    def links_changed(self) -> None:
        pass


class _ByHooks(Replacement):
    def __init__(self, policy: ReplacingPolicy, store: Store) -> None:
        self.policy, self.store = policy, store
        self.forwards, self.plays_own = policy.forwards, policy.plays_own or not policy.forwards
        self._by_hash = type(policy).owners is HashRouted.owners
        self._owners: dict[int, list[int]] = {}

    def hit(self, request: Request, home: int) -> None:
        self.policy.request(request[1])

    def miss(self, item: int, joins: bool) -> None:
        if joins:
            self.policy.on_wait(item)
        else:
            self.policy.on_fetch(item)

    def offer(self, requests: list[tuple[Request, int]]) -> None:
        item = requests[0][0][1]
        if (evicted := self.policy.offer(item)) is not None:
            self.store.replace(item, evicted)

    def owner(self, item: int) -> int:
        if not self._by_hash:
            return self.policy.owner(item)
        block, place = divmod(item, _OWNERS_AT_ONCE)
        if block not in self._owners:
            items = np.arange(_OWNERS_AT_ONCE) + block * _OWNERS_AT_ONCE
            self._owners[block] = self.policy.owners(items).tolist()
        return self._owners[block][place]

    def links_changed(self) -> None:
        self._owners.clear()


class _ByReplay(_ByHooks):
    """For a policy with a `replay` of its own, which gets one request at a time."""

    def hit(self, request: Request, home: int) -> None:
        homes = np.array([home]) if self.forwards else None
        changes = self.policy.replay(batch_of([request])._replace(nodes=homes))
        self.store.replace(request[1] if changes.admitted_at else None, list(map(int, changes.evicted)))

    def offer(self, requests: list[tuple[Request, int]]) -> None:
        for request, home in requests:
            self.hit(request, home)


def replacement_for(policy: Policy, store: Store) -> Replacement:
    if not isinstance(policy, ReplacingPolicy):
        return Replacement()
    # Of `replay` and `offer`, the one that was defined last is how the policy means to be played.
    latest = next(vars(base) for base in type(policy).__mro__ if {"replay", "offer"} & vars(base).keys())
    return (_ByHooks if "offer" in latest else _ByReplay)(policy, store)
