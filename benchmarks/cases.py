"""One side of a ratio, in a process of its own: `python -m benchmarks.cases NAME ARGUMENTS_AS_JSON`.

A case does its imports and other preparation, and returns the action to time.
"""

import heapq
import json
import resource
import sys
from collections import OrderedDict
from collections.abc import Callable
from typing import Any

import numpy as np

import edgenode
from benchmarks.bare_zmq import bare_loop, record_traffic, timed
from benchmarks.dense_jal import dense_jal
from benchmarks.dense_marl import dense_marl
from controller.scenario.files import parse_assignments
from controller.scenario.model import Scenario
from controller.world import build_world
from edgenode.api.run import resolve
from edgenode.engines.inline import drive
from edgenode.session.session import Session

Action = Callable[[], object]


def inline(scenario: Any, **options: Any) -> Action:
    edgenode.run({"periods": 1, "workload": {"kind": "zipf"}}, engine="inline")  # the lazy imports
    return lambda: edgenode.run(scenario, engine="inline", **options)


def processes(scenario: Any, **options: Any) -> Action:
    resolve(scenario, **options)
    return lambda: edgenode.run(scenario, engine="processes", **options)


def bare_messages(scenario: Any, **options: Any) -> Action:
    scripts = record_traffic(scenario, **options)
    return lambda: bare_loop(scripts)


def _on_a_log(scenario: Any, assignments: list[str], **options: Any) -> Scenario:
    return resolve(scenario, parse_assignments(assignments), **options)


def loaded(scenario: Any, **options: Any) -> Action:
    """As `inline`, with the trace already read."""
    session = Session(_on_a_log(scenario, **options))
    return lambda: session.run("inline", drive)


def dense(scenario: str, **options: Any) -> Action:
    algorithm = {"mec": dense_marl, "d2d": dense_jal}[scenario]
    return lambda: algorithm(build_world(resolve(scenario, **options)))


def bare_lru(scenario: Any) -> Action:
    world = build_world(resolve(scenario))
    ids, capacity = (
        np.concatenate([table.items for table in world.tables()]).tolist(),
        int(world.capacities[0]),
    )

    def loop() -> int:
        cache: OrderedDict[int, None] = OrderedDict()
        hits = 0
        for item in ids:
            if item in cache:
                cache.move_to_end(item)
                hits += 1
            else:
                cache[item] = None
                if len(cache) > capacity:
                    cache.popitem(last=False)
        return hits

    return loop


def bare_heap(scenario: Any, **options: Any) -> Action:
    """One LRU cache behind one link, which its fetches share equally. A request may wait for a fetch."""
    world = build_world(_on_a_log(scenario, **options))
    tables = list(world.tables())
    times = np.concatenate([table.times for table in tables]).tolist()
    items = np.concatenate([table.items for table in tables]).tolist()
    sizes = world.workload.sizes.tolist()
    capacity, rate = float(world.capacities[0]), float(world.network.rates[0, 1])

    def loop() -> float:
        cache: OrderedDict[int, float] = OrderedDict()
        waiting: dict[int, list[float]] = {}
        fetches: list[tuple[float, int]] = []  # by the `sent` at which each ends
        now = sent = used = latency = 0.0  # `sent` is what a fetch that was always open would have got
        for time, item in zip(times, items, strict=True):
            while fetches and (end := now + (fetches[0][0] - sent) * len(fetches) / rate) <= time:
                now = end
                sent, done = heapq.heappop(fetches)
                for asked in waiting.pop(done):
                    latency += now - asked
                cache[done] = sizes[done]
                used += sizes[done]
                while used > capacity and cache:
                    used -= cache.popitem(last=False)[1]
            if fetches:
                sent += (time - now) * rate / len(fetches)
            now = time
            if item in cache:
                cache.move_to_end(item)
            elif item in waiting:
                waiting[item].append(time)
            else:
                waiting[item] = [time]
                heapq.heappush(fetches, (sent + sizes[item], item))
        return latency

    return loop


def main() -> None:
    cases = (inline, processes, loaded, dense, bare_lru, bare_heap, bare_messages)
    case = {each.__name__: each for each in cases}[sys.argv[1]]
    times = timed(case(**json.loads(sys.argv[2])))
    print(json.dumps({**times, "peak": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024}))


if __name__ == "__main__":
    main()
