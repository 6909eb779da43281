import itertools
import math

import networkx
import pytest

from controller.scenario.files import from_table
from controller.world import build_world
from protocol.errors import InputError
from tests.support import run_inline, small

EDGES = "source,target,rate\nZürich,New York,2.5\nNew York,Zürich,4\nOslo,Zürich,\norigin,Oslo,500kbit/s\n"
RATES = {(0, 1): 1, (0, 2): 0.5, (0, 3): 1, (3, 1): 2.5, (1, 3): 4, (2, 3): 5, (3, 2): 5}


def world(nodes, seed=1, **topology):
    return build_world(from_table(small(nodes=nodes, seed=seed, topology=topology)))


def links(nodes, **topology):
    return {link for link in world(nodes, **topology).network.rates if 0 < link[0] < link[1]}


def from_file(path, nodes=3):
    return world(nodes, kind="file", path=str(path))


def test_shapes():
    assert links(4, kind="ring") == {(1, 2), (2, 3), (3, 4), (1, 4)}
    assert links(2, kind="ring") == {(1, 2)}
    assert links(4, kind="star") == {(1, 2), (1, 3), (1, 4)}
    assert links(5, kind="grid") == {(1, 2), (2, 3), (4, 5), (1, 4), (2, 5)}
    assert links(4, kind="grid", columns=1) == links(4, kind="grid", columns=9) == {(1, 2), (2, 3), (3, 4)}


@pytest.mark.parametrize("kind", ["ring", "star", "grid", "geometric"])
def test_each_shape_runs(kind):
    assert world(1, kind=kind).network.rates == {(0, 1): 1}
    assert run_inline(small(nodes=6, topology={"kind": kind}), policy="lru", periods=5)["peer_hits"] > 0


def test_geometric_links_are_those_within_the_radius():
    places = world(30, kind="geometric").network.layout["positions"]
    pairs = itertools.combinations(range(30), 2)
    near = {(a + 1, b + 1) for a, b in pairs if math.dist(places[a], places[b]) <= 0.3}
    assert links(30, kind="geometric", radius=0.3) == near != links(30, kind="geometric", radius=0.3, seed=2)
    assert "no neighbour" in world(5, kind="geometric", radius=0.001).warnings()[0]


@pytest.mark.parametrize(
    "content",
    [
        EDGES,
        EDGES.partition("\n")[2],
        ("Our network\n\n" + EDGES.replace(",", ";").replace(".", ",")).encode("utf-16"),
        "# ids\n3 1 2.5\n1 3 4\n2 3\n2 0 0.5\n",
    ],
    ids=["header", "no header", "spreadsheet", "ids"],
)
def test_edge_lists(write, content):
    assert from_file(write(content)).network.rates == RATES


def test_graphml(tmp_path):
    graph = networkx.DiGraph([("c", "a", {"rate": "2.5"}), ("a", "c", {"rate": "4Mbit/s"}), ("b", "c")])
    graph.add_edge("origin", "b", LinkSpeedRaw=500_000.0)
    networkx.write_graphml(graph, tmp_path / "net.graphml")
    assert from_file(tmp_path / "net.graphml").network.rates == RATES


def test_a_graph_numbered_from_zero(tmp_path):
    networkx.write_edgelist(networkx.path_graph(3), tmp_path / "net")
    built = from_file(tmp_path / "net")
    assert built.network.neighbours() == {1: [2], 2: [1, 3], 3: [2]}
    assert "label 0 is read as node 1" in built.warnings()[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,b\nc,d\n", "use --nodes 4"),
        ("1,2,5\n2,3,5Mb\n", "line 2: rate: unknown unit"),
        ("from,to,weight\n1,2,5\n", "is called rate"),
        ("<graphml><graph>", "not valid GraphML"),
        ("source,target\n", "has no links"),
    ],
)
def test_bad_graph_files(write, text, cause):
    with pytest.raises(InputError, match=cause):
        from_file(write(text))
