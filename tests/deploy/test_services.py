"""docker-compose.yml at work, as near to `docker compose up` as one gets without an engine."""

import json
import os
import re
import shutil

import pytest

import edgenode
from edgenode.cli.compose import compose_file
from tests.controller.monitoring.support import until
from tests.deploy.containers import ROOT, Containers, resolved, why_not

pytestmark = pytest.mark.skipif(why_not() is not None, reason=str(why_not()))
PERSON = 1234  # owns the checkout, and is not the containers' default user


@pytest.fixture
def checkout(tmp_path):
    folder = tmp_path / "checkout"
    shutil.copytree(ROOT / "deploy", folder / "deploy")
    shutil.copy(ROOT / "docker-compose.yml", folder)
    for path in (folder, *folder.rglob("*")):
        os.chown(path, PERSON, PERSON)
    return folder


@pytest.fixture
def up(checkout, installed):
    def containers(**variables):
        services = resolved(checkout / "docker-compose.yml", **variables)["services"]
        return Containers(checkout.parent, installed, services)

    return containers


def owner_and_mode(path):
    return path.stat().st_uid, path.stat().st_mode & 0o777


def test_up_runs_to_a_summary_and_so_does_a_second_up_with_other_variables(up, checkout):
    key, runs = checkout.parent / "volumes" / "keys" / "cluster.key", checkout / "results" / "compose"
    with up(EDGENODE_OPTIONS="--periods 100", EDGENODE_LIVE="0") as cluster:
        cluster.start("controller")
        assert cluster.wait("controller") == 0, cluster.log("controller")
        expected = edgenode.run(periods=100, engine="inline")
        assert expected["trace"]["synthetic"]
        assert f"digest      {expected['digest']}" in cluster.log("controller")
        for name in ("broker", "node1", "node5"):
            until(lambda name=name: cluster.healthy(name))
        watched = cluster.execute("node1", "edgenode", "watch", "--mqtt", "mqtt://broker")
        assert "finished: period 100/100" in watched.stderr
        # `up --exit-code-from controller` needs the controller to be the first that exits.
        assert [name for name, each in cluster.processes.items() if each.poll() is not None] == ["controller"]
        cluster.processes["prepare"].terminate()
        assert cluster.wait("prepare") == 0
    assert owner_and_mode(key) == (1000, 0o600)
    assert [path.stat().st_uid for path in (checkout / "results", checkout / "data")] == [PERSON, PERSON]
    (first,) = runs.iterdir()
    secret = key.read_bytes()

    trace = checkout / "data" / "my ratings.dat"
    trace.write_text("".join(f"{n % 7 + 1}::{n * n % 11 + 1}::5::{10**9 + 900 * n}\n" for n in range(200)))
    (checkout / "docker-compose.yml").write_text(compose_file(2))
    variables = {
        "EDGENODE_TRACE": trace.name,
        "EDGENODE_POLICY": "lru",
        "EDGENODE_USER": f"{PERSON}:{PERSON}",
    }
    with up(**variables, EDGENODE_OPTIONS="--capacity 3") as cluster:
        # With a node held back, the controller is sure to be there when its health is checked.
        del cluster.services["controller"]["depends_on"]["node2"]
        cluster.start("controller")
        until(lambda: cluster.healthy("controller"))
        until(lambda: "waiting for node 2" in cluster.log("controller"))
        cluster.start("node2")
        assert cluster.wait("controller") == 0, cluster.log("controller")
        assert "refused a" not in cluster.log("controller")
    (second,) = set(runs.iterdir()) - {first}
    expected = edgenode.run(trace=trace, policy="lru", nodes=2, capacity=3, engine="inline")
    assert json.loads((second / "summary.json").read_text())["digest"] == expected["digest"]
    assert (key.read_bytes(), owner_and_mode(key)) == (secret, (PERSON, 0o600))
    assert (first.stat().st_uid, second.stat().st_uid) == (1000, PERSON)


def test_an_own_policy_outlives_a_killed_node_and_a_killed_controller(up, checkout):
    (checkout / "docker-compose.yml").write_text(compose_file(2))
    (checkout / "data").mkdir()
    plugin = shutil.copy(ROOT / "examples" / "my_policy.py", checkout / "data")
    name = re.search(r"^class (\w+)", (ROOT / "examples" / "my_policy.py").read_text(), re.MULTILINE)[1]
    own = {"EDGENODE_POLICY": f"./my_policy.py:{name}"}
    with up(**own, EDGENODE_OPTIONS="--periods 1000 --pace 2") as cluster:
        cluster.start("controller")
        until((checkout.parent / "volumes" / "state" / "node-2.checkpoint").exists)
        cluster.restart("node2")
        until(lambda: "resumes with what it had learned" in cluster.log("node2"))
        key = cluster.execute("node1", "cat", "/keys/cluster.key").stdout
        assert key.startswith("edgenode cluster key")
    (folder,) = (checkout / "results" / "compose").iterdir()
    # A container counts as another machine, so only its silence shows that the run has died.
    until(lambda: edgenode.load_result(folder)["state"] == "dead")
    with up(**own, EDGENODE_RESUME=f"results/compose/{folder.name}/") as cluster:
        cluster.start("controller")
        assert cluster.wait("controller") == 0, cluster.log("controller")
        assert f"Results are in results/compose/{folder.name}" in cluster.log("controller")
    expected = edgenode.run(policy=f"{plugin}:{name}", nodes=2, periods=1000, engine="inline")
    assert edgenode.load_result(folder)["digest"] == expected["digest"]


def test_a_live_run_moves_items_between_the_containers(up, checkout):
    (checkout / "docker-compose.yml").write_text(compose_file(2))
    keys = {"workload.items": 20, "workload.period": "0.5s", "workload.periods": 4}
    options = " ".join(f"--set {key}={value}" for key, value in keys.items())
    with up(EDGENODE_LIVE="1", EDGENODE_POLICY="hash-lru", EDGENODE_OPTIONS=options) as cluster:
        cluster.start("controller")
        assert cluster.wait("controller") == 0, cluster.log("controller")
    (result,) = map(edgenode.load_result, (checkout / "results" / "compose").iterdir())
    assert result["requests"] == edgenode.run("cdn", nodes=2, set=keys, engine="inline")["requests"]
    assert (result["engine"], result["broken_transfers"], result["outages"]) == ("live", 0, [])
    assert result["peer_size"] > 0 and result["origin_size"] > 0


def test_a_private_results_folder_keeps_its_owner_and_the_remedy_is_named(up, checkout):
    (checkout / "results").mkdir(0o700)
    os.chown(checkout / "results", PERSON, PERSON)
    with up() as cluster:
        cluster.start("prepare")
        assert cluster.wait("prepare") == 1
        assert "cannot write to the results folder: set EDGENODE_USER=" in cluster.log("prepare")
    assert owner_and_mode(checkout / "results") == (PERSON, 0o700)
