import collections
import json
import math

import pytest

from controller.scenario.files import from_table, parse_assignments, to_table, to_toml
from controller.scenario.units import seconds
from controller.topologies import tree
from controller.world import build_world
from protocol.errors import InputError

ZIPF = {"workload": {"kind": "zipf", "moving": 0.2}, "periods": 20}


def world(nodes, table=ZIPF, **topology):
    return build_world(
        from_table({**table, "nodes": nodes, "topology": topology, "delivery": {"kind": "timed"}})
    )


def test_round_trips_come_from_the_kind_and_from_single_links():
    links = [{"link": [2, 1], "rtt": "500us"}, {"link": [1, 3], "rate": 9}, {"link": [4, 0], "rtt": 0}]
    network = world(4, kind="ring", origin_rtt="100ms", peer_rtt=0.02, links=links).network
    assert network.rtts[1, 2] == network.rtts[2, 1] == 0.0005
    assert network.rtts[3, 1] == network.rtts[2, 3] == 0.02
    assert (network.rtts[0, 1], network.rtts.get((0, 4), 0)) == (0.1, 0)
    assert (network.rates[1, 2], network.rates[3, 1]) == (5, 9)
    assert seconds("0ms") == 0


@pytest.mark.parametrize("text", ["inf", '"inf"', "Infinity"])
def test_an_unlimited_rate_is_stored_as_text(text):
    scenario = from_table(ZIPF, parse_assignments([f"topology.origin_rate={text}"]))
    assert 'origin_rate = "inf"' in to_toml(scenario)
    json.dumps(to_table(scenario), allow_nan=False)
    assert build_world(scenario).network.rates[0, 1] == math.inf


def test_kind_none_leaves_only_the_origin():
    assert set(world(3, kind="none", peer_rate=7).network.rates) == {(0, 1), (0, 2), (0, 3)}


@pytest.mark.parametrize("table", [ZIPF, {"periods": 200}])
def test_parents_are_linked_and_have_no_users(table):
    built = world(4, table, kind="none", peer_rtt="5ms", parents={"2": 1, "3": "1", "1": 4})
    assert built.network.parents == {1: 4, 2: 1, 3: 1}
    assert (built.network.rates[1, 2], built.network.rtts[2, 1]) == (5, 0.005)
    assert {node for table in built.tables() for node in table.nodes.tolist()} == {2, 3}


@pytest.mark.parametrize(
    ("parents", "message"),
    [({"1": 2, "2": 3, "3": 2}, "circle"), ({"1": 1}, "circle"), ({"1": 9}, "1 to 3"), ({"0": 1}, "origin")],
)
def test_impossible_parents_are_refused(parents, message):
    with pytest.raises(InputError, match=message):
        world(3, parents=parents)


@pytest.mark.parametrize("overrides", [{"topology.parents.1": 2}, {"topology.kind": "tree"}])
def test_parents_need_timed_delivery(overrides):
    with pytest.raises(InputError, match=r"delivery\.kind=timed"):
        from_table({}, overrides)


def test_a_regular_tree_goes_level_by_level():
    parents = world(11, kind="tree", branching=4).network.parents
    assert parents == {1: 9, 2: 9, 3: 9, 4: 9, 5: 10, 6: 10, 7: 10, 8: 10, 9: 11, 10: 11}


@pytest.mark.parametrize("branching", [1, 2, 3, 4, 10])
def test_every_total_makes_a_tree_with_its_edges_first(branching):
    for nodes in range(1, 140):
        parents = tree.Settings(kind="tree", branching=branching).implied_parents(nodes)
        children = collections.Counter(parents.values())
        assert sorted(parents) == list(range(1, nodes))
        assert all(child < parent <= nodes for child, parent in parents.items())
        assert max(children.values(), default=0) <= branching
        assert sorted(children) == list(range(nodes - len(children) + 1, nodes + 1))
