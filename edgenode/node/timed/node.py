"""A node under timed delivery: its periods, its links and its mail. `Serving` has the rules for requests."""

from collections.abc import Iterable
from typing import Any

from edgenode.node.timed.accounts import Account
from edgenode.node.timed.driver import Driver
from edgenode.node.timed.learning import Turn
from edgenode.node.timed.parts import make_parts
from edgenode.node.timed.period_log import PeriodLog
from edgenode.node.timed.records import Fetch
from edgenode.node.timed.serving import Serving
from edgenode.node.timed.store import is_here
from edgenode.policies.base import Policy
from edgenode.policies.holders import Update
from protocol.arrays import NO_INTS, Arrays
from protocol.messages import Links, Report, Setup
from protocol.timed import Exchange


class TimedNode(Serving):
    """Any method may raise what the policy raises. `finish` comes last."""

    def __init__(self, setup: Setup, links: Links, policy: type[Policy], driver: Driver) -> None:
        super().__init__(setup, make_parts(setup, links, policy, driver), driver)
        self.period = 0
        has_notes = "note" in self.roles.hooks
        self.turn = Turn(self.policy, has_notes, self.neighbours, self.signalling.send, self.place)
        self._began = 0.0

    def begin_period(self, now: float, period: int, future: Arrays | None = None, last: bool = False) -> None:
        """End the period in hand. With `last`, no other follows, and what is under way runs to its end."""
        self.nearby.now = now
        if self.turn.waiting:
            self.driver.warn(
                "the policy's negotiation takes longer than a period on these round trips,"
                " so it was cut short: lengthen the period"
            )
            self.turn.stop_waiting()
        ended, held, lesson = self.account, self.store.held(), None
        ended.ended, ended.held = True, held if self.running else NO_INTS
        if self.log is not None:
            fetches = self.setup.delivery["prefetch"] == "fetch"
            lesson = self.log.observation(
                self.policy.sees, held, NO_INTS if fetches else self.store.reserved()
            )
        self.log, self.nearby.latest_order = None, -1  # type: ignore[assignment]
        if last:
            ended.ended = False  # other nodes' last requests may still make this one fetch
        else:
            self._open_account(period)
            if self.router.hears_load and now > self._began:
                self.signalling.tell_load(self.origin_busy / (now - self._began))
            self.origin_busy, self._began = 0.0, now
        self.signalling.release_late(period)
        self.turn.begin(period, lesson, future, self.running and not last)
        self.report_ended()

    def finish(self) -> None:
        """No node has anything under way any more."""
        self.account.ended = True
        self.report_ended()

    def holds(self, item: int) -> bool:
        """Whether its bytes are here, even if they have expired."""
        return 0 <= item < self.sizes.shape[0] and is_here(self.store.expiry_of(item))

    def under_way(self) -> list[Fetch]:
        return self.fetches.oldest_first()

    def interim_reports(self) -> list[Report]:
        """What has been counted so far in the periods that are still open. No later report repeats it."""
        if not self.account.ended:
            self.account.held = self.store.held()
        return [account.report() for account in self.accounts]

    def message_arrives(self, now: float, sender: int, message: Any) -> None:
        if not (self.nearby.rows[sender] and self.nearby.links.up[sender]):
            return
        if type(message) is not Update and type(message) is Exchange:
            self.nearby.now = now
            self.turn.hear(sender, message)
        else:
            self.signalling.hear(self.period, sender, message)

    def purge(self, now: float, items: Iterable[int]) -> None:
        """Every node is told at once, so the siblings' copies are gone too."""
        self.nearby.now = now
        for item in items:
            self.signalling.correct(self.nearby.holders(item), item)
            self._remove(item, "purged")

    def links_change(self, now: float, links: Links) -> None:
        self.nearby.now, emptied = now, self.neighbours.emptied
        self.neighbours.set_links(links)
        self.running = links.running
        if links.emptied != emptied:
            for item in [*self.store, *(self.store.guests or ())]:
                self._remove(item, "restart")
        self.router.on_links()
        self.signalling.links_change()
        for fetch in self.under_way():
            if not self.nearby.links.up[fetch.source]:
                self.fetch_fails(now, fetch, self.driver.cancel(fetch.transfer))
        self.turn.links_change()

    def _open_account(self, period: int) -> None:
        if (
            self.account.period < 0
        ):  # on a real clock, another node's request can come before the first period
            self.account.period, self.account.ended = period, False
        else:
            per_user = bool(self.setup.delivery.get("per_user"))
            self.account = Account(self.id, period, self.setup.nodes, per_user, self.account.requests)
        self.period = self.store.period = period
        self.accounts.append(self.account)
        self.signalling.account = self.account
        if self.running and "learn" in self.roles.hooks:
            self.log = PeriodLog(self.id, period)

    def _remove(self, item: int, reason: str) -> None:
        if (store := self.store.with_place_for(item)) is not None:
            store.remove(item, reason)
            self.plan_announcement()
