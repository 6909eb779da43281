"""Small cells, and the paper's equations written out with loops."""

import math

from controller.world import build_world
from edgenode.api.run import resolve


def cell(**changes):
    """Overrides of `d2d` for six phones and twelve items. Write `__` for the dot in a key."""
    overrides = {
        "nodes": 6,
        "capacity": 12,
        "periods": 40,
        "topology.radius": 28,
        "workload.items": 12,
        "workload.requests_per_period": 60,
    }
    return overrides | {key.replace("__", "."): value for key, value in changes.items()}


# Direct links are about as fast as the base station, so some are of use at one end only.
LOPSIDED = cell(topology__d2d_reuse=1.2, topology__range=40)


def world_of(overrides):
    return build_world(resolve("d2d", overrides))


def useful_neighbours(world, phone):
    """N'(u)."""
    rates = world.network.rates
    phones = range(1, world.scenario.nodes + 1)
    return [other for other in phones if rates.get((other, phone), 0) > rates[0, phone]]


def download(world, caches, phone, item):
    """Who serves the request (0 is the base station), and its latency."""
    rates, size = world.network.rates, world.workload.sizes[item]
    if item in caches[phone]:
        return phone, 0.0
    holders = [other for other in useful_neighbours(world, phone) if item in caches[other]]
    server = max(holders, key=lambda other: rates[other, phone], default=0)
    return server, size / rates[server, phone]


def first_fit(ranking, sizes, capacity):
    """Equation 7."""
    chosen = set()
    for item in ranking:
        if math.fsum(sizes[held] for held in chosen) + sizes[item] <= capacity:
            chosen.add(item)
    return chosen


def caches_of(reports):
    return {report.node: set(report.held.tolist()) for report in reports}


def asked_in(works):
    """By phone, the items of its requests in order."""
    return {n: [] if w.requests is None else w.requests.items.tolist() for n, w in enumerate(works, 1)}
