import itertools

import numpy as np
import pytest

from edgenode.policies.registry import built_in
from tests.policies.smallcell.stations import SMALL, caches_of, expected_saving, world_of
from tests.support import run_inline, small, step_through

# Few stations see each other, so several share a colour; sizes differ, so the knapsack can fall short.
SPARSE = {"nodes": 7, "capacity": 5, "workload.items": 8, "workload.max_size": 3, "workload.users": 30}
SPARSE |= {"topology.range": 30, "workload.ranking": "shared"}


def changes_of(objective, policy, scenario, settings):
    """By how much each move changed `objective(policies by node id)`, as a share of its size."""
    policies, changes = {}, []

    class Watched(built_in(policy)):
        def start(self):
            super().start()
            policies[self.view.id] = self

        def improve(self):
            before = objective(policies)
            if moved := super().improve():
                changes.append((objective(policies) - before) / max(before, 1))
            return moved

    run_inline(scenario, policy=Watched, set=settings)
    return changes


def estimated_reward(policies):
    """Each station's estimate under the plans that its neighbours really have, whatever it has heard."""
    total = 0
    for policy in policies.values():
        heard, policy.peer_plans = policy.peer_plans, np.zeros_like(policy.peer_plans)
        for row, neighbour in enumerate(policy.view.neighbours):
            policy.peer_plans[row, policies[neighbour].plan] = True
        total += policy.own_gains()[policy.plan].sum()
        policy.peer_plans = heard
    return total


def plans(policies):
    return {node: set(policy.plan.tolist()) for node, policy in policies.items()}


@pytest.mark.parametrize("policy", ["mamab-agent", "mamab-user", "mamab-edge", "cucb"])
def test_no_move_lowers_the_estimated_reward(policy):
    changes = changes_of(estimated_reward, policy, "smallcell", {**SPARSE, "periods": 30})
    assert len(changes) > 30
    assert min(changes) > -1e-14


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_every_informed_move_raises_the_expected_saving(seed):
    settings = {**SPARSE, "seed": seed, "periods": 1, "policy.starts": 3}
    world = world_of(settings)
    changes = changes_of(
        lambda found: expected_saving(world, plans(found)), "informed", "smallcell", settings
    )
    assert len(changes) > 15
    assert min(changes) > 0


def test_every_informed_move_raises_the_saving_over_a_ring_of_links():
    scenario = small(nodes=7, periods=1, topology={"kind": "ring", "origin_rate": 1, "peer_rate": 5})
    world = world_of({}, scenario)
    demand, neighbours = world.workload.demand(), world.network.neighbours()

    def saving(policies):
        held, total = plans(policies), 0
        for node, rates in zip(demand.nodes.tolist(), demand.rates, strict=True):
            near = set().union(*(held[other] for other in neighbours[node])) - held[node]
            total += rates[list(held[node])].sum() + 0.8 * rates[list(near)].sum()
        return total

    changes = changes_of(saving, "informed", scenario, {"policy.starts": 5})
    assert len(changes) > 20
    assert min(changes) > -1e-14


def placed(policy, settings):
    return caches_of(next(step_through("smallcell", policy, settings))[2])


def savings_of_every_placement(world, choices):
    """[choice of station 1, of 2, of 3]. Each item's saving depends only on which stations hold it."""
    savings = np.zeros((len(choices),) * 3)
    for item in range(len(world.workload.sizes)):
        by_holders = [
            expected_saving(world, {node: {item} for node, holds in enumerate(holders, 1) if holds})
            for holders in itertools.product((0, 1), repeat=3)
        ]
        holds = [int(item in choice) for choice in choices]
        savings += np.reshape(by_holders, (2, 2, 2))[np.ix_(holds, holds, holds)]
    return savings


@pytest.mark.parametrize("seed", range(8))
def test_the_bounds_reach_half_the_exact_optimum_where_most_placements_do_not(seed):
    settings = {"seed": seed, "nodes": 3, "capacity": 2, "periods": 1}
    settings |= {"workload.items": 12, "workload.users": 5, "workload.exponent": 2}
    world = world_of(settings)
    choices = [set(pair) for pair in itertools.combinations(range(12), 2)]
    savings = savings_of_every_placement(world, choices)
    half = savings.max() / 2
    assert (savings < half).mean() > 0.5

    caches = placed("informed", {**settings, "policy.starts": 1})
    once = expected_saving(world, caches)
    assert half <= once <= savings.max() * (1 + 1e-12)
    for node, choice in itertools.product(caches, choices):
        assert expected_saving(world, {**caches, node: choice}) <= once * (1 + 1e-12)
    assert expected_saving(world, placed("informed", {**settings, "policy.starts": 5})) >= once * (1 - 1e-12)
    assert expected_saving(world, placed("informed-greedy", settings)) >= half


def test_all_nodes_keep_the_best_start_however_far_apart_they_are():
    settings = {**SPARSE, "seed": 3, "periods": 1, "topology.range": 35}
    nodes, _, reports = next(step_through("smallcell", "informed", settings))
    world = world_of(settings)
    assert any(len(near) < 6 for near in world.network.neighbours().values())
    outcomes = zip(*(node.policy.outcomes for node in nodes), strict=True)
    savings = [expected_saving(world, dict(enumerate(outcome, 1))) for outcome in outcomes]
    assert savings[0] < max(savings) == pytest.approx(expected_saving(world, caches_of(reports)))


def test_informed_greedy_adds_the_best_copy_each_time():
    settings = {**SPARSE, "periods": 1, "workload.ranking": "user", "workload.users": 12, "nodes": 4}
    world = world_of(settings)
    sizes, caches = world.workload.sizes, {node: set() for node in range(1, 5)}
    while True:
        now = expected_saving(world, caches)
        gains = {
            (node, item): (expected_saving(world, {**caches, node: held | {item}}) - now) / sizes[item]
            for node, held in caches.items()
            for item in range(8)
            if sizes[[*held, item]].sum() <= 5
        }
        if max(gains.values(), default=0) <= 0:
            break
        node, item = max(gains, key=gains.get)
        caches[node].add(item)
    assert placed("informed-greedy", settings) == caches


def test_rounds_count_as_peer_messages_and_silence_is_free():
    def messages(policy, **keys):
        # Without requests there are no fetch notices.
        quiet = {"periods": 2, "workload.arrivals": "poisson", "workload.requests_per_period": 1e-9}
        return run_inline("smallcell", policy=policy, set={**SMALL, **quiet, **keys}).by_period[
            "peer_messages"
        ]

    announcements = sum(map(len, world_of(SMALL).network.neighbours().values()))
    assert messages("mamab-distributed").tolist() == [announcements] * 2
    assert messages("mamab-edge").tolist() == [2 * announcements] * 2  # the opening: first plans, and no move
    planning, afterwards = messages("informed", **{"policy.starts": 1})
    assert planning > 3 * announcements == 3 * afterwards
    assert messages("informed", **{"policy.starts": 1, "policy.sweeps": 50})[0] == planning


def test_without_notes_a_station_has_only_its_own_term():
    lossy = {**SMALL, "periods": 1, "events": [{"period": 0, "action": "loss", "probability": 1.0}]}
    world = world_of(lossy)
    demand, reach = world.workload.demand(), world.network.layout["reach"]
    for node, held in placed("informed", lossy).items():
        own = demand.nodes == node
        gains = np.maximum(reach[own, 0] - reach[own, node], 0) @ demand.rates[own]
        assert held == {item for item in np.argsort(-gains)[:2].tolist() if gains[item]}


def test_informed_plans_again_when_a_node_stops_and_returns():
    events = [{"period": 2, "action": "stop", "node": 1}, {"period": 4, "action": "restart", "node": 1}]
    scenario = small(periods=6, events=events, topology={"peer_rate": 1000})
    ranking = np.argsort(-world_of({}, scenario).workload.demand().rates[0]).tolist()
    covered = [
        set().union(*caches_of(reports).values()) for *_, reports in step_through(scenario, "informed")
    ]
    assert covered == [set(ranking[:count]) for count in (12, 12, 8, 8, 12, 12)]


@pytest.mark.parametrize("change", [{"workload.drift": 0.5}, {"topology.moving": 0.5}])
def test_informed_is_shown_each_period_where_the_demand_changes(change):
    roomy = {**SMALL, "periods": 5, "workload.items": 500, "capacity": 12, "topology.range": 200, **change}
    assert run_inline("smallcell", policy="informed", set=roomy)["hit_rate"] == 1


def test_informed_that_comes_back_without_its_state_fills_its_cache():
    steps = step_through("smallcell", "informed", SMALL)
    nodes, _, reports = next(steps)
    lost = nodes[3]
    lost.policy = type(lost.policy)(lost.view, lost.policy.params)
    assert len(next(steps)[2][3].held) == len(reports[3].held) == 2
