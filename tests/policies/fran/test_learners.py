import subprocess
import sys

import msgpack
import numpy as np
import pytest

import edgenode
from controller.world import build_world
from edgenode.api.run import resolve
from edgenode.engines.inline import play_period
from tests.policies.fran.support import LEARNERS, PUBLISHED, needs_jax, tiny
from tests.support import run_inline, step_through

BOTH_SETTINGS = pytest.mark.parametrize("keys", [{}, PUBLISHED], ids=["default", "published"])


def final_ranks(policy, scenario, keys):
    """The ranks in popularity, from 1, of what each node holds at the end."""
    rates = build_world(resolve(scenario, keys)).workload.demand().rates[0]
    *_, (_, _, reports) = step_through(scenario, policy, keys)
    return [sorted(int((rates >= rates[file]).sum()) for file in report.held) for report in reports]


@pytest.mark.parametrize("policy", LEARNERS)
@pytest.mark.parametrize("seed", [1, 2])
def test_a_lone_node_learns_to_keep_the_most_popular_files(policy, seed):
    scenario = tiny(nodes=1, periods=60, seed=seed)
    keys = {"workload.requests_per_period": 20, "policy.exploration": 200, "policy.epsilon": 0}
    assert final_ranks(policy, scenario, keys) == [[1, 2]]
    assert not run_inline(scenario, policy=policy, set=keys).by_period["loaded"][-15:].any()


@needs_jax
def test_only_the_global_reward_makes_a_node_give_up_its_copy():
    # The shares are 44%, 22%, 15%, 11% and 9%, and a peer's copy earns 68% of a local one. A second copy of
    # the first file adds 14% for its holder. The fourth file adds 11% for its holder and 7% for the other.
    keys = {"workload.items": 5, "workload.exponent": 1, "topology.peer_rate": "450Mbit/s"}
    keys |= {"policy.exploration": 600, "policy.epsilon": 0, "policy.updates": 1}
    held = {
        policy: sorted(np.ravel(final_ranks(policy, tiny(nodes=2, periods=1000), keys)))
        for policy in ("marl-ddqn", "dqn")
    }
    assert held == {"marl-ddqn": [1, 2, 3, 4], "dqn": [1, 1, 2, 3]}


@pytest.mark.parametrize("policy", LEARNERS)
def test_random_actions_never_copy_a_held_file_or_overfill_a_cache(policy):
    actions = set()
    for nodes, _, reports in step_through(tiny(capacities={"3": 0.5}), policy, {"policy.epsilon": 1}):
        assert not len(reports[2].held)
        for node, report in zip(nodes[:2], reports, strict=False):
            assert sorted(node.policy.files[1 : len(report.held) + 1]) == report.held.tolist()
            actions |= {decision["action"] for decision in node.policy.pending}
    assert actions == {0, 1, 2}


@BOTH_SETTINGS
@pytest.mark.parametrize("policy", LEARNERS)
def test_a_restored_node_goes_on_as_if_never_stopped(policy, keys):
    keys = {**keys, "policy.target_every": 7} if policy != "iql" else keys
    run = step_through(tiny(periods=60), policy, keys)
    for _ in range(40):
        nodes, _, _ = next(run)
    twins, _, _ = next(step_through(tiny(periods=60), policy, keys))
    for node, twin in zip(nodes, twins, strict=True):
        twin.restore(msgpack.unpackb(msgpack.packb(node.state())))
        for row, items in enumerate(node.directory.peer_items):
            twin.directory._believe(row, items)  # a checkpoint leaves these to the next announcement
    for _, works, reports in run:
        again = sorted(play_period(twins, works), key=lambda report: report.node)
        assert [report.tally for report in again] == [report.tally for report in reports]
    assert nodes[0].policy.decisions > 60
    for node, twin in zip(nodes, twins, strict=True):
        assert twin.policy.cached == node.policy.cached
        twin.policy.cached = node.policy.cached  # equal sets may list their members in different orders
        assert twin.state() == node.state()


@pytest.mark.parametrize("policy", ["iql", LEARNERS[2]])
def test_both_engines_give_the_same_digest(policy):
    scenario = tiny(nodes=2, periods=120)
    digest = run_inline(scenario, policy=policy)["digest"]
    assert edgenode.run(scenario, policy=policy, engine="processes")["digest"] == digest
    assert run_inline(scenario, policy=policy, set={"policy.learning_rate": 0})["digest"] != digest


@needs_jax
@BOTH_SETTINGS
def test_lost_and_late_notes_and_a_stopped_node_leave_no_decision_waiting(keys):
    events = [
        {"period": 5, "action": "loss", "probability": 0.4},
        {"period": 10, "action": "delay", "periods": 2, "probability": 0.5},
        {"period": 15, "action": "down", "link": [1, 2]},
        {"period": 20, "action": "stop", "node": 3},
        {"period": 30, "action": "restart", "node": 3},
    ]
    *_, (nodes, _, _) = step_through(tiny(periods=60, events=events), "marl-ddqn", keys)
    for node in nodes:
        learner = node.policy
        assert learner.steps > 10
        assert all(decision["period"] >= 59 for decision in learner.pending[:-1])
        assert learner.memory.stored + len(learner.pending) == learner.decisions
        assert np.isfinite(learner.values(learner.observe())).all()


@pytest.mark.parametrize("policy", LEARNERS)
def test_it_learns_under_delayed_delivery_and_with_idle_periods(policy):
    keys = {"delivery.kind": "delayed", "workload.arrivals": "poisson", "workload.requests_per_period": 1}
    *_, (nodes, _, _) = step_through(tiny(periods=80), policy, keys)
    assert all(node.policy.decisions > 20 and len(node.policy.pending) < 8 for node in nodes)


@pytest.mark.parametrize(
    ("scenario", "policy", "keys", "message"),
    [
        (tiny(), "iql", {"workload.max_size": 2}, "same size"),
        ("smallcell", "iql", {}, "users reach several"),
        (tiny(), "iql", {"policy.epsilon": 2}, "policy.epsilon must lie between 0 and 1"),
        (tiny(), "dqn", {"policy.memory": 8}, "policy.batch must lie between 1 and 8"),
        pytest.param(tiny(capacity=6), "dqn", {"policy.memory": 10**7}, "over 1 GB", marks=needs_jax),
    ],
)
def test_what_cannot_run_says_why(scenario, policy, keys, message):
    with pytest.raises(edgenode.InputError, match=message):
        run_inline(scenario, policy=policy, set=keys)


def test_without_jax_the_rest_works_and_the_error_names_the_install_command():
    program = """
import sys
sys.modules["jax"] = sys.modules["optax"] = None
import edgenode
from edgenode.cli.main import main
for policy in ("iql", "lru"):
    print(edgenode.run("fran", policy=policy, periods=30, engine="inline")["requests"])
sys.argv = ["edgenode", "run", "fran"]
main()
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, timeout=300)
    assert (done.returncode, done.stdout.split()) == (2, ["150", "150"])
    assert 'pip install ".[deep]"' in done.stderr
    assert "Traceback" not in done.stderr
