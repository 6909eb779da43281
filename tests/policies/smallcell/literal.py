"""The learners written out slowly: central, with dictionaries, and the whole objective summed every time."""

import itertools
import math
from collections import Counter, defaultdict
from fractions import Fraction

from protocol.streams import stream
from tests.policies.smallcell.stations import requests_by_period, server


def subsets(stations):
    return [frozenset(c) for size in range(len(stations) + 1) for c in itertools.combinations(stations, size)]


class Learner:
    """Distributed MAMAB. An arm is (station, situation, file); the situation `alone` is this learner's."""

    def __init__(self, world, exploration="v2", epsilon=0.05, growing=False, sweeps=3):
        self.world, self.exploration, self.epsilon = world, exploration, epsilon
        self.growing, self.sweeps = growing, sweeps
        self.neighbours = world.network.neighbours()
        self.stations = list(self.neighbours)
        self.files = range(len(world.workload.sizes))
        self.capacity = int(world.capacities[0])
        self.rng = {m: stream(world.scenario.seed, "policy", m) for m in self.stations}
        self.opening = {m: self.rng[m].permutation(len(self.files)).tolist() for m in self.stations}
        self.active = {m: set() if growing else set(self.files) for m in self.stations}
        self.plays, self.earned = Counter(), defaultdict(float)
        self.met = {m: {} for m in self.stations}  # user: (nearer stations, reward of one request)
        self.huge = 1e9 * world.network.layout["reach"][0, 0]

    def situations(self, m):
        return []

    def played(self, situation, holders):
        """Whether a station that holds the file plays this arm, when `holders` of its neighbours do too."""
        raise NotImplementedError

    def share(self, situation, nearer):
        """The part that goes to this arm of a reward from a user with these nearer stations."""
        raise NotImplementedError

    def turns(self):
        colours = self.world.network.colours()
        return sorted(self.stations, key=colours.get)

    def run(self):
        """Yields the caches of each slot."""
        for slot, requests in enumerate(requests_by_period(self.world), 1):
            self.t = slot
            trials = {m: self.trial(m) for m in self.stations}
            caches = {m: self.best_alone(m) if trials[m] is None else set(trials[m]) for m in self.stations}
            self.ascend(caches, [m for m in self.turns() if trials[m] is None])
            yield caches
            self.learn(requests, caches)

    def trial(self, m):
        untried = [f for f in self.opening[m] if not self.plays[m, "alone", f]]
        if untried and not self.growing:
            return (untried + [f for f in self.opening[m] if f not in untried])[: self.capacity]
        if self.exploration == "epsilon" and self.rng[m].random() < self.epsilon:
            return self.rng[m].permutation(sorted(self.active[m])).tolist()[: self.capacity]
        return None

    def mean(self, arm):
        return self.earned[arm] / self.plays[arm] if self.plays[arm] else 0.0

    def estimate(self, m, situation, f):
        if self.growing:
            most = max(self.mean((m, situation, other)) for other in self.files)
        else:
            most = sum(reward * self.part(situation, nearer) for nearer, reward in self.met[m].values())
        n, t = self.plays[m, situation, f], self.t
        if not n:
            return self.huge if most or self.growing else 0.0
        if self.exploration == "epsilon":
            bonus = 0
        elif self.exploration == "v2" and most > 1:
            bonus = math.sqrt(3 * math.log(most**2 * t) / (2 * n))
        else:
            bonus = most * math.sqrt(3 * math.log(t) / (2 * n))
        return self.mean((m, situation, f)) + bonus

    def part(self, situation, nearer):
        return 1 if situation == "alone" else self.share(situation, nearer)

    def best_alone(self, m):
        return set(sorted(self.active[m], key=lambda f: (-self.estimate(m, "alone", f), f))[: self.capacity])

    def arms_played(self, m, f, caches):
        holders = frozenset(n for n in self.neighbours[m] if f in caches[n])
        return [s for s in self.situations(m) if self.played(s, holders)] if f in caches[m] else []

    def ascend(self, caches, movers):
        """Algorithm 1, in exact arithmetic."""
        worth = {
            (m, s, f): Fraction(self.estimate(m, s, f))
            for m in self.stations
            for s in self.situations(m)
            for f in self.files
        }

        def total(caches, files):
            return sum(worth[m, s, f] for m in caches for f in files for s in self.arms_played(m, f, caches))

        for _ in range(self.sweeps):
            before = dict(caches)
            for m in movers:
                gain = {
                    f: total({**caches, m: {f}}, [f]) - total({**caches, m: set()}, [f])
                    for f in self.active[m]
                }
                ranked = sorted((f for f in gain if gain[f] >= 0), key=lambda f: (-gain[f], f))
                answer = set(ranked[: self.capacity])
                if total({**caches, m: answer}, self.files) > total(caches, self.files):
                    caches[m] = answer
            if caches == before:
                break

    def learn(self, requests, caches):
        hits = defaultdict(list)
        for user, f, delays, _ in requests:
            for m in self.stations:
                if delays[m] < math.inf:
                    self.active[m].add(f)
            if m := server(delays, f, caches):
                nearer = frozenset(n for n in self.stations if delays[n] < delays[m])
                self.met[m][user] = (nearer, delays[0] - delays[m])
                hits[m, f].append(self.met[m][user])
        for m in self.stations:
            for f in caches[m]:
                for s in ["alone", *self.arms_played(m, f, caches)]:
                    self.plays[m, s, f] += 1
                    self.earned[m, s, f] += sum(
                        reward * self.part(s, nearer) for nearer, reward in hits[m, f]
                    )


class Agent(Learner):
    """A situation is the set of neighbours that hold the file."""

    def situations(self, m):
        return subsets(self.neighbours[m])

    def played(self, situation, holders):
        return situation == holders

    def share(self, situation, nearer):
        return not situation & nearer

    def turns(self):
        return self.stations


class User(Learner):
    """A situation is a set of nearer stations, which all lack the file."""

    def situations(self, m):
        return {nearer for nearer, _ in self.met[m].values()}

    def played(self, situation, holders):
        return not situation & holders

    def share(self, situation, nearer):
        return situation == nearer


class Edge(Learner):
    """A situation is the neighbour that lacks the file, or `self`."""

    def situations(self, m):
        return ["self", *self.neighbours[m]]

    def played(self, situation, holders):
        return situation not in holders

    def share(self, situation, nearer):
        return (situation in nearer) / len(nearer) if nearer else situation == "self"


class Cucb(User):
    """The arms `alone` count the opening; `samples` and `asked` are the popularity's."""

    def __init__(self, world):
        super().__init__(world)
        self.samples, self.asked = Counter(), Counter()

    def estimate(self, m, situation, f):
        n = max(self.samples[m, f], 1)
        popularity = self.asked[m, f] / n + math.sqrt(3 * math.log(self.t) / (2 * n))
        if situation == "alone":
            return popularity
        return popularity * sum(reward for nearer, reward in self.met[m].values() if nearer == situation)

    def learn(self, requests, caches):
        super().learn(requests, caches)
        self.asked.update((server(delays, f, caches), f) for _, f, delays, _ in requests)
        for m in self.stations:
            for f in caches[m]:
                for nearer, _ in self.met[m].values():
                    self.samples[m, f] += not any(f in caches[n] for n in nearer)
