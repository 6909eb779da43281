"""`edgenode run` and `edgenode.run` on the processes engine."""

import asyncio
import json
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import edgenode
from edgenode.engines import processes
from edgenode.server import admin_client as operator
from protocol import codec
from tests.server.harness import POLICIES, alive, counted_once, descendants, wait_until
from tests.support import run_inline, small

EVENTS = [
    {"period": 3, "action": "rate", "link": [1, 2], "rate": 9},
    {"period": 5, "action": "down", "link": [1, 3]},
    {"period": 8, "action": "loss", "probability": 0.3},
    {"period": 12, "action": "delay", "periods": 2, "probability": 0.5},
    {"period": 15, "action": "up", "link": [1, 3]},
    {"period": 18, "action": "partition", "groups": [[1, 2]]},
    {"period": 24, "action": "heal"},
    {"period": 27, "action": "stop", "node": 2},
    {"period": 33, "action": "restart", "node": 2},
]
ENDLESS = ["--set", "workload.kind=zipf", "--nodes", 3, "--periods", 100_000, "--pace", 50]
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="processes are listed through /proc")


@pytest.mark.parametrize("policy", ["marl", "hash-lru"])
def test_timed_events_give_the_inline_digest(policy):
    scenario = small(nodes=4, events=EVENTS)
    result, inline = edgenode.run(scenario, policy=policy), run_inline(scenario, policy=policy)
    assert result["digest"] == inline["digest"] != run_inline(small(nodes=4), policy=policy)["digest"]
    assert (result["engine"], result["outages"], result["dropped_messages"]) == ("processes", [], 0)


async def test_it_runs_inside_an_event_loop_while_another_runs_in_a_thread():
    with ThreadPoolExecutor(1) as pool:
        other = asyncio.wrap_future(pool.submit(edgenode.run, small(nodes=1)))
        assert edgenode.run(small())["digest"] == run_inline()["digest"]
        assert (await other)["digest"] == run_inline(small(nodes=1))["digest"]


def test_a_large_model_reaches_the_nodes_and_one_over_the_limit_is_named(monkeypatch):
    options = {"policy": f"{POLICIES}:Heavy", "nodes": 2}
    assert edgenode.run(small(), **options)["digest"] == run_inline(**options)["digest"]
    monkeypatch.setattr(codec, "LARGEST_MESSAGE", 2**20)
    with pytest.raises(edgenode.RunError, match=r"Welcome message of 40,\d+,\d+ bytes"):
        edgenode.run(small(), **options)


def test_without_fork_the_nodes_are_spawned(monkeypatch):
    monkeypatch.setattr(processes, "FORK", False)
    assert edgenode.run(small(nodes=2))["digest"] == run_inline(small(nodes=2))["digest"]


def test_an_unguarded_script_runs_once_with_a_class_that_it_imports(tmp_path):
    (tmp_path / "mine.py").write_text(POLICIES.read_text())
    (tmp_path / "script.py").write_text(
        f"import edgenode, mine\nprint(edgenode.run({small()}, policy=mine.Counting)['digest'])"
    )
    output = subprocess.check_output([sys.executable, tmp_path / "script.py"], text=True, timeout=120)
    assert output.split() == [run_inline(policy=f"{POLICIES}:Counting")["digest"]]


def test_a_class_that_no_process_can_load_is_pointed_to_the_inline_engine():
    class Local(edgenode.Policy):
        pass

    with pytest.raises(edgenode.InputError, match='engine="inline"'):
        edgenode.run(small(), policy=Local)


def test_a_policy_that_raises_ends_the_run_with_node_period_and_traceback(tmp_path, capfd):
    with pytest.raises(edgenode.RunError, match=r"(?s)node 2 in period 7:\nTraceback.*policies.py.*no such"):
        edgenode.run(small(), policy=f"{POLICIES}:Raising", out=tmp_path / "out")
    assert edgenode.load_result(tmp_path / "out")["state"] == "failed"
    printed = capfd.readouterr()
    assert "own output" in printed.err and not printed.out


def test_nodes_that_disagree_on_rounds_do_not_hang():
    with pytest.raises(edgenode.RunError, match=r"disagree on `Policy\.rounds` in period 0"):
        edgenode.run(small(), policy=f"{POLICIES}:Quarrelling")


@pytest.mark.parametrize(("period", "error"), [(-1, "did not start.*status 3"), (5, "every node is lost")])
def test_a_run_without_nodes_fails(period, error):
    with pytest.raises(edgenode.RunError, match=error):
        edgenode.run(small(), policy=f"{POLICIES}:Crashing", set={"policy.period": period})


def test_a_run_outlives_one_of_its_nodes():
    result = edgenode.run(small(), policy=f"{POLICIES}:Crashing", set={"policy.period": 5, "policy.node": 2})
    assert counted_once(result, run_inline())
    assert [(outage["node"], outage["to_period"]) for outage in result["outages"]] == [(2, None)]


def under_way(lab):
    run = lab.command("run", *ENDLESS, "--json", "--out", lab.folder / "out")
    address = run.says(r"--controller (\S+)")[1]
    next(snapshot for snapshot in operator.snapshots(address, None) if snapshot.period >= 3)
    return run, address


@on_linux
def test_ctrl_c_leaves_a_partial_result_and_no_process(lab):
    run, address = under_way(lab)
    stray = lab.command("start", "--id", 1, "--controller", address, "--once")
    assert stray.status() == 2 and "starts its own nodes" in stray.log
    children = descendants(run.pid)
    run.send_signal(signal.SIGINT)
    assert run.status() == 130
    assert len(children) == 4 and not any(map(alive, children))
    summary = json.loads(run.output)
    assert summary["partial"] and summary["outages"] == []
    assert edgenode.load_result(lab.folder / "out")["periods"] == summary["periods"] >= 3


@on_linux
def test_a_killed_run_leaves_no_process_not_even_a_frozen_one(lab):
    run, _ = under_way(lab)
    children = descendants(run.pid)
    os.kill(children[-1], signal.SIGSTOP)
    run.kill()
    wait_until(lambda: not any(map(alive, children)))
    assert edgenode.load_result(lab.folder / "out")["partial"]
