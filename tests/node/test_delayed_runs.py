"""Whole runs under delayed delivery, with each kind of policy."""

import numpy as np
import pytest

import edgenode
from controller.dashboard.summary import print_summary
from tests.support import run_inline, small, step_through

FAULTS = [
    {"period": 3, "action": "loss", "probability": 0.5},
    {"period": 8, "action": "down", "link": [1, 2]},
    {"period": 12, "action": "up", "link": [1, 2]},
    {"period": 15, "action": "stop", "node": 3},
    {"period": 20, "action": "restart", "node": 3},
    {"period": 22, "action": "delay", "periods": 2},
    {"period": 25, "action": "rate", "link": [0, 1], "rate": 0.5},
    {"period": 37, "action": "stop", "node": 1},
]


def delayed(**changes):
    workload = {"kind": "zipf", "items": 10, "users": 60, "requests_per_period": 3, "arrivals": "poisson"}
    topology = {"origin_rate": 1, "peer_rate": 1.5}
    return small(**{"workload": workload, "topology": topology, "delivery": {"kind": "delayed"}, **changes})


@pytest.mark.parametrize("policy", ["lru", "lfu", "fifo", "belady", "hash-lru", "marl", "random"])
def test_every_request_counts_once_under_faults_and_sizes(policy):
    sent = counted = delayed_hits = 0
    for _, works, reports in step_through(delayed(events=FAULTS), policy, {"workload.max_size": 3}):
        sent += sum(len(work.requests.items) for work in works if work.requests)
        for tally, latencies in ((report.tally, report.latencies) for report in reports):
            assert (
                tally.local_hits + tally.peer_hits + tally.origin_fetches == tally.requests == len(latencies)
            )
            assert tally.delayed_hits <= tally.requests - tally.local_hits
            counted += tally.requests
            delayed_hits += tally.delayed_hits
    assert counted == sent
    assert delayed_hits


def scripted(tmp_path, *rows, **changes):
    """One node that is sent a request for each (second, user, item), and needs 3 seconds for a fetch."""
    trace = tmp_path / "trace.csv"
    trace.write_text("time,user,item\n" + "".join(f"{time},{user},{item}\n" for time, user, item in rows))
    return {
        "nodes": 1,
        "capacity": 1,
        "trace": {"source": str(trace), "period": "1s"},
        "topology": {"origin_rate": 1 / 3},
        "delivery": {"kind": "delayed"},
        **changes,
    }


def test_a_replacing_policy_admits_an_item_when_it_arrives(tmp_path):
    scenario = scripted(tmp_path, (0, 1, 7), (2, 2, 7), (4, 3, 7))
    reports = [report for _, _, (report,) in step_through(scenario, "lru")]
    assert [len(report.held) for report in reports] == [0, 0, 0, 1, 1]
    assert [report.latencies.tolist() for report in reports] == [[], [], [3, 1], [], [0]]
    assert [report.costs[:2] for report in reports] == [(0, 0), (0, 0), (0, 0), (0, 1), (0, 0)]


def test_lfu_counts_the_requests_that_waited(tmp_path):
    rows = [(0, 1, 7), (1, 2, 7), (3, 3, 8), (6, 4, 9), (9, 5, 7)]
    scenario = scripted(tmp_path, *rows, capacity=2)
    assert [run_inline(scenario, policy=name)["local_hits"] for name in ("lfu", "lru", "fifo")] == [1, 0, 0]


@pytest.mark.parametrize(("soon", "later"), [(7, 8), (8, 7)])
def test_belady_looks_ahead_from_the_arrival(tmp_path, soon, later):
    rows = [(0, 1, 7), (3, 2, 8), (6, 3, 9), (9, 4, soon), (10, 5, later)]
    result = run_inline(scripted(tmp_path, *rows, capacity=2), policy="belady")
    assert result.by_period["local_hits"].nonzero()[0].tolist() == [9]


class KeepsArrivals(edgenode.Policy):
    sees = "requests"
    arrived = ()

    def decide(self, period):
        return self.arrived[:4] if len(self.arrived) else None

    def learn(self, seen):
        self.arrived = seen.transfers.arrived


def test_what_a_fetch_brought_is_no_prefetch():
    kept, drawn = (run_inline(delayed(), policy=policy) for policy in (KeepsArrivals, "random"))
    assert kept["loaded"] > kept["prefetched"] == 0
    assert drawn["loaded"] > drawn["prefetched"] > 0


class Watchful(edgenode.Policy):
    passed_on = served = 0

    def decide(self, period):
        return self.view.rng.choice(self.view.items, 4, replace=False)

    def learn(self, seen):
        assert seen.own is None and seen.transfers is None
        assert np.isin(seen.served.items, seen.held).all()
        self.passed_on += seen.passed_on
        self.served += len(seen.served.items)


def test_a_policy_that_sees_hits_is_handed_no_missed_id():
    *_, (nodes, _, _) = step_through(delayed(events=FAULTS), Watchful)
    assert all(node.policy.passed_on and node.policy.served for node in nodes)


def test_users_that_reach_several_nodes_are_refused():
    with pytest.raises(edgenode.InputError, match="users reach several nodes"):
        run_inline("smallcell", policy="lru", periods=5, set={"delivery.kind": "delayed"})


def test_a_topology_with_its_own_radio_delivers_over_it():
    keys = {"delivery.kind": "delayed", "delivery.slot": "1ms"}
    assert run_inline("fran", policy="lru", periods=20, set=keys)["latency_p50"] > 0
    with pytest.raises(edgenode.InputError, match=r"delivery\.radio=false"):
        run_inline("fran", policy="lru", periods=20, set={**keys, "delivery.radio": True})


def test_the_results_show_the_requests_that_were_held_back(tmp_path, capsys):
    trace = tmp_path / "trace.csv"
    trace.write_text("time,user,item\n0,1,a\n0,1,b\n0,1,c\n3600,2,d\n")
    keys = {"delivery.kind": "delayed", "delivery.slot": "2s", "topology.origin_rate": 0.5}
    result = run_inline(trace=str(trace), nodes=1, policy="no-cache", set=keys, out=tmp_path / "out")
    assert (result["held_back"], result["held_back_wait"]) == (2, (2 + 6) / 2)
    assert edgenode.load_result(tmp_path / "out").by_period["held_back_wait_sum"].sum() == 8
    print_summary(result.summary)
    assert "held back   50.0% of requests, for a mean of 4" in capsys.readouterr().out
