"""Gossip with sight of misses: forecasts demand, and keeps the copies that save most for their size."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from edgenode.policies.eviction import Eviction
from edgenode.policies.gossip.admission import Admission
from edgenode.policies.gossip.forecast import Forecast
from edgenode.policies.gossip.migration import FORM, migrated
from edgenode.policies.gossip.neighbourhood import Neighbourhood, compact, outline
from edgenode.policies.gossip.settings import HORIZON_PER_SLOT, SharedParams
from edgenode.policies.gossip.worth import Worth
from edgenode.policies.growth import grown
from edgenode.policies.routers.detour import DetourRouter, SpreadRouter
from edgenode.policies.state import capture, reinstate
from edgenode.policies.view import Arrays, Facts, Floats, Ints, Note, Observation, RequestBatch
from edgenode.policies.with_eviction import WithEviction

_SHARES_REMEMBERED = 20_000  # requests
_REQUESTS_PER_REVIEW = 8
_PAYBACK = 0.25  # of the requests heard so far
_LEAST_WEIGHT = 1e-300
# The items, how many at the end are this node's, what each counts for, and the sum of that by group.
_Heard = tuple[Ints, int, Floats, Any]


class Gossip(WithEviction):
    """Forecasts demand from pooled counts, and keeps the copies that save most latency for their size."""

    source = "edgenode"

    @dataclass(frozen=True)
    class Params(SharedParams):
        admit: bool = True  # replace on a miss, besides prefetching between periods
        objective: Literal["latency", "origin-bytes"] = "latency"  # what to minimise
        detour: bool = True  # under timed delivery, its router is `detour`, unless another is named

    @classmethod
    def prepare(cls, params: Any, facts: Facts) -> Arrays:
        return {**outline(facts), "delayed": np.array(facts.delivery == "delayed")}

    @classmethod
    def warnings(cls, params: Any, facts: Facts) -> list[str]:
        unused = params.doubt not in (0, 0.6)  # the second was the default, which stored runs write out
        return ["policy.doubt has no effect on gossip, only on gossip-bandit"] if unused else []

    def start(self) -> None:
        view, params = self.view, self.params
        self.timed, self.by_size = view.now is not None, params.objective == "origin-bytes"
        self.around = around = Neighbourhood(view)
        self.slots_nearby = (view.capacity + float(view.peer_capacities.sum())) / around.typical_size
        self.slots_nearby = min(max(self.slots_nearby, 1), view.items)
        self.typical_weight = float(view.item_weights.mean())
        self._all_weigh = view.item_weights.min() >= _LEAST_WEIGHT
        self.forecast = Forecast(view.items)
        self.worth = Worth(view, self.forecast, params.marginal, self.by_size)
        self.group_requests = np.ones(len(around.savings))
        self.record: dict[str, Any] = {}  # this node's requests of the last period, as it tells them
        self.span = 0.0  # the requests heard in a period
        self._heard: Ints | None = None
        self._changes_seen = -1
        if view.data["delayed"]:  # elsewhere, the node is spared building an observation
            self.learn = self._watch_fetches  # type: ignore[method-assign]

    def make_eviction(self, cached: Any) -> Eviction:
        self.admission = Admission(self.view, self.params, cached, self.worth)
        return self.admission

    def usual_router(self) -> Any:
        if not (self.params.detour and self.view.neighbours):
            return None
        return SpreadRouter if self.by_size else DetourRouter

    def rounds(self, period: int) -> int:
        self.worth.period = period
        return 1

    def propose(self, round_number: int) -> Note | None:
        note = self.around.note(self.worth.period)
        if asked := self.admission.take_asked():
            self._write_record(*asked, None)
        return note | (self.record if self.params.share else {}) or None

    def hear(self, round_number: int, notes: Mapping[int, Arrays]) -> None:
        around = self.around
        around.hear(notes)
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
        # Where a prefetch is paid for, it must pay back before popularity moves on.
        heard_so_far = forecast.pooled.requests
        ahead = _PAYBACK * heard_so_far if self.timed else heard_so_far + self.slots_nearby
        horizon = min(ahead, HORIZON_PER_SLOT * self.slots_nearby)
        price = self.params.fetch_price * self.typical_weight / horizon
        rtt, unit_delay = (0.0, 1.0) if self.by_size else (view.links.origin_rtt, 1 / view.links.origin)
        fetched = self.admission.prefetch(heard.data, price * rtt, price * unit_delay)
        return self.admission.held() if fetched else None

    def before_batch(self, requests: RequestBatch) -> None:
        self._write_record(requests.items, requests.weights, requests.reach)

    def state(self) -> Any:
        return [FORM, capture(self._learned(), skip=(self.view,))]

    def restore(self, state: Any) -> None:
        learned = reinstate(self._learned(), state[1]) if state[0] == FORM else migrated(self, state)
        *_, self.admission.hand, self.group_requests, self.record, self.span = learned
        self._check_restored()
        self._follow_shares()
        self._follow_savings(review=False)

    def _check_restored(self) -> None:
        """The compiled loops trust these tables, and a checkpoint comes from a file."""
        heap, forecast, items = self.admission.heap, self.forecast, self.view.items
        held = np.asarray(heap.items)[1 : heap.count + 1]
        fits = len(heap.places) == items and heap.count < len(heap.items) == len(heap.values)
        fits = fits and self.admission.held().tolist() == list(self.admission.cached)
        fits = fits and np.count_nonzero(heap.places) == heap.count and self.admission.hand >= 0
        fits = fits and np.array_equal(np.asarray(heap.places)[held], np.arange(1, heap.count + 1))
        if not (fits and forecast.fits(items)):
            raise ValueError("gossip's tables do not fit each other")

    def _learned(self) -> list[Any]:
        """The first three are restored in place. The fourth was the free room, which the store now keeps."""
        admission = self.admission
        helpers = [self.around, self.forecast, admission.heap]
        return [*helpers, 0.0, admission.hand, self.group_requests, self.record, self.span]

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
        around = self.around
        items, own_count, amounts, by_group = (self._reachable if around.overlapping else self._all)(records)
        self.forecast.preload(items.data)
        self.forecast.sample_others(items[: len(items) - own_count].data)  # the own record is the last
        if not len(items):
            return
        self.forecast.pool(self.worth.period, items.data, amounts.data)
        self._heard = items
        self.span += (len(items) - self.span) / (10 if self.span else 1)
        fading, count = math.exp(-len(items) / _SHARES_REMEMBERED), len(around.savings)
        self.group_requests = grown(self.group_requests, count)[:count] * fading + by_group
        self._follow_shares()

    def _all(self, records: Mapping[int, Arrays]) -> _Heard:
        asked, places = [record["items"] for record in records.values()], self.around.places
        items, lengths = self._known(np.concatenate(asked, dtype=np.int64)), list(map(len, asked))
        groups, own_count = [places[node] for node in records], lengths[-1] if self.view.id in records else 0
        if self._all_weigh and not any("weights" in record for record in records.values()):
            return items, own_count, np.ones(len(items)), np.bincount(groups, lengths, len(places))
        weights, start = self.view.item_weights[items], 0
        for record, length in zip(records.values(), lengths, strict=True):
            if "weights" in record:
                weights[start : start + length] = record["weights"]
            start += length
        return items, own_count, *self._amounts(items, weights, np.repeat(groups, lengths))

    def _reachable(self, records: Mapping[int, Arrays]) -> _Heard:
        parts = {node: self._within_reach(node, record) for node, record in records.items()}
        items, weights, groups = (np.concatenate(column) for column in zip(*parts.values(), strict=True))
        own_count = len(parts[self.view.id][0]) if self.view.id in records else 0
        return self._known(items), own_count, *self._amounts(items, weights, groups)

    def _known(self, items: Ints) -> Ints:
        if len(items) and items.view(np.uint64).max() >= self.view.items:  # a negative id is huge
            raise ValueError("a note names an item that does not exist")
        return items

    def _amounts(self, items: Ints, weights: Floats, groups: Ints) -> tuple[Floats, Any]:
        amounts = weights / np.maximum(self.view.item_weights[items], _LEAST_WEIGHT)
        return amounts, np.bincount(groups, amounts, len(self.around.savings))

    def _within_reach(self, node: int, record: Arrays) -> tuple[Ints, Floats, Ints]:
        """Where cells overlap: the items, weights and groups of those that could have come here."""
        items = record["items"].astype(np.int64)
        weights = record["weights"] if "weights" in record else self.view.item_weights[items]
        groups = self.around.groups_of(np.full(len(items), node), record["reach"].astype(float))
        served = groups >= 0
        return items[served], weights[served], groups[served]

    def _follow_shares(self) -> None:
        self.worth.set_shares(self.group_requests / max(math.fsum(self.group_requests.tolist()), 1e-300))
        self.worth.unseen = 0.0 if self.timed else self.span

    def _follow_savings(self, review: bool = True) -> None:
        around = self.around
        self.worth.set_savings(around.savings_in_parts(), around.own_groups())
        self.worth.beyond = around.beyond if self.params.marginal else {}
        if around.changes != self._changes_seen and review:
            self._follow_shares()
            self.admission.review(self.view.items)
        self._changes_seen = around.changes
