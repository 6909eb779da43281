import itertools

import numpy as np
import pytest
from scipy import optimize

import edgenode
from controller.foresight import _placement
from controller.world import build_world
from edgenode.api.run import resolve
from tests.support import run_inline, small, write_trace


def random_scenario(seed, periods=6):
    rng = np.random.default_rng(seed)
    pairs = [(0, node) for node in range(1, 5)] + list(itertools.permutations(range(1, 5), 2))
    links = [
        {"link": list(pair), "rate": rng.uniform(0.5, 2 + 4 * bool(pair[0])), "one_way": True}
        for pair in pairs
    ]
    workload = {
        "kind": "zipf",
        "items": 24,
        "max_size": 1 + 2 * (seed % 2),
        "ranking": "node",
        "requests_per_period": 25,
    }
    topology = {"kind": "ring", "links": links[: 4 + 12 * (seed % 3 > 0)]}
    return small(seed=seed, nodes=4, capacity=3, periods=periods, workload=workload, topology=topology)


def textbook_optimum(world, period=None):
    """x[m, f] places and y[m, n, f] routes, with none of the product's reductions."""
    table, sizes, rates = next(world.tables()), world.workload.sizes, world.network.rates
    nodes, items = world.scenario.nodes, len(sizes)
    demand = np.zeros((nodes, items))
    np.add.at(
        demand, (table.nodes - 1, table.items), table.weights * (period is None or table.periods == period)
    )
    x = np.arange(nodes * items).reshape(nodes, items)
    y = x.size + np.arange(nodes * x.size).reshape(nodes, nodes, items)
    gain, rows, limits = np.zeros(x.size + y.size), [], []

    def at_most(limit, variables, factors):
        rows.append(np.zeros(len(gain)))
        rows[-1][variables] = factors
        limits.append(limit)

    for m, n, f in np.ndindex(y.shape):
        delay = 0 if m == n else 1 / rates.get((m + 1, n + 1), 1e-3)
        gain[y[m, n, f]] = demand[n, f] * sizes[f] * (1 / rates[0, n + 1] - delay)
        at_most(0, [y[m, n, f], x[m, f]], [1, -1])
    for n, f in np.ndindex(x.shape):
        at_most(1, y[:, n, f], 1)
    for m in range(nodes):
        at_most(world.capacities[m], x[m], sizes)
    constraints = optimize.LinearConstraint(np.array(rows), ub=limits)
    integers = np.arange(len(gain)) < x.size
    return -optimize.milp(
        -gain, integrality=integers, bounds=(0, 1), constraints=constraints, options={"mip_rel_gap": 0}
    ).fun


@pytest.mark.parametrize("seed", range(8))
def test_static_optimal_equals_the_textbook_program(seed):
    result = run_inline(random_scenario(seed), policy="static-optimal")
    assert result["reward"] == pytest.approx(textbook_optimum(build_world(resolve(random_scenario(seed)))))
    assert (result["bound_gap"], result["sees"]) == (0, "future")


@pytest.mark.parametrize("seed", range(3))
def test_clairvoyant_equals_it_in_every_period(seed):
    world = build_world(resolve(random_scenario(seed, periods=3)))
    result = run_inline(random_scenario(seed, periods=3), policy="clairvoyant")
    assert result.by_period["reward"] == pytest.approx(
        [textbook_optimum(world, period) for period in range(3)]
    )


@pytest.mark.parametrize("seed", range(4))
def test_past_the_solver_the_gap_is_reported_and_true(monkeypatch, seed):
    monkeypatch.setattr(_placement, "_LARGEST_PROGRAM", 0)
    result = run_inline(random_scenario(seed), policy="static-optimal")
    optimum = textbook_optimum(build_world(resolve(random_scenario(seed))))
    assert optimum / 2 < result["reward"] <= optimum + 1e-6 < result["reward"] * (1 + result["bound_gap"])


def best_of_all_placements(scenario):
    def reward(placement):
        class Fixed(edgenode.Policy):
            def decide(self, period):
                return [placement[self.view.id - 1]]

        return run_inline(scenario, policy=Fixed)["reward"]

    return max(map(reward, itertools.product(range(3), repeat=3)))


@pytest.mark.parametrize(
    "changes",
    [
        {
            "events": [
                {"period": 2, "action": "rate", "rate": 1.1},
                {"period": 6, "action": "stop", "node": 1},
            ]
        },
        {"topology": {"kind": "coverage"}},
    ],
)
def test_static_optimal_allows_for_events_and_overlapping_cells(changes):
    scenario = small(capacity=1, periods=10, workload={"kind": "zipf", "items": 3, "users": 9}, **changes)
    assert run_inline(scenario, policy="static-optimal")["reward"] == pytest.approx(
        best_of_all_placements(scenario)
    )


def test_a_period_in_which_nothing_fits(tmp_path):
    trace = write_trace(tmp_path / "t.csv", [(0, 1, "small", 1), (1, 1, "huge", 9)], "time,node,item,size")
    result = run_inline({"nodes": 1, "capacity": 2, **trace}, policy="clairvoyant")
    assert (result["local_hits"], result["origin_fetches"], result["bound_gap"]) == (1, 1, 0)


@pytest.mark.parametrize("policy", ["static-optimal", "clairvoyant"])
def test_a_solved_placement_claims_no_gap_under_delayed_delivery(policy):
    instant, delayed = (
        run_inline(policy=policy, periods=3, set={"delivery.kind": kind}) for kind in ("instant", "delayed")
    )
    assert (instant["bound_gap"], instant["warnings"]) == (0, [])
    assert delayed["bound_gap"] is None
    assert any("no bound" in warning for warning in delayed["warnings"])
