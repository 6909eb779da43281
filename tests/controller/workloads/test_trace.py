import json
from collections import Counter

import numpy as np
import pytest

from tests.controller.traces.support import refusal, replayed, requests_of, workload_of
from tests.support import command, run_inline

HOURS = "time,item,weight\n" + "".join(
    f"{3600 * hour},{item},2\n" for hour, item in [(0, 5), (1, 9), (1, 7), (4, 9), (6, 7), (6, 9), (9, 3)]
)


@pytest.mark.parametrize(
    ("keys", "periods", "items", "length", "catalogue"),
    [
        ({}, [0, 1, 1, 4, 6, 6, 9], [1, 3, 2, 3, 2, 3, 0], 10, 4),
        ({"period": "3h"}, [0, 0, 0, 1, 2, 2, 3], [1, 3, 2, 3, 2, 3, 0], 4, 4),
        ({"period_requests": 3}, [0, 0, 0, 1, 1, 1, 2], [1, 3, 2, 3, 2, 3, 0], 3, 4),
        ({"skip_empty_periods": True}, [0, 1, 1, 2, 3, 3, 4], [1, 3, 2, 3, 2, 3, 0], 5, 4),
        ({"start": 2, "stop": 8}, [2, 4, 4], [3, 2, 3], 6, 4),
        ({"start": 7, "stop": 9}, [], [], 2, 4),
        ({"top_items": 2}, [0, 0, 3, 5, 5], [1, 0, 1, 0, 1], 6, 2),
        ({"top_items": 2, "skip_empty_periods": True, "start": 1, "stop": 99}, [0, 1, 1], [1, 0, 1], 2, 2),
    ],
)
def test_cutting(write, keys, periods, items, length, catalogue):
    workload = workload_of(write(HOURS), **keys)
    requests = requests_of(workload)
    assert (requests.periods, requests.items) == (periods, items)
    assert (workload.periods, len(workload.sizes)) == (length, catalogue)


def test_a_stretch_outside_the_trace(write):
    assert "has 10 periods" in refusal(write(HOURS), start=10)
    assert "must be above start" in refusal(write(HOURS), start=3, stop=3)


def test_weights_can_be_turned_off(write):
    assert set(replayed(write(HOURS), weighted=False).weights) == {1}
    assert set(workload_of(weighted=False).item_weights) == {1}


def test_rows_without_times_go_by_their_order(write):
    requests = replayed(write("item\n3\n1\n2\n"), period_requests=2)
    assert (requests.periods, requests.items) == ([0, 0, 1], [2, 0, 1])


def test_node_labels_go_in_sorted_order_and_a_mismatch_is_said(write):
    path = write("time,item,node\n0,a,edge10\n1,a,edge2\n9999,a,core\n")
    assert replayed(path, {"nodes": 3}).nodes == [3, 2, 1] and workload_of(path, {"nodes": 3}).warnings == ()
    assert replayed(path, {"nodes": 2}).nodes == [1, 2, 1]
    assert "several share a node" in workload_of(path, {"nodes": 2}).warnings[0]
    assert "the rest have no users: --nodes 3" in workload_of(path, {"nodes": 5}).warnings[0]


def test_users_or_else_requests_are_spread_evenly(write):
    path = write("time,item,user\n" + "".join(f"{row},a,{row % 1000 * 5}\n" for row in range(2000)))
    by_user, by_request = replayed(path).nodes, replayed(path, assign="request").nodes
    anonymous = replayed(write("time,item,user\n" + "".join(f"{row},a,\n" for row in range(2000)))).nodes
    assert by_user[:1000] == by_user[1000:] and by_request[:1000] != by_request[1000:]
    assert anonymous == by_request
    for nodes in (by_user, by_request):
        assert all(320 < Counter(nodes)[node] < 480 for node in range(1, 6))


def test_the_hashes_never_change(write):
    requests = replayed(write("time,item,user\n1,x,ann\n2,y,bob\n3,z,7\n4,x,é\n"), {"nodes": 100})
    assert (requests.nodes, requests.items) == ([39, 47, 88, 66], [1, 0, 2, 1])


def test_the_synthetic_trace_has_the_shape_of_movielens():
    workload = workload_of()
    requests = requests_of(workload)
    assert workload.synthetic and (workload.periods, len(workload.sizes)) == (3000, 3952)
    assert len(set(zip(requests.users, requests.items, strict=True))) == len(requests.items)
    by_hour = np.bincount(requests.periods)
    assert 0.25 < (by_hour == 0).mean() < 0.6 and by_hour.max() > 8 * by_hour.mean()
    assert 0.28 < np.sort(np.bincount(requests.items))[-250:].sum() / len(requests.items) < 0.4
    assert 1 <= min(requests.weights) < 5 < max(requests.weights) <= 10
    assert set(requests.contexts) == set(range(14))


def test_the_synthetic_trace_follows_the_seed_alone():
    items = replayed().items
    assert replayed(scenario={"seed": 2}).items != items
    other = replayed(scenario={"nodes": 7, "periods": 9, "policy.name": "lru"}, period="1d")
    assert other.items == items and set(other.nodes) == set(range(1, 8)) and other.periods[-1] == 124


def test_a_run_on_a_table(write):
    path = write("time,item,size\n0,a,600\n1,b,600\n3600,b,600\n3601,a,600\n")
    result = run_inline("mec", trace=path, policy="lru", nodes=1, capacity="1kB")
    assert (result["requests"], result["local_hits"]) == (4, 1)
    assert result["trace"]["checksum"].startswith("sha256:")


def test_data_info(write):
    path = write("time,url\n0,[red]\x1b[2Ja\n1,[red]\x1b[2Ja\n7200,b\n7201,c\n7202,\n")
    shown = command("data", "info", path, "--set", "trace.skip_bad_rows=true")
    assert "\x1b" not in shown.stdout and "'[red]\\x1b[2Ja' (2)" in shown.stdout
    assert "item = 'url'" in shown.stdout and "popularity rank" in shown.stdout
    facts = json.loads(command("data", "info", path, "--json", "--set", "trace.skip_bad_rows=true").stdout)
    assert [facts[key] for key in ("requests", "items", "periods", "empty_periods", "bad_rows")] == [
        4,
        3,
        3,
        1,
        1,
    ]
    assert [point["requests"] for point in facts["popularity"]] == [2, 1, 1]


def test_data_fetch_prints_the_path(write, monkeypatch):
    path = write("", "data/ml-1m.zip")
    monkeypatch.setenv("EDGENODE_DATA", str(path.parent))
    assert command("data", "fetch", "ml-1m").stdout == f"{path}\n"
