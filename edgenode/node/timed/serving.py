# cython: boundscheck=False, wraparound=False, initializedcheck=False, cdivision=True
"""The rules of timed delivery. A node is told what happens and when, and answers to its driver."""

from collections import deque
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from edgenode.node.timed.accounts import Account
from edgenode.node.timed.driver import Driver, for_item, new_copy, new_fetch, new_request, passed_on
from edgenode.node.timed.fetches import Whole
from edgenode.node.timed.parts import Parts
from edgenode.node.timed.period_log import PeriodLog
from edgenode.node.timed.records import Copy, Fetch, Request
from edgenode.node.timed.signalling import Signalling
from edgenode.node.timed.store import is_here
from protocol import messages, timed
from protocol.messages import Setup
from protocol.streams import stream

# Compiled, these are C variables.
ORIGIN, USER, LOOK, PREFETCH = messages.ORIGIN, timed.USER, timed.LOOK, timed.PREFETCH
AS_OWNER, AS_PARENT, PASS = timed.AS_OWNER, timed.AS_PARENT, timed.PASS
_EVERYWHERE, _DOWN, _EDGE, _BY_CHANCE = 0, 1, 2, 3
_COPIES = {"everywhere": _EVERYWHERE, "down": _DOWN, "edge": _EDGE}
FRESH, REVALIDATE, FETCH, PASS_THROUGH = 0, 1, 2, 3


def use_of_copy(expires: float, now: float, passes: bool, revalidates: bool) -> int:
    if passes:
        return PASS_THROUGH
    if expires > now:
        return FRESH
    return REVALIDATE if revalidates and is_here(expires) else FETCH


class Serving:
    """Serves, fetches, admits and counts, without I/O. Any method may raise what the policy raises."""

    def __init__(self, setup: Setup, parts: Parts, driver: Driver) -> None:
        self.setup, self.id, self.driver = setup, setup.node, driver
        settings = setup.delivery
        self.sizes: Any = np.ascontiguousarray(setup.sizes, np.float64).data
        self.weighted_latency = 0.0  # of all its users' requests so far
        self.account = Account(self.id, -1, setup.nodes, bool(settings.get("per_user")))
        self.accounts: deque[Account] = deque()  # not yet reported
        self.neighbours, self.view, self.store, self.fetches, self.roles = parts
        self.policy, self.router = self.roles.policy, self.roles.router
        self.nearby, self.running = self.neighbours.nearby, self.neighbours.running
        self.signalling = Signalling(self.neighbours, self.store, driver, self.account)
        self.log: PeriodLog = None  # type: ignore[assignment]  # only for a policy that learns
        self.origin_busy = 0.0  # the seconds of transfer given to the link from the origin
        self._announcing = False
        self._announce_every: float = settings["announce_every"]
        self._copies = _COPIES.get(settings["copies"], _BY_CHANCE)
        self._draws = stream(setup.seed, "copies", self.id)
        self._ttl: float = settings["ttl"] or np.inf
        self._lifetimes = setup.lifetimes
        self._revalidates: bool = settings["revalidate"]
        self._slices, self._flows = bool(settings["slice"]), 0
        self._most_hops: int = settings["routing"]["max_hops"]
        self._further_down = self.neighbours.further_down

    def user_asks(self, now: float, due: float, request: Request, client: Any = None) -> None:
        """Latency counts from `due`. A `client` is answered through the driver."""
        self.nearby.now, self.nearby.latest_order = now, request.order
        request.how, request.home, request.due, request.asker = USER, self.id, due, client
        request.account = self.account
        self.account.open += 1
        if self._slices and not request.passes and request.offset + request.sent > self.sizes[request.item]:
            self._serve_slices(request)
        else:
            self._serve(request, 0.0)

    def node_asks(self, now: float, peer: int, theirs: Fetch, asker: Any) -> None:
        self.nearby.now, item, how = now, theirs.request.item, theirs.how
        if not self.nearby.links.up[peer]:
            self.driver.answer(asker, None)
        elif how == LOOK or how == PREFETCH:  # noqa: SIM109
            if self.store.habits is not None:
                self.store.habits.catch_up()
                self.plan_announcement()
            expires = self.store.expiry_of(item)
            self.driver.answer(asker, new_copy(self.id, expires) if expires > now else None)
            if self.log is not None and how == LOOK and expires > now:
                self.log.served(theirs.request, peer, theirs.saving)
        elif how == AS_OWNER and self._would_wait_in_a_circle(item):
            self.driver.answer(asker, None)
        else:
            request = for_item(theirs.request, item, theirs.size)
            request.how, request.hops, request.due, request.asker = how, theirs.hops, now, asker
            request.home, request.passes = peer if how == AS_OWNER else self.id, how == PASS
            self._serve(request, theirs.saving)

    def item_arrives(self, now: float, fetch: Fetch, copy: Copy) -> None:
        """The origin sends no `copy`."""
        near, item = self.nearby, fetch.request.item
        near.now = now
        idle_time = near.links.time(fetch.source, fetch.size)
        direct = copy is None or copy.source == fetch.source
        self._charge(fetch, fetch.size, now - fetch.started if direct else 0.0, idle_time)
        self._end_ask(fetch)
        if fetch.revalidates and not is_here(self.store.expiry_of(item)):  # it was evicted meanwhile
            fetch.revalidates, fetch.size = False, self.sizes[item]
            self._ask(fetch, fetch.source, fetch.how)
            return
        self.fetches.remove(fetch)
        if copy is None:  # its age counts from when it began to leave
            copy = new_copy(ORIGIN, fetch.started + near.links.rtts[ORIGIN] / 2 + self._lifetime(item))
        if self.running and not fetch.request.passes:
            self._keep(fetch, copy)
        copy.idle_time += idle_time
        copy.caches_passed += fetch.store is not None or not fetch.relayed
        copy.from_parent = copy.from_parent or fetch.how == AS_PARENT
        copy.revalidated = copy.revalidated or fetch.revalidates
        joined, false_hit, request = copy.joined, copy.false_hit or fetch.false_hit, fetch.first
        while request is not None:
            copy.joined, copy.false_hit = joined or request.joined, false_hit and not request.joined
            saved = near.links.time(ORIGIN, request.sent) - copy.idle_time
            if request.how == USER:
                self._answer_user(request, copy, saved, fetch.revalidates)
            else:
                self.driver.answer(request.asker, passed_on(copy))
            if self.log is not None and request.home == self.id and not request.passes:
                self.log.routed(request.due, request, copy.source, saved)
            request.next, request = None, request.next  # type: ignore[assignment]  # freed one at a time
        self._close(fetch)

    def fetch_fails(self, now: float, fetch: Fetch, crossed: float = 0.0, absent: bool = False) -> None:
        """The source says that the item is `absent`, or the transfer broke. The miss goes further up."""
        self.nearby.now, was_sibling = now, self.nearby.rows[fetch.source] != 0
        if crossed:
            self._charge(fetch, crossed, 0.0, 0.0)
        self._end_ask(fetch)
        if absent and was_sibling:
            self.signalling.correct((fetch.source,), fetch.request.item)
            fetch.false_hit = True
        self._ask(fetch, self.nearby.upstream if was_sibling else ORIGIN, AS_PARENT)

    def abandon(self, fetch: Fetch) -> None:
        """No source will send the item. Those who wait for it are told so, and are not counted."""
        self._end_ask(fetch)
        self.fetches.remove(fetch)
        request = fetch.first
        while request is not None:
            asked, whole = request, request.whole
            if whole is not None:  # the first lost slice stands for the request, which can never end
                asked, whole.missing = whole.request if whole.missing > 0 else None, -1  # type: ignore[assignment]
            if asked is not None and asked.how == USER:
                account = asked.account
                account.open -= 1
            if asked is not None and asked.asker is not None:
                self.driver.answer(asked.asker, None)
            request.next, request = None, request.next  # type: ignore[assignment]
        self._close(fetch)

    def announce(self) -> None:
        self._announcing = False
        self.signalling.announce()

    def place(self, decision: ArrayLike) -> None:
        added = self.store.place(decision)
        self.plan_announcement()
        if self.running and self.setup.delivery["prefetch"] == "fetch":
            for item in added:
                if self.fetches.of(item) is None:
                    weight, size = self.setup.item_weights.item(item), self.sizes[item]
                    fetch = self._open(new_request(self.nearby.latest_order, item, 0, weight, size), size)
                    fetch.prefetch = True
                    self._ask_nearest(fetch)

    def plan_announcement(self) -> None:
        if not self._announcing and self.store.changed is not None and self.store.changed.slots.count:
            self._announcing, every, now = True, self._announce_every, self.nearby.now
            self.driver.announce_at((_whole_times(now, every) + 1) * every if every else now)

    def report_ended(self) -> None:
        accounts = self.accounts
        while accounts and accounts[0].ended and not accounts[0].open:
            self.driver.report(accounts.popleft().report())

    def _serve_slices(self, request: Request) -> None:
        """All are asked for at once. A link then carries them one behind another."""
        self._flows += 1
        request.flow = self._flows * (self.setup.nodes + 1) + self.id
        parts, item, offset, left = [], request.item, request.offset, request.sent
        while left > 1e-9 * request.sent and item < self.sizes.shape[0]:
            parts.append(for_item(request, item, min(self.sizes[item] - offset, left)))
            item, offset, left = item + 1, 0.0, left - (self.sizes[item] - offset)
        whole = Whole(request, len(parts))
        for part in parts:
            part.how, part.home, part.due, part.whole = USER, self.id, request.due, whole
            self._serve(part, 0.0)

    def _serve(self, request: Request, saving: float) -> None:
        """A user's request, or one that this node must fetch if need be. `saving` is known for the latter."""
        near, item = self.nearby, request.item
        near.request = request
        if self.store.habits is not None and self.running and not request.passes:
            self.store.habits.on_request(item)
        expires = self.store.expiry_of(item) if self.running else -1.0
        use = use_of_copy(expires, near.now, request.passes, self._revalidates)
        if use == PASS_THROUGH:
            fetch = self._open(request, request.sent)
            self._ask(fetch, near.upstream, PASS)
            fetch.first = fetch.last = request
            return
        if use == FRESH:
            self._hit(request, expires, saving)
        if self.store.rule is not None and request.home == self.id and self.running:
            self.store.rule.on_request(item, request.weight)
        if use != FRESH:
            self._miss(request, expires, use == REVALIDATE)
        else:
            store = self.store.with_place_for(item)
            if store.rule is not None:
                store.rule.on_hit(item)
        self.plan_announcement()

    def _hit(self, request: Request, expires: float, saved: float) -> None:
        if request.how != USER:
            self.driver.answer(request.asker, new_copy(self.id, expires))
        else:
            saved = self.nearby.links.time(ORIGIN, request.sent)
            self._answer_user(request, None, saved, True)  # type: ignore[arg-type]
        if self.log is not None:
            self.log.served(request, request.home, saved)
            if request.home == self.id:
                self.log.routed(self.nearby.now, request, self.id, saved)

    def _miss(self, request: Request, expires: float, revalidates: bool) -> None:
        item = request.item
        way = self._route(request) if self.running else self.id
        to_sibling = self.nearby.rows[way] != 0
        relayed = to_sibling and not self.router.keeps(item)
        fetch = self.fetches.of(item)
        request.joined = fetch is not None
        if fetch is None:
            fetch = self._open(request, 0.0 if revalidates else self.sizes[item])
            fetch.revalidates, fetch.relayed = revalidates, relayed
            if way == self.id:
                self._ask_nearest(fetch)
            else:
                self._ask(fetch, way, AS_OWNER if to_sibling else AS_PARENT)
        if fetch.first is None:
            fetch.first = request
        else:
            fetch.last.next = request
        fetch.last, fetch.for_a_user = request, fetch.for_a_user or request.how == USER
        store = self.store.guests if relayed else self.store
        if store is None or not self.running:
            return
        if (holding := self.store.with_place_for(item)) is not None:
            if holding.rule is not None and not is_here(expires):  # a prefetch has its place already
                holding.rule.on_hit(item)
            elif holding.rule is not None:
                holding.rule.on_expired(item)
            return
        if fetch.store is not None:
            store = fetch.store
        fetch.store, request.played = store, True
        if store.rule is not None and request.joined:
            store.rule.on_wait(item)
        elif store.rule is not None:
            store.rule.on_fetch(item)

    def _route(self, request: Request) -> int:
        """The router's choice, or this node's id where it makes none that can be followed."""
        named = self.router.route(request.item, request.hops) if request.hops < self._most_hops else None
        if named is None:
            return self.id
        if type(named) is not int and not isinstance(named, np.integer):
            raise TypeError(f"`route` must return a node's id or None, not {named!r}")
        near, way = self.nearby, named
        if 0 < way <= near.nodes and near.rows[way]:
            return (
                way
                if near.links.up[way] and not (self._further_down and way in self._further_down)
                else self.id
            )
        if way != self.id and way != ORIGIN and way != self.view.parent:
            raise ValueError(f"`route` named node {way}, which is not a sibling, the parent or the origin")
        return way if way == self.id or near.links.up[way] else ORIGIN

    def _would_wait_in_a_circle(self, item: int) -> bool:
        """Whether this node has itself passed the item to a sibling, which may be the one that now asks."""
        fetch = self.fetches.of(item)
        return fetch is not None and fetch.how == AS_OWNER and self.store.expiry_of(item) <= self.nearby.now

    def _open(self, request: Request, size: float) -> Fetch:
        fetch = new_fetch(request, size, LOOK, 0, 0.0)
        fetch.account = self.account
        self.account.open += 1
        self.fetches.add(fetch)
        return fetch

    def _close(self, fetch: Fetch) -> None:
        account = fetch.account
        account.open -= 1
        if account.ended:  # a later waiter's account is reported after this one
            self.report_ended()

    def _ask_nearest(self, fetch: Fetch) -> None:
        source = self.nearby.nearest(fetch.request.item, fetch.size)
        self._ask(
            fetch,
            source,
            AS_PARENT if source == self.nearby.upstream else PREFETCH if fetch.prefetch else LOOK,
        )

    def _ask(self, fetch: Fetch, source: int, how: int) -> None:
        links, size = self.nearby.links, fetch.size
        fetch.source, fetch.how, fetch.started = (
            source,
            PASS if fetch.request.passes else how,
            self.nearby.now,
        )
        fetch.hops = fetch.request.hops + 1 if how == AS_OWNER else 0
        if source == ORIGIN:
            fetch.saving = 0.0
            self.origin_busy += size * links.delays[ORIGIN]
        else:
            fetch.saving = links.time(ORIGIN, size) - links.time(source, size)
        if fetch.how != LOOK and fetch.how != PREFETCH:
            self.router.on_fetch(source, size)
        fetch.transfer = self.driver.fetch(fetch)

    def _end_ask(self, fetch: Fetch) -> None:
        if fetch.how != LOOK and fetch.how != PREFETCH:
            self.router.on_end(fetch.source, fetch.size)

    def _charge(self, fetch: Fetch, size: float, took: float, idle_time: float) -> None:
        account = fetch.account
        account.charge(fetch.source, size, took, idle_time)
        if fetch.source == ORIGIN:
            account.spread(size, fetch.started, self.nearby.now)
        if fetch.prefetch:
            account.prefetched += size

    def _lifetime(self, item: int) -> float:
        own: float = self._ttl if self._lifetimes is None else self._lifetimes.item(item)
        return own if own == own else self._ttl

    def _keep(self, fetch: Fetch, copy: Copy) -> None:
        item, store, account = fetch.request.item, fetch.store, fetch.account
        holding = self.store.with_place_for(item)
        if holding is None and store is not None and self._is_offered(fetch, copy) and store.rule is not None:
            self.nearby.request = fetch.first
            store.offer(item)
            holding = store.with_place_for(item)
        if holding is not None:
            holding.fill(item, copy.expires)
            account.loaded += not fetch.revalidates
        self.plan_announcement()

    def _is_offered(self, fetch: Fetch, copy: Copy) -> bool:
        if self._copies == _EVERYWHERE:
            return True
        if self._copies == _DOWN:
            return not copy.caches_passed
        if self._copies == _EDGE:
            return not self.neighbours.children or fetch.for_a_user
        return bool(self._draws.random() < self.setup.delivery["copies"])

    def _answer_user(self, request: Request, copy: Copy, saved: float, from_here: bool) -> None:
        """Without a `copy`, it is a local hit. The bytes of a revalidated copy are `from_here` too."""
        now, whole = self.nearby.now, request.whole
        local = request.sent if from_here else 0.0
        peer = request.sent if not from_here and (copy.source != ORIGIN or copy.revalidated) else 0.0
        first_byte = now
        if whole is not None:
            whole.size_local, whole.size_peer = whole.size_local + local, whole.size_peer + peer
            if not whole.add(request, copy, now, saved):
                return
            request, copy, saved = whole.request, whole.copy, whole.saved
            local, peer, first_byte = whole.size_local, whole.size_peer, whole.first_byte
        access_time = max(request.sent, 1e-9) * request.access if request.access == request.access else 0.0
        account, latency = request.account, now - request.due + access_time
        account.count(request, latency, saved, copy)
        account.count_cached(local, peer)
        account.after_first_byte += now - first_byte + access_time
        account.open -= 1
        self.weighted_latency += request.weight * latency
        if request.asker is not None:
            self.driver.answer(
                request.asker, new_copy(self.id, self.store.expiry_of(request.item)) if copy is None else copy
            )


def _whole_times(time: float, step: float) -> float:
    """`time // step`, which the compiled division would round otherwise."""
    times = time / step // 1
    return times if times * step < time < (times + 1) * step else ((time - time % step) / step + 0.5) // 1
