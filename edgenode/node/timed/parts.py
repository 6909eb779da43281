"""Puts a timed node together: its place among the others, its store, and the roles that its policy plays."""

from typing import NamedTuple

from edgenode.node.timed.driver import Driver
from edgenode.node.timed.fetches import Fetches
from edgenode.node.timed.habits import Habits, as_stored
from edgenode.node.timed.neighbours import Neighbours
from edgenode.node.timed.store import Changed, TimedStore
from edgenode.policies.base import Policy
from edgenode.policies.nearby import OpenFetch
from edgenode.policies.params import make_params
from edgenode.policies.roles import Roles, guest_rule, local_share, start_roles
from edgenode.policies.view import NodeView
from protocol.messages import Links, Setup
from protocol.streams import stream


class Parts(NamedTuple):
    neighbours: Neighbours
    view: NodeView
    store: TimedStore
    fetches: Fetches
    roles: Roles


def make_parts(setup: Setup, links: Links, policy: type[Policy], driver: Driver) -> Parts:
    def open_fetches() -> list[OpenFetch]:
        time = neighbours.nearby.links.time
        return [
            OpenFetch(it.request.item, it.source, it.size, it.started, it.started + time(it.source, it.size))
            for it in fetches.oldest_first()
        ]

    fetches, neighbours = Fetches(), Neighbours(as_stored(setup), links, open_fetches)
    routing = setup.delivery["routing"]
    share = local_share(policy, routing)
    changed = Changed() if neighbours.siblings else None
    view = neighbours.view(1 - share)
    store = TimedStore(view.sizes, view.capacity, driver, changed)
    whole = neighbours.view() if share else view
    roles = start_roles(policy, view, make_params(policy, setup.params), routing, store, whole)
    store.rule = roles.eviction  # type: ignore[assignment]
    if share:
        of_guests = neighbours.view(share)
        of_guests.rng = stream(setup.seed, "local share", setup.node)
        store.guests = TimedStore(of_guests.sizes, of_guests.capacity, driver, changed)
        store.guests.rule = guest_rule(roles.policy, of_guests, store.guests)
    if setup.server is not None:
        store.habits = Habits(setup, store, neighbours.nearby, driver.warn)
    return Parts(neighbours, view, store, fetches, roles)
