"""What knowing users' sessions could add on MovieLens: `python -m benchmarks.session_ceiling`.

Not a policy. One central cache of all the nodes' slots is refilled each busy hour from the past alone,
for hits and not for weighted latency, so it is an optimistic guide to what a policy could reach.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from controller.world import World, build_world
from edgenode.api.run import resolve
from protocol.arrays import Floats, Ints

FOLLOWERS = 40  # how many later requests of a user count as following an item
# The expected hits that a swap must gain. None ignores sessions.
CHARGES = (None, 0.15, 0.08, 0.03)


class Sessions:
    """Who may go on into the next hour, and what they will then ask for."""

    def __init__(self, users: int, items: int) -> None:
        self.follows = np.zeros((items, items), np.float32)
        self.asked = np.zeros((users, items), bool)
        self.outcomes: defaultdict[tuple[int, int], Floats] = defaultdict(lambda: np.array([1.0, 0.0]))
        self.active: dict[int, tuple[tuple[int, int], Ints]] = {}  # by user: its kind, and its latest items

    def predict(self, popularity: Floats) -> Floats:
        expected = np.zeros(len(popularity))
        for user, (kind, latest) in self.active.items():
            cases, requests = self.outcomes[kind]
            if requests >= 3 * cases:
                rows = self.follows[latest] + 200 * popularity.astype(np.float32)
                chances = (rows / rows.sum(axis=1, keepdims=True)).sum(axis=0) * ~self.asked[user]
                expected += requests / cases * chances / chances.sum()
        return expected

    def learn(self, items: Ints, users: Ints) -> None:
        for user, (kind, _) in self.active.items():
            self.outcomes[kind] += (1, np.count_nonzero(users == user))
        self.active = {}
        for user in np.unique(users).tolist():
            positions = np.flatnonzero(users == user)
            own = items[positions]
            self.asked[user, own] = True
            silence = int(np.digitize(len(items) - 1 - positions[-1], (3, 20, 60)))
            self.active[user] = ((silence, int(np.digitize(len(own), (5, 30, 100)))), own[-10:])
            for gap in range(1, min(FOLLOWERS + 1, len(own))):
                self.follows[own[:-gap], own[gap:]] += 1


def busy_periods(world: World) -> Iterator[tuple[int, Ints, Ints]]:
    for table in world.tables():
        periods, starts = np.unique(table.periods, return_index=True)
        yield from zip(
            periods, np.split(table.items, starts[1:]), np.split(table.users, starts[1:]), strict=False
        )


def main() -> None:
    world = build_world(resolve("mec", trace="ml-1m"))
    catalogue, slots = len(world.workload.sizes), int(world.capacities.sum())
    sessions = Sessions(world.workload.users, catalogue)
    counts, memories = np.full((2, catalogue), 1e-6), np.array([[60_000], [15_000]])
    held = np.zeros((len(CHARGES), catalogue), bool)
    hits, loaded = np.zeros((2, len(CHARGES)))
    newcomers, requests, previous = 40.0, 0, -2
    for period, items, users in busy_periods(world):
        if period != previous + 1:
            sessions.active = {}
        popularity = (counts / counts.sum(axis=1, keepdims=True)).mean(axis=0)
        ongoing = sessions.predict(popularity)
        for row, charge in enumerate(CHARGES):
            worth = newcomers * (popularity + 0.15 * held[row] / catalogue)
            if charge is not None and ongoing.any():
                worth += ongoing + charge * held[row]
            chosen = np.isin(np.arange(catalogue), np.argpartition(-worth, slots)[:slots], kind="table")
            loaded[row] += np.count_nonzero(chosen & ~held[row])
            hits[row] += np.count_nonzero(chosen[items])
            held[row] = chosen
        newcomers += 0.03 * (np.count_nonzero(~np.isin(users, list(sessions.active))) - newcomers)
        counts = counts * np.exp(-len(items) / memories) + np.bincount(items, minlength=catalogue)
        sessions.learn(items, users)
        requests, previous = requests + len(items), period
    for charge, hit, load in zip(CHARGES, hits / requests, loaded / requests, strict=True):
        print(f"charge {charge}: hit rate {hit:.2%}, prefetched per request {load:.3f}")


if __name__ == "__main__":
    main()
