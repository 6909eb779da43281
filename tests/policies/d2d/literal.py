"""Algorithms 1 and 2 as printed: a dictionary entry for each count and Q-value, and a loop for each sum."""

import itertools
import math
from collections import defaultdict

from protocol.streams import stream
from tests.policies.d2d.cells import download, first_fit, useful_neighbours


class Algorithm1:
    def __init__(self, world, r=0.5, gamma=0.56):
        self.world, self.r, self.gamma = world, r, gamma
        self.s = world.workload.sizes.tolist()
        self.F = range(len(self.s))
        self.U = range(1, world.scenario.nodes + 1)
        self.N = {u: useful_neighbours(world, u) for u in self.U}
        self.order = {u: stream(world.scenario.seed, "policy", u).permutation(len(self.s)) for u in self.U}
        self.C, self.Q = defaultdict(int), defaultdict(float)
        self.T = 0

    def rewards(self, caches, asked):
        """Equations 1 and 2."""
        R = defaultdict(float)
        for u in self.U:
            for f in self.F:
                v, latency = download(self.world, caches, u, f)
                Y = self.s[f] / self.world.network.rates[0, u] - latency
                R[u, f] += asked[u].count(f) * (1 - self.r) * Y
                R[v, f] += asked[u].count(f) * self.r * Y
        return R

    def observe(self, caches, asked):
        R = self.rewards(caches, asked)
        for u in self.U:
            for f in self.F:
                self.update(u, f, {v: int(f in caches[v]) for v in self.U}, R[u, f])
        self.T += 1

    def update(self, u, f, a, reward):
        self.Q[u, f, a[u]] += (reward - self.Q[u, f, a[u]]) / (self.C[u, f, a[u]] + 1)
        self.C[u, f, a[u]] += 1

    def value(self, u, f, action):
        return self.Q[u, f, action]

    def optimize(self, u, wins_ties):
        """The paper leaves ties open, and items with equal counts do tie, but for rounding."""
        S = self.world.capacities[u - 1]
        fitting = [f for f in self.order[u].tolist() if self.s[f] <= S]
        if any(self.C[u, f, 1] == 0 for f in fitting):
            return first_fit(sorted(fitting, key=lambda f: self.C[u, f, 1] > 0), self.s, S)
        Q = {f: self.value(u, f, 1) - self.value(u, f, 0) for f in self.F}
        best = max(Q[f] / self.s[f] for f in self.F)
        adjusted = {}
        for f in fitting:
            factor = (len(self.N[u]) + 1) * self.s[f] / len(self.F) ** self.gamma
            adjusted[f] = Q[f] + best * factor * math.sqrt(3 * math.log(self.T) / (2 * self.C[u, f, 1]))
        ranking = sorted(fitting, key=lambda f: -adjusted[f] / self.s[f] - 1e-12 * (f in wins_ties))
        return first_fit(ranking, self.s, S)


class Algorithm2(Algorithm1):
    def update(self, u, f, a, reward):
        b = (a[u], *(a[v] for v in self.N[u]))
        self.Q[u, f, b] += (reward - self.Q[u, f, b]) / (self.C[u, f, b] + 1)
        self.C[u, f, b] += 1
        self.C[u, f, a[u]] += 1
        for v in self.N[u]:
            self.C[u, v, f, a[v]] += 1

    def value(self, u, f, action):
        total = 0.0
        for others in itertools.product((0, 1), repeat=len(self.N[u])):
            chance = math.prod(self.C[u, v, f, a] / self.T for v, a in zip(self.N[u], others, strict=True))
            total += self.Q[u, f, (action, *others)] * chance
        return total
