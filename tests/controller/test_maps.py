import itertools
import math
import os
import random
from pathlib import Path

import networkx
import pytest

import edgenode
from controller.link_columns import rate_unit, time_unit
from controller.scenario.files import from_table
from controller.topologies._link_speeds import speed_in
from controller.world import build_world
from protocol.errors import InputError

TOWNS = "source,target\nAlta,Oslo\nBergen,Tromso\nOslo,Tromso\n"
SITES = "name,latitude,longitude\nB,60.000,5.000\nA,60.001,5.000\nC,61.000,5.000\n"


@pytest.fixture
def world(write):
    def build(text, nodes, sites=(), **topology):
        table = {"nodes": nodes, "workload": {"kind": "zipf"}, "periods": 3}
        if sites:
            rows = "".join(f"{3600 * row},a,{site}\n" for row, site in enumerate(sites))
            table = {"nodes": nodes, "trace": {"source": str(write(f"time,item,node\n{rows}", "trace.csv"))}}
        topology |= {"kind": "file", "path": str(write(text, "map"))}
        return build_world(from_table({**table, "topology": topology, "delivery": {"kind": "timed"}}))

    return build


def gml(labels, *edges):
    nodes = "".join(f'node [ id {id} label "{label}" ]\n' for id, label in enumerate(labels))
    links = "".join(f"edge [ source {source} target {target} {rest} ]\n" for source, target, rest in edges)
    return f'Creator "x"\ngraph\n[\n{nodes}{links}]\n'


def asked_at(built):
    return [built.network.labels.get(node, node) for node in next(built.tables()).nodes.tolist()]


def warned(built):
    return "\n".join(built.warnings())


def test_a_traces_labels_find_their_nodes_by_name(world):
    built = world(TOWNS, 4, ["Tromso", "bergen"])
    assert asked_at(built) == ["Tromso", "Bergen"]
    assert "('Alta', 'Oslo') with neither users nor children" in warned(built)
    graph = gml(["Tromsø", "Oslo", "Alta"], (0, 1, ""), (1, 2, ""))
    assert asked_at(world(graph, 3, ["Alta", "Tromsø"])) == ["Alta", "Tromsø"]
    by_the_maps_ids = world(graph, 3, ["2", "1"])
    assert asked_at(by_the_maps_ids) == ["Alta", "Oslo"]
    assert "the map's own name for node 2" in warned(by_the_maps_ids)
    assert asked_at(world(graph, 3, ["3", "1"])) == ["Alta", "Tromsø"]


def test_labels_that_do_not_match(world):
    with pytest.raises(InputError, match="but not 'Tromsoe'; did you mean 'Tromso'"):
        world(TOWNS, 4, ["Bergen", "Tromsoe"])
    with pytest.raises(InputError, match=r"several nodes are called 'X'; use 'X \(0\)', 'X \(1\)'"):
        world(gml("XXY", (0, 1, "")), 3, ["X"])
    assert asked_at(world(gml("XXY", (0, 1, "")), 3, ["X (1)", "Y"])) == ["X (1)", "Y"]
    dealt = world(TOWNS, 4, ["y", "x"])
    assert asked_at(dealt) == ["Bergen", "Alta"] and "none of the trace's nodes" in warned(dealt)


def test_parallel_links_add_up_and_loops_go(world):
    edges = [
        (0, 1, "LinkSpeedRaw 1e7"),
        (1, 0, 'LinkLabel "20 Mbps"'),
        (1, 1, ""),
        (1, 2, 'LinkLabel "Fibre"'),
    ]
    built = world(gml("ABC", *edges), 3)
    assert [built.network.rates[link] for link in [(1, 2), (2, 1), (2, 3)]] == [30, 30, 5]
    assert "no speed for 1 of its 3 links" in warned(built) and "1 link from a node to itself" in warned(
        built
    )
    rows = world("a,b,2\na,b,3\nb,c\nb,c\n", 3)
    assert rows.network.rates[2, 1] == rows.network.rates[2, 3] == 5 and "1 link more than once" in warned(
        rows
    )


@pytest.mark.parametrize(
    ("attributes", "rate"),
    [
        ('LinkSpeed "2.5" LinkSpeedUnits "G"', 2500),
        ('LinkType "OC-3"', 155.52),
        ('LinkLabel "4x10GE" LinkSpeedRaw 10000000000.0', 40_000),
        ('LinkLabel "KreoNet2 10Gbit/s" LinkType "T2"', 10_000),
        ('LinkLabel "OC-3" LinkSpeedRaw 155000000.0', 155),
        ('label "E1"', 5),
        ('label "34 Mbit/s"', 34),
        ("bandwidth_gbps 2", 2000),
    ],
)
def test_the_attributes_that_give_a_speed(world, attributes, rate):
    assert world(gml("AB", (0, 1, attributes)), 2).network.rates[1, 2] == pytest.approx(rate)


EXACT = {"10 Gbps": 1e4, "2,5 Gb/s": 2500, "64 Kbit/s": 0.064, "155M": 155, "1,000 Mbps": 1000, "10GE": 1e4}
EXACT |= {
    "10 GigE": 1e4,
    "10GbE": 1e4,
    "GigE": 1000,
    "8*GbE": 8000,
    "2 x STM-16": 4976.64,
    "STM1 x 2": 311.04,
}
EXACT |= {"OC-192c": 9953.28, "POS OC48": 2488.32, "45 Mbps DS-3": 45, "DS3": 44.736, "T-1": 1.544}
EXACT |= {"E3": 34.368, "Fast Ethernet": 100, "10 Gigabit Ethernet": 1e4, "WANPHY": 9953.28, "1G + 10G": 11e3}
INEXACT = {"< 2.5 Gbps": 2500, "34-155 Mbit/s": 34, "N*10Gbit/s": 1e4, "OC-3/OC-12": 155.52, "622 MB/s": 622}
INEXACT |= {"100 Mbps - 1 Gbps": 100, "1/10 GE": 1000}


@pytest.mark.parametrize(("label", "megabits"), (EXACT | INEXACT).items())
def test_speeds_in_labels(label, megabits):
    speed = speed_in(label)
    assert (speed.bits_per_second, speed.exact) == (pytest.approx(megabits * 1e6), label in EXACT)


@pytest.mark.parametrize(
    "label", ["Lit Fibre", "Completion 2007-2008", "120 km", "GEANT2", "e12", "5 ms", ""]
)
def test_labels_without_a_speed(label):
    assert speed_in(label) is None


def test_units_in_headings():
    rates = {"rate": "", "Mbps": "Mbit/s", "Bandwidth (MB/s)": "MB/s", "throughput_bps": "bit/s"}
    rates |= {"throughputbps": "bit/s", "RATE_KBPS": "Kbit/s", "speed [Gbit/s]": "Gbit/s"}
    assert {heading: rate_unit(heading) for heading in rates} == rates
    times = {"rtt": "", "RTT (ms)": "ms", "time_s": "s", "timestamp": "", "timestamp_ms": "ms"}
    assert {heading: time_unit(heading) for heading in times} == times


def test_round_trips_in_a_map(world):
    built = world("from,to,rtt_ms\na,b,10\nb,a,30\nb,c,\norigin,a,0.1s\n", 3, peer_rtt="5ms")
    assert built.network.rtts == {(1, 2): 0.02, (2, 1): 0.02, (2, 3): 0.005, (3, 2): 0.005, (0, 1): 0.1}
    assert "no round trip for 1 link" in warned(built)
    assert world(gml("AB", (0, 1, 'rtt "7ms"')), 2).network.rtts[2, 1] == 0.007
    assert "20 is read as seconds" in warned(world("from,to,rtt\na,b,20\n", 2))
    assert "'latency' is not read" in warned(world("from,to,rate,latency\na,b,5,20\n", 2))


def test_sites_are_linked_within_the_radius(world):
    assert world(SITES, 3, radius="112m").network.neighbours() == {1: [2], 2: [1], 3: []}
    assert len(world(SITES, 3, radius=111).network.rates) == 3
    assert world(SITES, 3, radius="200km").network.rtts == {}
    far = world(SITES, 3, radius="200km", rtt_from_distance=True).network
    assert far.rtts[2, 3] == far.rtts[3, 2] == pytest.approx(1.112e-3, rel=1e-3)


@pytest.mark.parametrize(
    ("text", "keys", "cause"),
    [
        (SITES, {}, "topology.radius=500m"),
        (SITES.partition("\n")[2], {}, "seems to list positions"),
        (SITES + "A,1,2\n", {"radius": 5}, "line 5: 'A' is listed before"),
        (SITES.replace("61.000", "144.9"), {"radius": 5}, "line 4: no place has latitude 144.9"),
        (SITES.replace("61.000", "north"), {"radius": 5}, "line 4: the latitude 'north'"),
        ("a,b\nb,c\n", {"radius": 5}, "needs latitudes and longitudes"),
        ("a,b\nb,c\n", {"origin_at": "d"}, "no node is called 'd'"),
        ("a,b\nb,c\n", {"origin_at": "origin"}, "links nothing to `origin`"),
        ("graph [ node [ id 0 ]", {}, "not valid GML"),
        ('{"nodes": [],\n"links": []}', {}, "looks like JSON"),
    ],
)
def test_bad_maps(world, text, keys, cause):
    with pytest.raises(InputError, match=cause):
        world(text, 3, **keys)


def test_doubtful_readings_are_said(world):
    assert "first row ('u', 'v') is read as a link" in warned(world("u,v\n1,2\n2,3\n", 5))
    assert "'Oslo', 'OSLO' are read as different" in warned(world("a,Oslo\nb,OSLO\n", 4))
    assert "read as Latin-1: if 'Zürich'" in warned(world("Zürich,Oslo\n".encode("latin-1"), 2))


def test_parents_follow_the_quickest_path_to_the_origin(world):
    triangle = "from,to,rtt\na,b,1ms\nb,c,1ms\na,c,5ms\n"
    assert world(triangle, 3, origin_at="a").network.parents == {2: 1, 3: 2}
    assert world(triangle, 3, origin_at="a", parents={"c": "a"}).network.parents == {2: 1, 3: 1}
    assert world("a,b\nb,c\na,c\n", 3, origin_at=1).network.parents == {2: 1, 3: 1}
    assert "no path leads from 2 nodes" in warned(world("a,b\nc,d\n", 4, origin_at="a"))


def test_a_map_drawn_as_tiers_says_how_to_make_them(world):
    drawn = "origin,top\ntop,a\ntop,b\n"
    assert "topology.origin_at=origin" in warned(world(drawn, 3))
    tiers = world(drawn, 3, origin_at="origin")
    assert tiers.network.parents == {1: 3, 2: 3} and "origin_at" not in warned(tiers)
    assert set(asked_at(tiers)) == {"a", "b"}


@pytest.mark.parametrize("seed", range(15))
def test_a_random_map_means_the_same_in_every_format(world, seed):
    rng = random.Random(seed)
    names = rng.sample(["Oslo", "São Paulo", "New York", "edge10", "edge2", "北京", "R&D"], rng.randint(2, 7))
    ends = [*itertools.pairwise(range(len(names))), *(rng.choices(range(len(names)), k=2) for _ in range(6))]
    edges = [(*sorted(pair), rng.randint(1, 999)) for pair in ends]
    expected = {}
    for first, second, rate in edges:
        for link in {(names[first], names[second]), (names[second], names[first])} if first != second else ():
            expected[link] = expected.get(link, 0) + rate
    graph = networkx.MultiGraph()
    graph.add_nodes_from((id, {"label": name}) for id, name in enumerate(names))
    graph.add_edges_from((first, second, {"LinkLabel": f"{rate} Mbps"}) for first, second, rate in edges)
    separator = rng.choice(",;\t")
    rows = [("to", "from", "kbit/s"), *((names[b], names[a], f"{rate}000") for a, b, rate in edges)]
    for text in (
        "\n".join(networkx.generate_graphml(graph)),
        gml(names, *((*rng.sample([a, b], 2), f"LinkSpeedRaw {rate}e6") for a, b, rate in edges)),
        "\n".join(map(separator.join, rows)),
    ):
        sites = rng.choices(names, k=5)
        built = world(text, len(names), sites)
        labels, rates = built.network.labels, built.network.rates
        assert {(labels[a], labels[b]): rate for (a, b), rate in rates.items() if a} == expected
        assert asked_at(built) == sites


@pytest.mark.parametrize("seed", range(5))
def test_the_radius_agrees_with_straight_lines_through_the_earth(world, seed):
    rng = random.Random(seed)
    places = [(rng.uniform(-90, 90), rng.uniform(-180, 180)) for _ in range(25)]
    points = [
        (math.cos(north) * math.cos(east), math.cos(north) * math.sin(east), math.sin(north))
        for north, east in (map(math.radians, place) for place in places)
    ]
    chord = 2 * math.sin(5000 / 6371.009 / 2)
    near = {
        (a + 1, b + 1)
        for a, b in itertools.permutations(range(25), 2)
        if math.dist(points[a], points[b]) < chord
    }
    text = "lat,lon\n" + "".join(f"{north},{east}\n" for north, east in places)
    assert {link for link in world(text, 25, radius="5000km").network.rates if link[0]} == near != set()


def test_the_abilene_backbone(world):
    path = Path(os.environ.get("EDGENODE_DATA", ""), "topologies", "Abilene.gml")
    if not path.exists():
        pytest.skip("needs the Topology Zoo's Abilene.gml in EDGENODE_DATA/topologies")
    network = world(path.read_text(), 11, rtt_from_distance=True).network
    assert (network.labels[1], network.labels[2]) == ("New York", "Chicago")
    assert [rate for (source, _), rate in network.rates.items() if source] == [9953.28] * 28
    assert network.rtts[1, 2] == pytest.approx(0.01146, rel=0.01)


def test_names_are_shown_in_the_summary_and_the_report(write, tmp_path):
    keys = {"topology.kind": "file", "topology.path": str(write(TOWNS, "map"))}
    trace = write("time,item,node\n1,a,Bergen\n2,a,Tromso\n")
    result = edgenode.run(trace=trace, policy="lru", engine="inline", set=keys, out=tmp_path / "run")
    assert result["labels"] == {"1": "Alta", "2": "Bergen", "3": "Oslo", "4": "Tromso"}
    edgenode.report(tmp_path / "run")
    assert all("2 Bergen" in (tmp_path / "run" / name).read_text() for name in ("report.html", "tables.md"))
