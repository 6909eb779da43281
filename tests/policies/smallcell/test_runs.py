import pytest

import edgenode
from edgenode.policies.registry import built_in
from edgenode.session.policy_choice import facts_of
from protocol.errors import InputError
from tests.policies.smallcell.stations import SMALL, caches_of, world_of
from tests.support import run_inline, small, step_through

TOGETHER = ["mamab-agent", "mamab-user", "mamab-edge", "cucb"]
ANYWHERE = ["mamab-distributed", "mamab-distributed-growing", "ridge", "cacao", "informed", "informed-greedy"]
POLICIES = [*TOGETHER, "mamab-edge-growing", *ANYWHERE]
FAULTS = [
    {"period": 1, "action": "loss", "probability": 0.3},
    {"period": 3, "action": "stop", "node": 2},
    {"period": 6, "action": "restart", "node": 2},
    {"period": 7, "action": "down", "link": [1, 4]},
    {"period": 9, "action": "delay", "link": [1, 3], "periods": 2},
]


def brief(policy):
    fewer_starts = {"policy.starts": 2, "policy.sweeps": 2} if policy == "informed" else {}
    return {**SMALL, "periods": 12, **fewer_starts}


@pytest.mark.parametrize("policy", POLICIES)
def test_both_engines_agree_through_faults(policy):
    settings = {**brief(policy), "events": FAULTS}
    inline, processes = (
        edgenode.run("smallcell", policy=policy, set=settings, engine=engine)
        for engine in ("inline", "processes")
    )
    assert inline["hit_rate"] > 0
    assert processes["digest"] == inline["digest"]


@pytest.mark.parametrize("policy", POLICIES)
def test_a_restored_policy_goes_on_as_it_would_have(policy):
    expected = [caches_of(reports) for *_, reports in step_through("smallcell", policy, brief(policy))]
    for period, (nodes, _, reports) in enumerate(step_through("smallcell", policy, brief(policy))):
        assert caches_of(reports) == expected[period]
        for node in nodes if period == 5 else ():
            state = node.state()
            node.policy = type(node.policy)(node.view, node.policy.params)
            node.restore(state)


@pytest.mark.parametrize("policy", ANYWHERE)
def test_over_plain_links_a_policy_beats_random(policy):
    scenario = small(periods=60)
    scenario["workload"] |= {"exponent": 1.2, "max_size": 2, "requests_per_period": 60}
    assert (
        run_inline(scenario, policy=policy)["reward"] > 1.3 * run_inline(scenario, policy="random")["reward"]
    )


@pytest.mark.parametrize("policy", ["mamab-agent", "mamab-user", "mamab-edge", "cucb", "informed", "ridge"])
def test_a_lone_station_runs(policy):
    assert run_inline("smallcell", policy=policy, set={**brief(policy), "nodes": 1})["local_hits"] > 0


@pytest.mark.parametrize(
    ("scenario", "policy", "settings", "cause"),
    [
        *((small(), policy, {}, "topology.kind = 'coverage'") for policy in TOGETHER),
        ("smallcell", "mamab-agent", {"nodes": 30}, "use mamab-edge"),
        ("smallcell", "informed-greedy", {"topology.moving": 0.1}, "never changes"),
        ("smallcell", "mamab-edge", {"policy.epsilon": 2}, "policy.epsilon"),
        ("smallcell", "mamab-edge", {"policy.sweeps": 0}, "policy.sweeps"),
        ("smallcell", "mamab-edge", {"policy.exploration": "v3"}, "policy.exploration"),
        ("smallcell", "informed", {"policy.starts": 0}, "policy.starts"),
        ("smallcell", "ridge", {"policy.penalty": 0}, "policy.penalty"),
    ],
)
def test_what_cannot_run_says_why(scenario, policy, settings, cause):
    with pytest.raises(InputError, match=cause):
        run_inline(scenario, policy=policy, set=settings)


def test_the_growing_form_declares_requests_and_holds_only_what_was_requested_before():
    assert run_inline("smallcell", periods=1)["sees"] == "hits"
    assert run_inline("smallcell-movielens", periods=1)["sees"] == "requests"
    requested = set()
    for _, works, reports in step_through("smallcell-movielens", "mamab-edge", periods=6):
        held = set().union(*caches_of(reports).values())
        assert held <= requested
        requested |= {item for work in works if work.requests for item in work.requests.items.tolist()}
    assert held


@pytest.mark.parametrize(
    ("policy", "warned"), [("mamab-edge", True), ("cucb", True), ("mamab-edge-growing", False)]
)
def test_an_opening_that_fills_the_run_is_warned_of(policy, warned):
    chosen = built_in(policy)
    facts = facts_of(world_of({"periods": 12}))
    assert any("tries every item" in text for text in chosen.warnings(chosen.Params(), facts)) == warned
