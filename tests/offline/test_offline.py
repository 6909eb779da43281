"""The offline path: record, train, deploy."""

import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("jax")

import edgenode
from edgenode.api.run import resolve
from edgenode.offline.training import train
from edgenode.policies.decor.archive import read_archive, write_archive
from edgenode.policies.decor.log import read_log
from edgenode.policies.decor.settings import Training
from edgenode.policies.decor.transitions import State, Transitions
from edgenode.session.session import Session
from tests.support import FIXTURES, command, run_inline, step_through

LOG, MODEL = FIXTURES / "delayed-hits-log.npz", FIXTURES / "decor-model.npz"
# The fixtures come from this workload in the scenario `delayed-hits`.
ZIPF = {
    "workload.kind": "zipf",
    "workload.items": 10,
    "workload.users": 200,
    "workload.requests_per_period": 3,
    "periods": 60,
}
DEPLOYED = {**ZIPF, "policy.model": str(MODEL)}
TOY_TRAINING = {"steps": 200, "batch": 32, "history": 3, "discount": 0.5, "target_interval": 10}
OUTAGE = [
    {"period": 20, "action": "stop", "node": 2},
    {"period": 24, "action": "restart", "node": 2},
    {"period": 30, "action": "loss", "probability": 0.5},
]


class Behaviour(edgenode.Policy):
    """Given a choice between the two items, keeps item 0 with the chance `wisdom`."""

    sees = "requests"
    wisdom = 0.0
    candidates = ()

    def decide(self, period):
        if len(self.candidates) == 2:
            return [int(self.view.rng.random() > self.wisdom)]
        return self.candidates

    def learn(self, seen):
        self.candidates = np.union1d(seen.held, seen.transfers.arrived)


@pytest.fixture(scope="module")
def toy(tmp_path_factory):
    """A cache of one. Item 0 is asked for twice a period and item 1 every fifth, so it is best to keep 0."""
    trace = tmp_path_factory.mktemp("toy") / "trace.csv"
    rows = [(time, item) for time in range(600) for item in (1, 1, 2)[: 2 + (time % 5 == 4)]]
    trace.write_text("time,item\n" + "".join(f"{time},{item}\n" for time, item in rows))
    return {
        "nodes": 1,
        "capacity": 1,
        "trace": {"source": str(trace), "period": "1s"},
        "topology": {"origin_rate": 0.5},
        "delivery": {"kind": "delayed", "users_wait": False},
    }


@pytest.mark.parametrize("head", ["factored", "joint"])
@pytest.mark.parametrize(
    ("algorithm", "wisdom", "kept"),
    # The Q-learners must find it in a log that mostly errs, and cloning must follow its log either way.
    [
        ("decor", 0.3, 0),
        ("offline-ddqn", 0.3, 0),
        ("behaviour-cloning", 0.8, 0),
        ("behaviour-cloning", 0.2, 1),
    ],
)
def test_each_learner_solves_a_toy_problem(tmp_path, toy, head, algorithm, wisdom, kept):
    log, model = tmp_path / "log", tmp_path / "model"
    run_inline(toy, policy=type("Logged", (Behaviour,), {"wisdom": wisdom}), record=log)
    train(algorithm, log, out=model, set={"head": head, **TOY_TRAINING})
    periods = step_through(toy, algorithm, {"policy.model": str(model)}, periods=50)
    held = [reports[0].held.tolist() for _, _, reports in periods]
    assert held[10:] == [[kept]] * 40


def test_the_log_gives_the_states_that_the_deployed_policy_sees(tmp_path):
    keys = {**DEPLOYED, "events": OUTAGE}
    result = run_inline("delayed-hits", policy="decor", set=keys, record=tmp_path / "log")
    data = Transitions(read_log(tmp_path / "log"), Training())
    assert data.periods.tolist() == [*range(19), *range(24, 59)]
    assert data.log.open_requests.sum() >= data.log.waiting.sum() > 0
    for period, (nodes, _, reports) in enumerate(step_through("delayed-hits", "decor", keys)):
        assert all(len(report.held) <= 3 for report in reports)
        if period in data.periods:
            for name, logged in zip(State._fields, data.state(np.array([period])), strict=True):
                assert logged[0] == pytest.approx(np.array([getattr(node.policy, name) for node in nodes]))
    assert result["loaded"] > 6
    assert result["prefetched"] == 0  # so it never chose an item that was neither held nor had arrived


def test_the_reward_is_minus_the_next_periods_open_requests():
    data = Transitions(read_log(LOG), Training(reward="open", normalise=False))
    batch = data.batch(np.array([30]))
    assert batch.rewards.tolist() == [[-data.log.open_requests[31].sum()]]
    assert (batch.action == data.log.held[31]).all()


def test_both_engines_give_one_digest_and_one_log(tmp_path):
    options = {"policy": "decor", "set": {**DEPLOYED, "events": OUTAGE}}
    results = [
        edgenode.run("delayed-hits", engine=engine, record=tmp_path / engine, **options)
        for engine in ("inline", "processes")
    ]
    assert results[0]["digest"] == results[1]["digest"]
    np.testing.assert_equal(*(read_archive(tmp_path / engine, "log") for engine in ("inline", "processes")))


def test_a_node_needs_no_model_file(tmp_path):
    copy = tmp_path / "model"
    copy.write_bytes(MODEL.read_bytes())
    nodes, _, _ = next(step_through("delayed-hits", "decor", {**ZIPF, "policy.model": str(copy)}))
    copy.unlink()
    again = type(nodes[0])(nodes[0].setup, nodes[0].directory.links, type(nodes[0].policy))
    again.restore(nodes[0].state())
    assert again.state() == nodes[0].state()


def test_the_command_trains_on_the_log_of_a_policy_that_prefetches(tmp_path):
    run_inline("delayed-hits", policy="random", set=ZIPF, record=tmp_path / "log")
    done = command(
        "train", "decor", tmp_path / "log", "--out", tmp_path / "model", "--set", "steps=40", "--json"
    )
    assert done.returncode == 0, done.stderr
    assert "step 40 of 40" in done.stderr
    assert [point["step"] for point in json.loads(done.stdout)["curve"]] == list(range(2, 41, 2))
    assert read_archive(tmp_path / "model", "model")[0]["log"]["policy"] == "random"


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"nodes": 3}, "decor-model.npz was trained with nodes = 2, and here that is 3"),
        ({"workload.items": 12}, "trained with items = 10"),
        ({"capacity": 4}, "trained with capacity = 3"),
        ({"workload.max_size": 2}, "items of one size"),
        ({"capacities": {"1": 2}}, "nodes of one capacity"),
        ({"delivery.kind": "instant"}, "delivery.kind=delayed"),
        ({"policy.model": ""}, "edgenode train decor"),
        ({"policy.model": "absent"}, "cannot read the model absent"),
        ({"policy.model": str(LOG)}, "is a log, where a model"),
        ({"policy.model": __file__}, "is no model"),
        ({"policy.name": "offline-ddqn"}, "was trained as 'decor'"),
    ],
)
def test_a_model_that_does_not_fit_is_refused(changes, reason):
    with pytest.raises(edgenode.InputError, match=reason):
        run_inline("delayed-hits", set={"policy.name": "decor", **DEPLOYED, **changes})


@pytest.fixture(scope="module")
def toy_models(toy, tmp_path_factory):
    """By head, from periods 100 to 199 of the toy trace."""
    folder = tmp_path_factory.mktemp("models")
    run_inline(toy, policy="lru", periods=100, set={"trace.start": 100}, record=folder / "log")
    for head in ("factored", "joint"):
        train("decor", folder / "log", out=folder / head, set={"head": head, **TOY_TRAINING})
    return folder


def warnings_of(scenario, model, keys):
    return " ".join(Session(resolve(scenario, {**keys, "policy.model": str(model)}, policy="decor")).warnings)


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ({}, r"periods 100 to 199 of trace.csv.* 100 of this run's 600 .*trace.start=200$"),
        ({"trace.start": 199, "seed": 7}, " 1 of this run's 401 "),
        ({"trace.start": 200}, "^$"),
        ({"trace.stop": 100}, "^$"),
        ({"trace.period": "2s", "trace.stop": 100}, "may repeat those requests"),
    ],
)
def test_a_run_on_the_training_requests_is_warned_of(toy, toy_models, keys, warning):
    assert re.search(warning, warnings_of(toy, toy_models / "factored", keys))


def test_generated_requests_are_unseen_under_another_seed():
    assert "another --seed" in warnings_of("delayed-hits", MODEL, {**ZIPF, "trace.start": 500})
    assert not warnings_of("delayed-hits", MODEL, {**ZIPF, "seed": 2})


def test_a_joint_head_on_another_catalogue_is_warned_of(toy, toy_models, tmp_path):
    rows, copy = Path(toy["trace"]["source"]).read_text(), tmp_path / "other.csv"
    keys = {"trace.source": str(copy), "trace.start": 200}
    copy.write_text(rows)
    assert not warnings_of(toy, toy_models / "joint", keys)
    copy.write_text(rows.replace(",1\n", ",3\n"))
    assert re.search(r"numbers of trace.csv.* in other.csv", warnings_of(toy, toy_models / "joint", keys))
    assert not warnings_of(toy, toy_models / "factored", keys)


@pytest.mark.parametrize(
    ("header_changes", "array_changes", "reason"),
    [
        ({}, {"capacities": np.array([-3.0, -3.0])}, "'capacities' must lie between 0 and .*, not -3"),
        ({}, {"capacities": np.zeros(2)}, "hold no item"),
        ({}, {"sizes": np.ones((10, 1))}, "'sizes' must be a list"),
        ({}, {"held": np.ones((4, 1), int)}, "'held' must have rows of three"),
        ({"stretch": {"name": 1}}, {}, "no valid 'name'"),
    ],
)
def test_a_damaged_log_is_refused(tmp_path, header_changes, array_changes, reason):
    header, arrays = read_archive(LOG, "log")
    with (tmp_path / "log").open("wb") as file:
        write_archive(file, "log", header | header_changes, arrays | array_changes)
    with pytest.raises(edgenode.InputError, match=reason):
        train("decor", tmp_path / "log", out=tmp_path / "model")


@pytest.mark.parametrize(
    ("header_changes", "array_changes", "reason"),
    [
        ({"format": 2}, {}, "has format 2"),
        ({}, {"item.bias": np.zeros(3, np.float32)}, "damaged: the array 'item.bias'"),
        ({}, {"item.bias": np.full(32, np.nan, np.float32)}, "finite numbers"),
        ({}, {"item.bias": np.array([{}])}, "is damaged"),  # only pickle could read it
    ],
)
def test_a_damaged_model_is_refused(tmp_path, header_changes, array_changes, reason):
    header, arrays = read_archive(MODEL, "model")
    with (tmp_path / "model").open("wb") as file:
        write_archive(file, "model", header | header_changes, arrays | array_changes)
    with pytest.raises(edgenode.InputError, match=reason):
        run_inline("delayed-hits", policy="decor", set={**ZIPF, "policy.model": tmp_path / "model"})


@pytest.mark.parametrize(
    ("algorithm", "log", "keys", "reason"),
    [
        ("lru", LOG, {}, "does not learn from a log"),
        ("decor", MODEL, {}, "is a model, where a log"),
        ("decor", LOG, {"step": 5}, "did you mean 'steps'"),
        ("decor", LOG, {"steps": 0}, "steps must lie between"),
        ("decor", LOG, {"steps": "many"}, "steps: should be a valid integer"),
        ("decor", LOG, {"head": "jiont"}, "did you mean 'joint'"),
    ],
)
def test_bad_training_input_is_refused_and_leaves_no_file(tmp_path, algorithm, log, keys, reason):
    with pytest.raises(edgenode.InputError, match=reason):
        train(algorithm, log, out=tmp_path / "model", set=keys)
    assert not (tmp_path / "model").exists()


def test_the_joint_head_is_refused_where_it_explodes(tmp_path):
    run_inline("delayed-hits", nodes=5, set={**ZIPF, "workload.items": 100}, record=tmp_path / "log")
    with pytest.raises(edgenode.InputError, match=r"10\^26 joint actions.*head=factored"):
        train("decor", tmp_path / "log", out=tmp_path / "model", set={"head": "joint"})


def test_nothing_is_overwritten(tmp_path):
    taken = tmp_path / "taken"
    taken.write_text("mine")
    with pytest.raises(edgenode.InputError, match="never overwrites"):
        run_inline("delayed-hits", set=ZIPF, record=taken)
    with pytest.raises(edgenode.InputError, match="never overwrites"):
        train("decor", LOG, out=taken)
    assert taken.read_text() == "mine"


def test_instant_delivery_has_nothing_to_record(tmp_path):
    with pytest.raises(edgenode.InputError, match=r"delivery\.kind=delayed"):
        run_inline(record=tmp_path / "log")
    assert not (tmp_path / "log").exists()


def test_a_failed_run_keeps_its_log(tmp_path):
    class Failing(edgenode.Policy):
        def decide(self, period):
            assert period < 7

    with pytest.raises(edgenode.RunError):
        run_inline("delayed-hits", policy=Failing, set=ZIPF, record=tmp_path / "log")
    log = read_log(tmp_path / "log")
    assert (len(log.opened), log.about["stretch"]["periods"], log.about["partial"]) == (7, 7, True)


def test_the_policies_import_without_jax():
    code = "import sys, edgenode.offline.training; sys.exit('jax' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
