import random

import numpy as np
import pytest

from controller.conditions import Conditions
from controller.scenario.files import from_table
from controller.world import build_world
from protocol.errors import InputError
from tests.support import run_inline, small

SERIES = "period,source,target,rate\n5,1,2,2.5\n0,origin,3,10 Mbit/s\n5,,,7\n9,1,2,3\n9,2,1,4\n"


@pytest.fixture
def world(write):
    """Ten periods of two seconds."""

    def build(text, delivery="instant", **topology):
        table = {"nodes": 3, "periods": 10, "workload": {"kind": "zipf", "period": "2s"}}
        topology["rate_series"] = str(write(text, "series"))
        return build_world(from_table({**table, "topology": topology, "delivery": {"kind": delivery}}))

    return build


def by_period(built, link, quantity="rates"):
    conditions, found = Conditions(built), []
    for period in range(built.periods):
        conditions.advance(period)
        found.append(getattr(conditions, quantity).get(link, 0))
    return found


@pytest.mark.parametrize("text", [SERIES, "Rates\r\n" + SERIES.replace(",", ";").replace(".", ",")])
def test_a_rate_series_becomes_events(world, text):
    assert [(event.period, event.link, event.rate, event.one_way) for event in world(text).series] == [
        (0, [0, 3], "10Mbit/s", None),
        (5, None, 7, None),
        (5, [1, 2], 2.5, None),
        (9, [1, 2], 3, True),
        (9, [2, 1], 4, True),
    ]


def test_a_column_of_remarks_names_no_link(world):
    assert world("period,rate,Remarks\n0,2,checked\n").series == world("period,rate\n0,2\n").series
    with pytest.raises(InputError, match="name a link"):
        world("period,rate,link\n0,2,a-b\n")


def test_a_series_runs_as_its_events_do(write):
    path = write("period,from,to,rate,one_way\n10,1,2,50,true\n20,0,1,0.5\n")
    events = [
        {"period": 10, "action": "rate", "link": [1, 2], "rate": 50, "one_way": True},
        {"period": 20, "action": "rate", "link": [0, 1], "rate": 0.5},
    ]
    scenarios = (small(topology={"rate_series": str(path)}), small(events=events), small())
    by_series, by_events, plain = (run_inline(scenario, policy="lru")["digest"] for scenario in scenarios)
    assert by_series == by_events != plain


@pytest.mark.parametrize(
    "text",
    [
        "time,rate\n0,8\n1,4\n4.5,12\n",
        "Time (ms);Throughput (kbit/s)\n4500;12000\n0;8000\n1000;4000\n",
        "timestamp,mbps\n1700000000000,8\n1700000001000,4\n1700000004500,12\n",
        "time,rate\n2024-05-01T10:00:00,1MB/s\n2024-05-01T10:00:01,4\n2024-05-01T10:00:04.5,12\n",
    ],
)
def test_a_series_by_time_is_exact_under_timed_delivery_and_else_a_mean(world, text):
    assert by_period(world(text), (2, 1))[:4] == [6, 4, 10, 12]
    assert [(event.period, event.after) for event in world(text, "timed").series] == [
        (0, None),
        (0, 1),
        (2, 0.5),
    ]


@pytest.mark.parametrize("seed", range(20))
def test_means_agree_with_a_fine_clock(world, seed):
    rng = random.Random(seed)
    links = rng.sample([("", ""), (1, 2), (0, 3)], rng.randint(1, 3))
    rows = {(rng.randrange(200), rng.choice(links)): rng.randint(1, 50) for _ in range(rng.randint(1, 25))}
    text = "".join(f"{tick / 10},{a},{b},{rate}\n" for (tick, (a, b)), rate in rows.items())
    built = world(f"time,source,target,rate\n{text}", links=[{"link": [2, 3], "rate": rng.choice([5, 9])}])
    for link, follows in {(2, 1): [("", ""), (1, 2)], (3, 2): [("", "")], (0, 3): [(0, 3)]}.items():
        fine = np.full(200, built.network.rates[link])
        for tick in range(200):
            for named in follows:
                fine[tick:] = rows.get((tick, named), fine[tick])
        assert by_period(built, link) == pytest.approx(fine.reshape(10, 20).mean(axis=1).tolist())


def test_round_trips_and_names(world, write):
    towns = {"kind": "file", "path": str(write("Alta,Bergen\nBergen,Oslo\n", "map"))}
    built = world("time,from,to,rtt_ms\n1,Oslo,Bergen,40\n", **towns)
    assert by_period(built, (2, 3), "rtts")[:2] == [0.02, 0.04]
    with pytest.raises(InputError, match="line 2: no node is called 'Olso'; did you mean 'Oslo'"):
        world("time,from,to,rate\n1,Olso,Bergen,40\n", **towns)


def test_mahimahi_traces_repeat(world):
    assert by_period(world("1\n"), (1, 2)) == pytest.approx([12] * 10)
    bursts = "".join(f"{millisecond}\n" * 2 for millisecond in range(1, 1001)) + "3000\n"
    built = world(bursts, series_links="origin")
    assert by_period(built, (0, 2))[:4] == pytest.approx([12, 12.006, 0.006, 12])
    assert by_period(built, (1, 2)) == [5] * 10
    timed = world(bursts, "timed")
    assert [event.rate for event in timed.series[:4]] == [24, "1bit/s", 0.012, 24]
    assert "a rate of 0" in timed.warnings()[0]
    assert len(world(bursts, "timed", series_step="3s").series) == 1


def test_a_transfer_waits_out_a_gap(write):
    topology = {"rate_series": str(write("time,rate\n0,1\n0.5,0\n3,2\n", "series")), "series_links": "all"}
    scenario = {"nodes": 1, "topology": topology, "delivery": {"kind": "timed"}}
    result = run_inline(scenario, trace=write("time,item\n0,a\n"), policy="lru")
    assert result["mean_latency"] == pytest.approx(3.25, abs=1e-4)


def test_a_series_that_does_little_says_so(world):
    assert "series_links=origin" in world("1\n", kind="none").warnings()[0]
    assert "call them time_ms" in world("time,rate\n0,1\n1000,2\n2000,3\n").warnings()[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,2,3,4\n", "needs a header"),
        ("period,rate\n", "has no rates"),
        ("period,link,rate\n1,1-2,5\n", "line 1: name a link"),
        ("period,rate\n1.5,5\n", "line 2: the period '1.5' is not a whole"),
        ("period,rate\n1,0\n", "line 2: rate: must be above 0"),
        ('period,rate\n1,"1,500"\n', "thousands separator"),
        ("period,rate\n1,5\n1,6\n", "line 3: line 2 gives this link another rate"),
        ("period,source,target,rate\n1,2,,5\n", "line 2: the target is missing"),
        ("period,source,target,rate\n1,2,4,5\n", "line 2: the target is 4, and node ids run from 1 to 3"),
        ("time,rate\n-1,5\n", "line 2: the time '-1'"),
        ("5\n4\n", "line 2: 4 follows 5"),
        ("5\nsix\n", "line 2: expected a whole millisecond"),
        ("0\n0\n", "lasts no time"),
    ],
)
def test_bad_series(world, text, cause):
    with pytest.raises(InputError, match=cause):
        world(text)
