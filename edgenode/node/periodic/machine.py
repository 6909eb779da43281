"""A node's period, without I/O. Both engines drive this one state machine."""

from collections.abc import Generator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from edgenode.node import showing
from edgenode.node.notes import bundled, is_addressed, unbundled
from edgenode.node.periodic import observe
from edgenode.node.periodic.cache import Cache
from edgenode.node.periodic.delivery.base import Outcome
from edgenode.node.periodic.delivery.registry import DELIVERY_MODELS
from edgenode.node.periodic.directory import Directory
from edgenode.node.periodic.replacement import ReplayedStore
from edgenode.node.showing import PolicyError
from edgenode.policies.base import Policy
from edgenode.policies.params import make_params
from edgenode.policies.replacing import Changes
from edgenode.policies.roles import start_roles
from edgenode.policies.state import capture, reinstate
from edgenode.policies.view import Note, Observation
from protocol.arrays import NO_INTS, Arrays, Ints, Longs, frozen, item_set_bytes
from protocol.kernels import constructor, grouped, parts, repeated, select, taken
from protocol.messages import (
    NO_REQUESTS,
    Announcement,
    Costs,
    Fetches,
    Forward,
    Links,
    PeerMessage,
    Proposal,
    Report,
    Requests,
    Setup,
    Traffic,
    Work,
    note_bytes,
)

# One message for every linked neighbour, one each for some of them, or none.
Outbox = PeerMessage | Mapping[int, PeerMessage] | None
Inbox = dict[int, Any]

_PLAIN_FETCH_BYTES = 28
_new_announcement, _new_fetches, _new_forward = (
    constructor(Announcement),
    constructor(Fetches),
    constructor(Forward),
)
_new_report, _new_costs, _new_traffic = constructor(Report), constructor(Costs), constructor(Traffic)
_new_observation = constructor(Observation)


def _fetch_bytes(requests: Requests) -> int:
    """What each of these adds to a `Fetches`."""
    if requests.contexts is None and requests.access is None and requests.reach is None:
        return _PLAIN_FETCH_BYTES
    return requests.payload_bytes() // len(requests.items) + 8


class Node:
    """`play` yields at each exchange and is sent the answers: sender id to message, from `linked` nodes.

    All running nodes make the same exchanges in a period. A sender left out of an inbox had nothing
    to say, or has failed; either way the period goes on.
    """

    def __init__(self, setup: Setup, links: Links, policy: type[Policy]) -> None:
        self.setup = setup
        self.directory = Directory(setup, links)
        self.cache = Cache(setup.sizes, setup.capacity, self.directory.holds[self.directory.own_row])
        self.delivery = DELIVERY_MODELS[setup.delivery["kind"]](setup, self.directory)
        peer_holds = frozen(self.directory.holds[: self.directory.own_row])
        self.view = showing.make_view(setup, showing.link_rates(links), self.directory.peer_items, peer_holds)
        try:
            self.start_policy(policy, make_params(policy, setup.params))
        except (Exception, SystemExit) as error:
            raise PolicyError(setup, "at its start") from error
        self.tells_fetches = True  # an engine may clear this at all nodes, where none of them learns
        self._held_counted, self._held_bytes = NO_INTS, 0
        self._id, self._records = setup.node, setup.record
        self._per_user = bool(setup.delivery.get("per_user"))
        self._spans = self.delivery.spans_periods
        self._messages = self._bytes = self._note_bytes = 0

    def start_policy(self, policy: type[Policy], params: Any) -> None:
        """Anew. If the cache holds anything, `restore` must follow."""
        self.replayed = ReplayedStore(self.setup.sizes, self.setup.capacity)
        self.roles = roles = start_roles(policy, self.view, params, {}, self.replayed, self.view)
        self.policy, self.replayed.rule = roles.policy, roles.eviction  # type: ignore[assignment]
        self.replayed.tells_requests = roles.hears_requests()
        self.learns, self._is_passive = "learn" in roles.hooks, not roles.hooks
        self._replay, self._before_batch = roles.replay, roles.before_batch
        self._owners: Any = roles.owners

    @property
    def linked(self) -> list[int]:
        """The neighbours that this period's exchanges go to and wait for."""
        return self.directory.linked

    def play(self, work: Work) -> Generator[Outbox, Inbox, Report]:
        emptied = work.links is not None and work.links.emptied != self.directory.links.emptied
        if work.links is not None:
            self.directory.set_links(work.links)
            self.view.links = showing.link_rates(work.links)
            self.roles.router.on_links()
        requests = work.requests or NO_REQUESTS
        try:
            if emptied:
                self._place(NO_INTS)
            if not self.directory.links.running:
                return self._sit_out(work.period, requests)
            return (yield from self._take_part(work, requests))
        except (Exception, SystemExit) as error:
            raise PolicyError(self.setup, f"in period {work.period}") from error

    def is_at_rest(self) -> bool:
        """Whether one period without requests or events is like the next, if that holds at all nodes."""
        return self._is_passive and not self._spans and self.directory.is_prompt()

    def state(self) -> Any:
        """Plain data from which `restore` brings a new node to what this one holds and has learned."""
        return [capture(self.cache.held), capture(self.view.rng), self.policy.state()]

    def restore(self, state: Any) -> None:
        held, rng, learned = state
        self.cache.place(reinstate(None, held))
        if self.replayed.rule is not None and self._replay is None:
            self.replayed.follow(None, list(self.replayed))
            for item in self.cache.held.tolist():
                self.replayed.follow(item, [])
        reinstate(self.view.rng, rng)
        self.policy.restore(learned)

    def _take_part(self, work: Work, requests: Requests) -> Generator[Outbox, Inbox, Report]:
        policy, period, node = self.policy, work.period, self._id
        self._messages = self._bytes = self._note_bytes = 0
        busy = work.busy or self._spans
        self.replayed.period = period

        # Decide, without sight of the period's requests.
        if work.future is not None:
            policy.foresee(period, work.future)
        for round_number in range(policy.rounds(period)):
            yield from self._negotiate(round_number)
        decision = policy.decide(period)
        loaded, prefetched = (0, 0.0) if decision is None else self._place(decision)
        changes, copied = None, 0.0
        origin_size = prefetched
        if busy and self.replayed.rule is not None:
            to_play, homes = self.delivery.to_replay(requests), None
            if self._owners is not None:
                to_play, homes = yield from self._forward(to_play)
            if len(to_play.items):
                admitted, copied, changes = self._replace(to_play, homes)
                # Under delayed delivery every other transfer takes its turn on a link, so this is one too.
                loaded, prefetched = loaded + admitted, prefetched + copied * self._spans

        # Announce.
        note = policy.note()
        sealed = None if note is None else self._seal(note, 0)
        announcement = _new_announcement(held=self.cache.held, changes=changes, note=sealed)
        notes = self.directory.receive(period, (yield self._announce(announcement)))
        if notes:
            unbundled(notes, node)
        if changes is not None:
            self.directory.changes[self.directory.own_row] = changes

        # Serve, and tell each neighbour what was fetched there.
        outcome = self.delivery.serve(period, requests)
        fetches = self._by_source(outcome)
        served_here = {node: fetches.pop(node)} if node in fetches else {}
        if busy and self.tells_fetches:
            served_here.update(sorted((yield fetches).items()))

        # Learn and report.
        if self.learns:
            policy.learn(self._observation(period, outcome, served_here, notes))
        costs = _new_costs(
            prefetched=prefetched, loaded=loaded, peer_messages=self._messages, peer_bytes=self._bytes
        )
        return self._report(period, outcome, costs, self.cache.held, origin_size, copied)

    def _place(self, decision: ArrayLike) -> tuple[int, float]:
        before = self.cache.held
        costs = self.cache.place(decision, self.delivery.arrived)
        if self.replayed.rule is not None and self.cache.held is not before:
            added = np.setdiff1d(self.cache.held, before, assume_unique=True)
            removed = before[~self.cache.holds[before]].tolist()
            if self._replay is None:
                self.replayed.rearrange(added.tolist(), removed)
            else:
                self.replayed.rule._follow(added.tolist(), removed)
        return costs

    def _sit_out(self, period: int, requests: Requests) -> Report:
        """A stopped node keeps its cache and tables, and serves nothing from them."""
        self.directory.receive(period, {})
        self._note_bytes = 0
        self.cache.holds[self.cache.held] = False
        outcome = self.delivery.serve(period, requests)
        self.cache.holds[self.cache.held] = True
        return self._report(period, outcome, Costs(), NO_INTS)

    def _observation(
        self, period: int, outcome: Outcome, fetches: Mapping[int, Fetches], notes: Mapping[int, Arrays]
    ) -> Observation:
        own, transfers = None, None
        if self.policy.sees != "hits":
            own, transfers = observe.routed(outcome, self.directory), self.delivery.transfers()
        served_to_itself = len(fetches[self._id].saved) if self._id in fetches else 0
        return _new_observation(
            period=period,
            held=self.cache.held,
            served=observe.served(fetches),
            passed_on=len(outcome.rows) - served_to_itself,
            own=own,
            notes=notes,
            transfers=transfers,
        )

    def _report(
        self,
        period: int,
        outcome: Outcome,
        costs: Costs,
        held: Ints,
        prefetched: float = 0.0,
        copied: float = 0.0,
    ) -> Report:
        transfers = self.delivery.transfers() if self._records else None
        record = transfers and observe.record(outcome, transfers, self.directory.links.running)
        traffic = _new_traffic(
            origin_size=outcome.origin_size + prefetched, peer_size=outcome.peer_size, copied=copied
        )
        return _new_report(
            node=self._id,
            period=period,
            tally=outcome.tally,
            costs=costs,
            held=held,
            latencies=outcome.latencies,
            record=record,
            traffic=traffic,
            links=outcome.links,
            waits=outcome.waits,
            note_bytes=self._note_bytes,
            users=outcome.users() if self._per_user else None,
        )

    def _negotiate(self, round_number: int) -> Generator[Outbox, Inbox, None]:
        note = self.policy.propose(round_number)
        inbox = yield None if note is None else Proposal(self._seal(note, 1))
        heard = {
            sender: inbox[sender].note for sender in sorted(inbox) if self.directory.gets_through(sender)
        }
        self.policy.hear(round_number, unbundled(heard, self._id))

    def _forward(self, requests: Requests) -> Generator[Outbox, Inbox, tuple[Requests, Ints]]:
        """Hand each request to its item's owner. Returns those to play here, and where each arrived."""
        node, shares = self._id, {}
        if len(requests.items):
            owners = np.ascontiguousarray(self._owners(requests.items), np.int64)
            try:
                if owners.shape != requests.items.shape:
                    raise IndexError
                places, bounds = grouped(owners, self.setup.nodes + 1)
            except IndexError:
                raise ValueError("`owners` must name a linked neighbour or this node for each item") from None
            for owner, share in parts(select(requests, places), bounds, range(len(bounds))).items():
                shares[owner] = _new_forward(requests=share)
        own_share = shares.pop(node, None)
        if strangers := shares.keys() - self.linked:
            raise ValueError(f"`owners` named node {min(strangers)}, which is no linked neighbour")
        inbox = yield self._to_each(shares)
        heard = {sender: share.requests for sender, share in inbox.items()}
        if own_share is not None or (shares and self.roles.plays_own):
            heard[node] = own_share.requests if own_share and not self.roles.plays_own else requests
        if not heard:
            return NO_REQUESTS, NO_INTS
        merged = observe.join(list(heard.values()))
        arrival = merged.order.argsort()
        homes = repeated(list(heard), [len(part.items) for part in heard.values()])
        return select(merged, arrival), taken(homes, arrival)

    def _replace(self, requests: Requests, homes: Ints | None) -> tuple[int, float, Longs | None]:
        """Returns how many items entered, the size of those that came as free copies, and the changes."""
        if not self._spans:
            changes = self._play(requests, homes)
            keys = self.cache.apply(changes, requests)
            return len(changes.admitted_at), self._copied(changes, requests, homes), keys
        # All of this precedes the period's requests, so neighbours need no timeline.
        places = np.arange(len(requests.items))
        changes = self._play(requests._replace(order=places - len(places)), homes)
        self.cache.apply(changes, requests._replace(order=places))
        return len(changes.admitted_at), self._copied(changes, requests, homes), None

    def _play(self, requests: Requests, homes: Ints | None) -> Changes:
        if self._replay is not None:
            return self._replay(observe.as_batch(requests, homes))
        if self._before_batch is not None:
            self._before_batch(observe.as_batch(requests, homes))
        listed = None if homes is None else homes.tolist()
        return self.replayed.replay(requests.items.data, requests.weights.data, listed, self._id)

    def _copied(self, changes: Changes, requests: Requests, homes: Ints | None) -> float:
        if homes is None or not len(changes.admitted_at):
            return 0.0
        admitted = np.array(changes.admitted_at)
        return float(self.setup.sizes[requests.items[admitted[homes[admitted] != self.setup.node]]].sum())

    def _by_source(self, outcome: Outcome) -> dict[int, Fetches]:
        """The requests that each cache served, this node's own included. It counts the messages too."""
        fetches: dict[int, Fetches] = {}
        rows = outcome.rows if outcome.credited is None else outcome.credited
        if not len(rows):
            return fetches
        requests, own_row = outcome.requests, self.directory.own_row
        places, starts = grouped(rows, own_row + 2)
        if starts[own_row]:
            self._bytes += starts[own_row] * _fetch_bytes(requests)
            for row in range(own_row):
                self._messages += starts[row] < starts[row + 1]
        if self.tells_fetches and starts[own_row + 1]:
            hits = places[: starts[own_row + 1]]
            saved, start = taken(outcome.saved, hits), 0
            for source, share in parts(select(requests, hits), starts, self.directory.cache_ids).items():
                stop = start + len(share.items)
                fetches[source], start = _new_fetches(requests=share, saved=saved[start:stop]), stop
        return fetches

    def _announce(self, announcement: Announcement) -> Announcement:
        """Counts it, but for its note. An unchanged decision vector is not measured again."""
        held, changes = announcement.held, announcement.changes
        if held is not self._held_counted:
            self._held_counted, self._held_bytes = held, item_set_bytes(held)
        size = self._held_bytes + (0 if changes is None else 8 * len(changes))
        receivers = len(self.directory.linked)
        self._messages += receivers
        self._bytes += receivers * size
        return announcement

    def _seal(self, note: Note, messages_each: int) -> Arrays:
        """It counts the note's bytes too, and its messages unless it travels with an announcement."""
        linked = self.directory.linked
        if is_addressed(note):
            sealed, receivers, size = bundled(note, self.directory.neighbours, linked)
        else:
            sealed, receivers = showing.seal(note), len(linked)
            size = receivers * note_bytes(sealed)
        self._messages += messages_each * receivers
        self._bytes += size
        self._note_bytes += size
        return sealed

    def _to_each(self, messages: Mapping[int, PeerMessage]) -> Mapping[int, PeerMessage]:
        self._messages += len(messages)
        for message in messages.values():
            self._bytes += message.payload_bytes()
        return messages
