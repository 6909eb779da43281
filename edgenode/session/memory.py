"""Refuses a run that cannot fit in memory, from an estimate made before its tables exist."""

import math
import os

from controller.scenario.model import Scenario
from controller.scenario.units import Units
from controller.topologies import mesh
from controller.world import World
from edgenode.node.memory import usable_bytes
from edgenode.policies.base import Policy
from edgenode.policies.pairing import replaces
from edgenode.policies.with_eviction import WithEviction
from protocol.codec import LARGEST_MESSAGE
from protocol.errors import InputError

# Bytes, measured with `lru` and `marl` and rounded down.
_PER_ITEM = 48
_PER_ITEM_IN_A_LEARNER = 32
_PER_ITEM_IN_A_SETUP = 16  # its size and its weight
_PER_LINK = 1200
_PER_PROCESS = 8 * 2**20
_PER_LIVE_PROCESS = 24 * 2**20


def check_memory(run: Scenario | World, policy: type[Policy], processes: bool = False) -> None:
    """For a run whose nodes are on this machine. Of a scenario it counts only what the keys tell."""
    scenario = run.scenario if isinstance(run, World) else run
    if isinstance(run, World):
        nodes, items = run.scenario.nodes, len(run.workload.sizes)
        links = (len(run.network.rates) - nodes) // 2
    else:
        nodes, items = run.nodes, getattr(run.workload, "items", 0)
        links = mesh.count_links(nodes) if isinstance(run.topology, mesh.Settings) else 0
    per_node = 0 if replaces(policy) else _PER_ITEM_IN_A_LEARNER
    needed = items * (_PER_ITEM + nodes * per_node) + links * _PER_LINK
    # A timed node's tables follow what is held, unless its policy reads the neighbours' as a mask.
    if not (scenario.delivery.continuous and issubclass(policy, WithEviction)):
        needed += items * 2 * (nodes + links)  # a byte for each item at each neighbour, itself and the origin
    if processes:
        needed += nodes * (_PER_PROCESS + items * _PER_ITEM_IN_A_SETUP)
    if needed > (usable := _usable_bytes(one_process=not processes)):
        raise InputError(
            f"{items:,} items on {nodes:,} nodes with {links:,} links need about {needed / 1e9:,.1f} GB of"
            f" memory, and there are {usable / 1e9:,.1f}: use fewer items or nodes, a sparser topology.kind"
            f"{' or --engine inline' if processes else ''}. To try anyway, set EDGENODE_MEMORY="
            f"{math.ceil(needed / 1e9)}GB"
        )


def live_bytes(world: World) -> tuple[float, float]:
    """What full caches hold on the live engine, and what the run needs with its processes."""
    workload, unit = world.workload, world.units.bytes_per_size
    caches = float(world.capacities.clip(max=workload.distinct_size()).sum()) * unit
    # An item is held whole on its way through a node, even one that is too large to keep.
    in_transit = 2 * float(workload.sizes.max()) * unit
    return caches, caches + in_transit + (len(world.capacities) + 1) * _PER_LIVE_PROCESS


def check_live_memory(world: World) -> None:
    caches, needed = live_bytes(world)
    if needed > (usable := _usable_bytes(one_process=False)):
        raise InputError(
            f"the live engine stores every item, and needs about {needed / 1e9:,.1f} GB of memory, of which"
            f" {caches / 1e9:,.1f} are for the caches. There are {usable / 1e9:,.1f}: lower --capacity or"
            " --nodes, or spread the nodes over machines with `edgenode controller --live`"
        )


def check_catalogue_can_be_sent(world: World) -> None:
    most = LARGEST_MESSAGE // _PER_ITEM_IN_A_SETUP
    if (items := len(world.workload.sizes)) >= most:
        raise InputError(
            f"the catalogue has {items:,} items, and a node process can be sent fewer than {most:,}:"
            " use fewer, or `edgenode run --engine inline`"
        )


def _usable_bytes(one_process: bool) -> float:
    if given := os.environ.get("EDGENODE_MEMORY"):
        try:
            return Units().size(given)
        except ValueError as error:
            raise InputError(f"EDGENODE_MEMORY: {error}") from None
    return usable_bytes(one_process)
