"""Small cases of the two scenarios, and their delays and requests as plain Python."""

import math

from controller.world import build_world
from edgenode.api.run import resolve

# With this seed the coordination graph is not complete, so some stations share a colour.
SMALL = {
    "seed": 1,
    "nodes": 4,
    "capacity": 2,
    "periods": 40,
    "workload.items": 7,
    "workload.users": 12,
    "topology.range": 45,
}


def world_of(settings, scenario="smallcell"):
    return build_world(resolve(scenario, settings))


def requests_by_period(world):
    """For each period a list of (user, item, delay by source id, context)."""
    periods = [[] for _ in range(world.periods)]
    for table in world.tables():
        contexts = [0] * len(table.items) if table.contexts is None else table.contexts.tolist()
        rows = zip(table.users.tolist(), table.items.tolist(), table.reach.tolist(), contexts, strict=True)
        for period, row in zip(table.periods.tolist(), rows, strict=True):
            periods[period].append(row)
    return periods


def server(delays, item, caches):
    """The nearest station in range that holds the item, or 0. `caches` maps stations to their items."""
    holders = [m for m, held in caches.items() if item in held and delays[m] < math.inf]
    return min(holders, key=delays.__getitem__, default=0)


def expected_saving(world, caches):
    """Equation 6a."""
    reach, rates = world.network.layout["reach"].tolist(), world.workload.demand().rates
    return sum(
        rates[user, item] * size * (delays[0] - delays[server(delays, item, caches)])
        for user, delays in enumerate(reach)
        for item, size in enumerate(world.workload.sizes.tolist())
    )


def caches_of(reports):
    return {report.node: set(report.held.tolist()) for report in reports}
