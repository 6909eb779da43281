"""Gossip with sight of misses: forecasts demand, and keeps the copies that save most for their size."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from edgenode.policies.gossip.admission import Admission
from edgenode.policies.gossip.detours import Detours
from edgenode.policies.gossip.forecast import Forecast
from edgenode.policies.gossip.migration import FORM, migrated
from edgenode.policies.gossip.neighbourhood import Neighbourhood, compact
from edgenode.policies.gossip.settings import HORIZON_PER_SLOT, SharedParams
from edgenode.policies.gossip.worth import Worth
from edgenode.policies.growth import grown
from edgenode.policies.knapsack import room
from edgenode.policies.replacing import Changes, ReplacingPolicy
from edgenode.policies.state import capture, reinstate
from edgenode.policies.view import Arrays, Facts, Floats, Ints, Note, Observation, RequestBatch

_SHARES_REMEMBERED = 20_000  # requests
_REQUESTS_PER_REVIEW = 8


class Gossip(ReplacingPolicy):
    """Forecasts demand from pooled counts, and keeps the copies that save most latency for their size."""

    source = "edgenode"
    forwards = True
    plays_own = True

    @dataclass(frozen=True)
    class Params(SharedParams):
        admit: bool = True  # replace on a miss, besides prefetching between periods
        objective: Literal["latency", "origin-bytes"] = "latency"  # what to minimise
        detour: bool = True  # under timed delivery, a miss may reach the origin by way of a neighbour

    @classmethod
    def prepare(cls, params: Any, facts: Facts) -> Arrays:
        return {"overlapping": np.array(facts.overlapping), "delayed": np.array(facts.delivery == "delayed")}

    @classmethod
    def warnings(cls, params: Any, facts: Facts) -> list[str]:
        unused = params.doubt != SharedParams.doubt
        return ["policy.doubt has no effect on gossip, only on gossip-bandit"] if unused else []

    def start(self) -> None:
        view, params = self.view, self.params
        self.timed, self.by_size = view.now is not None, params.objective == "origin-bytes"
        # Under another delivery, the node that a request is passed to would get its copy for free.
        self.forwards = self.timed and params.detour and bool(view.neighbours)  # type: ignore[misc]
        self.around = around = Neighbourhood(view)
        self.slots_nearby = (view.capacity + float(view.peer_capacities.sum())) / around.typical_size
        self.slots_nearby = min(max(self.slots_nearby, 1), view.items)
        self.typical_weight = float(view.item_weights.mean())
        self.forecast = Forecast(view.items)
        self.worth = Worth(view, self.forecast, params.marginal, self.by_size)
        self.admission = Admission(self.worth, room(view.capacity), params.admit)
        self.detours = Detours(view)
        self.group_requests = np.ones(len(around.savings))
        self.record: dict[str, Any] = {}  # this node's requests of the last period, as it tells them
        self.span = 0.0  # the requests heard in a period
        self._asked: list[int] = []
        self._weights: list[float] = []
        self._heard: Ints | None = None
        self._changes_seen = -1
        self._ids = [*view.neighbours, view.id]
        self._missed, self._way = -1, 0  # the item that `owner` was last asked about, and its answer
        self._passed_on: set[int] = set()
        if view.data["delayed"]:  # elsewhere, the node is spared building an observation
            self.learn = self._watch_fetches  # type: ignore[method-assign]

    def rounds(self, period: int) -> int:
        self.worth.period = period
        return 1

    def propose(self, round_number: int) -> Note | None:
        note = self.around.note(self.worth.period)
        if self._asked:
            self._write_record(np.array(self._asked), np.array(self._weights), None)
            self._asked, self._weights = [], []
        if self.forwards and (load := self.detours.load(self.view.now or 0.0)):
            note["load"] = np.float32(load)
        return note | (self.record if self.params.share else {}) or None

    def hear(self, round_number: int, notes: Mapping[int, Arrays]) -> None:
        around = self.around
        for sender, note in notes.items():
            around.hear(sender, note)
        if self.forwards:
            for way, node in enumerate(self.view.neighbours):
                self.detours.hear_load(way, float(notes.get(node, {}).get("load", 0.0)))
        records = {
            node: note for node, note in {**notes, self.view.id: self.record}.items() if "items" in note
        }
        self.record = {}
        if records:
            self._absorb(records)
        if around.changes != self._changes_seen or (records and around.overlapping):
            self._follow_savings()
        if self._heard is not None:
            self.admission.review(1 + len(self._heard) // _REQUESTS_PER_REVIEW)

    def decide(self, period: int) -> Ints | None:
        """Prefetch, from among the items that were asked for in the last period."""
        heard, self._heard = self._heard, None
        if heard is None:
            return None
        view, forecast = self.view, self.forecast
        own_share = forecast.own.requests / forecast.pooled.requests
        forecast.look_ahead(view.colours, view.colours * self.span * own_share)
        horizon = min(forecast.pooled.requests + self.slots_nearby, HORIZON_PER_SLOT * self.slots_nearby)
        price = self.params.fetch_price * self.typical_weight / horizon
        rtt, unit_delay = (0.0, 1.0) if self.by_size else (view.links.origin_rtt, 1 / view.links.origin)
        fetched = self.admission.prefetch(heard.data, price * rtt, price * unit_delay)
        if self.forwards:
            for item in fetched:
                self.on_fetch(item)
        return self.admission.held() if fetched else None

    def replay(self, requests: RequestBatch) -> Changes:
        self._write_record(requests.items, requests.weights, requests.reach)
        return self.admission.replay(np.asarray(requests.items, np.int64).data, requests.weights.data)

    def on_own_request(self, item: int, weight: float) -> None:
        self._asked.append(item)
        self._weights.append(weight)
        self.admission.count(item, weight)

    def request(self, item: int) -> bool:
        if item == self._missed:  # the copy here has expired
            self.on_fetch(item)
        return True

    def owner(self, item: int) -> int:
        detours, view = self.detours, self.view
        if detours.links is not view.links:
            detours.follow(view)
        if detours.held_nearby(item):
            return view.id
        self._missed = item
        self._way = detours.spread(item) if self.by_size else detours.quickest(item, view.now or 0.0)
        return self._ids[self._way]

    def on_fetch(self, item: int) -> None:
        detours = self.detours
        if item == self._missed:
            detours.book(self._way, item, self.view.now or 0.0)
            if self.by_size and self._way != detours.me:
                self._passed_on.add(item)
        elif self.forwards and not detours.held_nearby(item):  # for a neighbour, or a prefetch
            detours.book(detours.me, item, self.view.now or 0.0)
        self._missed = -1

    def on_wait(self, item: int) -> None:
        self._missed = -1

    def offer(self, item: int) -> list[int] | None:
        if item in self._passed_on:  # a second copy saves the origin nothing
            self._passed_on.remove(item)
            return None
        return self.admission.offer(item)

    def state(self) -> Any:
        return [FORM, capture(self._learned(), skip=(self.view,))]

    def restore(self, state: Any) -> None:
        learned = reinstate(self._learned(), state[1]) if state[0] == FORM else migrated(self, state)
        *_, self.admission.free, self.admission.hand, self.group_requests, self.record, self.span = learned
        self._follow_shares()
        self._follow_savings(review=False)

    def _learned(self) -> list[Any]:
        """The first three are restored in place."""
        admission = self.admission
        helpers = [self.around, self.forecast, admission.heap]
        return [*helpers, admission.free, admission.hand, self.group_requests, self.record, self.span]

    def _watch_fetches(self, seen: Observation) -> None:
        assert seen.transfers is not None
        items = np.append(seen.transfers.fetching, seen.transfers.arrived)
        if count := int((~self.view.peer_holds[:, items].any(axis=0)).sum()):
            self.around.count_fetches(count)

    def _write_record(self, items: Ints, weights: Floats, reach: Floats | None) -> None:
        self.record = {"items": compact(items)}
        if not np.array_equal(weights, self.view.item_weights[items]):
            self.record["weights"] = weights.astype(np.float32)
        if reach is not None:
            self.record["reach"] = reach.astype(np.float32)

    def _absorb(self, records: Mapping[int, Arrays]) -> None:
        """Count the last period's requests that this node could have served."""
        view, around = self.view, self.around
        parts = []
        for node, record in records.items():
            items = record["items"].astype(np.int64)
            weights = record["weights"] if "weights" in record else view.item_weights[items]
            if "reach" in record:
                groups = around.groups_of(np.full(len(items), node), record["reach"].astype(float))
                served = groups >= 0
                items, weights, groups = items[served], weights[served], groups[served]
            else:
                groups = np.full(len(items), around.places[node])
            if node != view.id:
                self.forecast.sample_others(items.data)
            parts.append((items, weights, groups))
        items, weights, groups = (np.concatenate(column) for column in zip(*parts, strict=True))
        if not len(items):
            return
        amounts = weights / np.maximum(view.item_weights[items], 1e-300)
        self.forecast.pool(self.worth.period, items.data, amounts.data)
        self._heard = items
        self.span += (len(items) - self.span) / (10 if self.span else 1)
        fading, count = math.exp(-len(items) / _SHARES_REMEMBERED), len(around.savings)
        self.group_requests = grown(self.group_requests, count)[:count] * fading
        self.group_requests += np.bincount(groups, amounts, count)
        self._follow_shares()

    def _follow_shares(self) -> None:
        self.worth.shares = (self.group_requests / max(math.fsum(self.group_requests.tolist()), 1e-300)).data
        self.worth.unseen = 0.0 if self.timed else self.span

    def _follow_savings(self, review: bool = True) -> None:
        around = self.around
        self.worth.set_savings(around.savings_in_parts(), around.own_groups())
        self.worth.beyond = around.beyond if self.params.marginal else {}
        if around.changes != self._changes_seen and review:
            self._follow_shares()
            self.admission.review(self.view.items)
        self._changes_seen = around.changes
