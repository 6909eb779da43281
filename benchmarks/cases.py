"""One side of a ratio, in a process of its own: `python -m benchmarks.cases NAME ARGUMENTS_AS_JSON`.

A case does its imports and other preparation, and returns the action to time.
"""

import json
import resource
import sys
from collections import OrderedDict
from collections.abc import Callable
from typing import Any

import numpy as np

import edgenode
from benchmarks.bare_zmq import timed
from benchmarks.dense_jal import dense_jal
from benchmarks.dense_marl import dense_marl
from controller.world import build_world
from edgenode.api.run import resolve

Action = Callable[[], object]


def inline(scenario: Any, **options: Any) -> Action:
    edgenode.run({"periods": 1, "workload": {"kind": "zipf"}}, engine="inline")  # the lazy imports
    return lambda: edgenode.run(scenario, engine="inline", **options)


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


def main() -> None:
    case = {"inline": inline, "dense": dense, "bare_lru": bare_lru}[sys.argv[1]]
    times = timed(case(**json.loads(sys.argv[2])))
    print(json.dumps({**times, "peak": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024}))


if __name__ == "__main__":
    main()
