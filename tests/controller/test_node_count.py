import pytest

import edgenode
from controller.scenario.files import from_table, load_scenario, to_table
from controller.topologies import mesh, tree
from protocol.errors import InputError
from tests.support import run_inline


@pytest.fixture
def trace(write):
    return str(
        write("time,item,node\n" + "".join(f"{900 * row},{row % 3},e{row % 7}\n" for row in range(70)))
    )


def test_a_trace_sets_the_nodes_unless_the_user_did(trace, write):
    def nodes(source, **keys):
        return load_scenario(source, {"trace.source": trace, **keys}).nodes

    assert nodes("mec") == nodes(write("capacity = 2", "open.toml")) == 7
    assert nodes("mec", nodes=5) == nodes(write("nodes = 5", "saved.toml")) == 5
    assert nodes("mec", **{"trace.assign": "request"}) == nodes("smallcell-movielens") == 5
    assert nodes("mec", **{"trace.top_nodes": 2}) == 2


def test_node_ids_are_checked_against_the_final_number(trace):
    keys = {"trace.source": trace, "capacities.7": 3, "events": [{"period": 1, "action": "stop", "node": 6}]}
    assert to_table(load_scenario("mec", keys))["nodes"] == 7
    with pytest.raises(InputError, match=r"capacities\.8: node ids run from 1 to 7"):
        load_scenario("mec", {**keys, "capacities.8": 3})


@pytest.mark.parametrize(
    ("text", "nodes"), [("a,b\norigin,c\n", 3), ("0,1\n1,2\n", 3), ("1,2\n2,4\n", 4), ("174,3356\n", 2)]
)
def test_a_map_sets_the_nodes(write, trace, text, nodes):
    keys = {"topology.kind": "file", "topology.path": str(write(text, "map.csv")), "trace.source": trace}
    assert from_table({}, keys).nodes == load_scenario("delayed-hits", keys).nodes == nodes


def test_parents_come_on_top_of_the_traces_nodes():
    assert tree.Settings(kind="tree", branching=4).count_nodes(lambda: "abcdefgh") == 11
    assert tree.Settings(kind="tree").count_nodes(lambda: ["1", "3"]) == 6
    assert mesh.Settings(kind="mesh", parents={"1": 4, "2": 4}).count_nodes(lambda: "abc") == 4
    assert mesh.Settings(kind="mesh", parents={"a": "c"}).count_nodes(lambda: "abc") == 3


def test_a_saved_run_repeats_with_the_nodes_that_it_had(trace, tmp_path):
    first = run_inline("mec", trace=trace, policy="lru", out=tmp_path / "run")
    assert first["nodes"] == 7
    assert edgenode.run(tmp_path / "run", engine="inline")["digest"] == first["digest"]
