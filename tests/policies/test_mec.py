"""The MEC paper's policies against slow, literal transcriptions."""

import itertools
import math
from collections import defaultdict

import numpy as np
import pytest

from edgenode.policies import joint
from protocol.streams import stream
from tests.support import in_arrival_order, run_inline, small, step_through, write_trace

PEER_RATE, CAPACITY = 5, 6.05


class LiteralServer:
    """Algorithm 1, line by line. With `others` empty in the Q-table, it is SARL."""

    def __init__(self, m, servers, sizes, joint_actions):
        self.m, self.M, self.s, self.files = m, servers, sizes, range(len(sizes))
        self.others = [n for n in range(1, servers + 1) if n != m and joint_actions]
        self.C, self.C_of, self.C_joint, self.Q = (defaultdict(int) for _ in range(4))  # line 2
        self.order = stream(1, "policy", m).permutation(len(sizes)).tolist()
        self.t = 0

    def oracle(self, ranking):
        x = []
        for f in ranking:
            if sum(self.s[g] for g in x) + self.s[f] <= CAPACITY:
                x.append(f)
        return sorted(x)

    def decide(self):
        if any(self.C[f] == 0 for f in self.files):  # line 3
            return self.oracle(sorted(self.order, key=lambda f: self.C[f] > 0))
        Q = [0.0 for _ in self.files]
        for f, x in itertools.product(self.files, itertools.product((0, 1), repeat=len(self.others))):
            beliefs = [self.C_of[n, f] / self.t for n in self.others]  # line 5
            Q[f] += self.Q[f, x] * math.prod(
                p if x_n else 1 - p for p, x_n in zip(beliefs, x, strict=True)
            )  # 6
        scale = max(Q[f] / self.s[f] for f in self.files)
        bonus = [math.sqrt(3 * math.log(self.M * self.t) / (2 * self.M * self.C[f])) for f in self.files]
        return self.oracle(sorted(self.files, key=lambda f: -(Q[f] + scale * bonus[f]) / self.s[f]))  # 7, 8

    def update(self, X, r):
        for n in self.others:  # line 12
            for f in X[n]:
                self.C_of[n, f] += 1
        for f in X[self.m]:  # line 13
            self.C[f] += 1
            x = tuple(int(f in X[n]) for n in self.others)
            self.Q[f, x] += (r[f] - self.Q[f, x]) / (self.C_joint[f, x] + 1)
            self.C_joint[f, x] += 1
        self.t += 1


def rewards(m, X, requests, sizes, reading):
    r = defaultdict(float)
    for n, f, weight in requests:
        nearest_first = [(n - 1 + step) % len(X) + 1 for step in range(len(X))]
        server = next((k for k in nearest_first if f in X[k]), None)
        if {"served": server == m, "own": n == m, "alone": True}[reading]:
            r[f] += weight * sizes[f] * (1 if n == m else 1 - 1 / PEER_RATE)
    return r


def weighted_trace(path, servers, size_count):
    rng = np.random.default_rng(7)
    # Odd sizes, since rounding decides an exact tie between items of different size.
    sizes, shares = rng.choice([1, 1.7, 2.9][:size_count], 20), 1 / np.arange(1, 21)
    items = rng.choice(20, 900, p=shares / shares.sum())
    periods, nodes = rng.integers(120, size=900), rng.integers(1, servers + 1, 900)
    rows = zip(periods, nodes, items, sizes[items], rng.uniform(1, 5, 900), strict=True)
    return write_trace(path, rows, "time,node,item,size,weight")


@pytest.mark.parametrize(("servers", "size_count"), [(1, 1), (4, 1), (3, 3)])
@pytest.mark.parametrize("variant", ["marl", "served", "own", "alone"])
def test_decisions_equal_the_algorithm_box(tmp_path, servers, size_count, variant):
    is_marl = variant == "marl"
    scenario = {
        "nodes": servers,
        "capacity": CAPACITY,
        **weighted_trace(tmp_path / "t.csv", servers, size_count),
    }
    policy, params = ("marl", {}) if is_marl else ("sarl", {"policy.reward": variant})
    literal, placements = {}, set()
    for nodes, works, reports in step_through(scenario, policy, params):
        sizes = nodes[0].setup.sizes.tolist()
        literal = literal or {m: LiteralServer(m, servers, sizes, is_marl) for m in range(1, servers + 1)}
        X = {m: server.decide() for m, server in literal.items()}
        assert {report.node: report.held.tolist() for report in reports} == X
        for m, server in literal.items():
            server.update(X, rewards(m, X, in_arrival_order(works), sizes, "served" if is_marl else variant))
        placements.add(tuple(X[1]))
    assert len(placements) > 20


def test_joint_actions_of_more_neighbours_than_an_integer_has_bits():
    table, item = joint.JointActionTable(items=2, neighbours=70), np.array([1])
    for last_neighbour_holds, reward in [(True, 2.0), (False, 10.0), (False, 6.0), (False, 8.0)]:
        table.observe([item[:0]] * 69 + [item[: int(last_neighbour_holds)]])
        table.update(item, np.array([reward]))
    assert table.expected().tolist() == [[0, 0], [0, 0.25 * 2 + 0.75 * 8]]


@pytest.mark.parametrize("neighbours", [0, 1, 7])
def test_the_loop_and_numpy_expect_the_same_to_the_last_bit(monkeypatch, neighbours):
    rng, table = np.random.default_rng(1), joint.JointActionTable(9, neighbours)
    for _ in range(60):
        table.observe([rng.choice(9, 3, replace=False) for _ in range(neighbours)])
        table.update_all(rng.random(9) < 0.3, rng.random(9) * (rng.random(9) < 0.5))
    results = []
    for compiled in (True, False):
        monkeypatch.setattr(joint, "_COMPILED", compiled)
        results.append(table.expected())
    assert results[0].all() and results[0].tobytes() == results[1].tobytes()


@pytest.mark.parametrize("item", [-1, 9, 2**40])
def test_the_table_refuses_an_item_that_it_lacks(item):
    table = joint.JointActionTable(9, 1)
    with pytest.raises(IndexError):
        table.observe([np.array([item])])
    with pytest.raises(IndexError):
        table.update(np.array([item]), np.ones(1))


def test_myopic_keeps_what_was_asked_for_and_nothing_else():
    held = asked = set()
    for _, works, (report,) in step_through(small(nodes=1, capacity=8), "myopic"):
        assert set(report.held.tolist()) & held == held & asked
        assert len(report.held) == 8
        held, asked = set(report.held.tolist()), set(works[0].requests.items.tolist())


def test_random_holds_each_item_equally_often():
    held = [reports[0].held for *_, reports in step_through(small(nodes=1, periods=600), "random")]
    assert np.bincount(np.concatenate(held)) == pytest.approx(np.full(30, 80), abs=30)


@pytest.mark.parametrize(
    ("policy", "low", "high"),
    [
        ("random", 0.060, 0.064),
        ("myopic", 0.080, 0.086),
        ("marl", 0.20, 0.22),
        ("lru", 0.168, 0.172),
        ("hash-lfu", 0.335, 0.345),
        ("static-optimal", 0.343, 0.348),
    ],
)
def test_hit_rates_on_movielens_1m(movielens, policy, low, high):
    assert low < run_inline("mec", trace=movielens("ml-1m"), policy=policy)["hit_rate"] < high


def test_a_sized_bias_does_not_depend_on_the_unit_of_size():
    def hits(size):
        sized = {"workload.min_size": size, "workload.max_size": size, "capacity": 4 * size}
        return run_inline(set={**sized, "policy.sized_bias": size > 1}).by_period["local_hits"].tolist()

    assert hits(1) == hits(1024)
