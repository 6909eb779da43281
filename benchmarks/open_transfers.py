"""How timed delivery scales: `python -m benchmarks.open_transfers`.

Bursts of misses fall on one link, and each burst ends before the next begins.
"""

import statistics
import time

import numpy as np

from edgenode.api.run import resolve
from edgenode.engines import inline
from edgenode.session.session import Session

ITEMS = 20_000


def seconds_a_request(requests: int, at_once: int) -> float:
    turns = np.arange(requests)
    sizes = np.random.default_rng(1).integers(500, 1500, ITEMS)
    trace = {"time": turns // at_once * at_once / 100, "item": turns % ITEMS, "size": sizes[turns % ITEMS]}
    keys = {"topology.origin_rate": "200kB/s", "topology.origin_rtt": 0, "trace.period": "100s"}
    session = Session(resolve("cdn", keys, trace=trace, nodes=1, capacity="100kB"))
    began = time.process_time()
    result = session.run("inline", inline.drive)
    took = time.process_time() - began
    if result["origin_fetches"] != requests or result["delayed_hits"]:
        raise SystemExit("not every request was a transfer of its own")
    return took / requests


def main() -> None:
    cases = [(100_000, 10), (1_000_000, 10), (100_000, 10_000), (1_000_000, 10_000)]
    rounds = [[seconds_a_request(*case) for case in cases] for _ in range(3)]
    costs = [statistics.median(each) for each in zip(*rounds, strict=True)]
    for (requests, at_once), cost in zip(cases, costs, strict=True):
        print(f"{requests:,} requests, {at_once:,} open: {cost / costs[0]:.2f} ({1e6 * cost:.1f} us each)")


if __name__ == "__main__":
    main()
