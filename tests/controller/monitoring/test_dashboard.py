import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.dashboard import charts, wording
from controller.dashboard.layout import draw
from controller.monitoring.snapshot import NodeStatus, Snapshot
from tests.controller.monitoring.support import HOSTILE, play, snapshot_of, with_states


def screen(snapshot, width=80, height=23, **options):
    lines = draw(snapshot, width, height, **options)
    assert len(lines) <= height
    assert max(line.cell_len for line in lines) <= width
    return "\n".join(line.plain for line in lines)


def crowd(snapshot, count):
    """Hit rates rise with the id."""
    first = snapshot.nodes[0]
    nodes = [first.model_copy(update={"id": n, "hit_rate": n / 1000}) for n in range(1, count + 1)]
    return snapshot.model_copy(update={"nodes": nodes, "links": []})


def listed_nodes(text):
    return [int(node) for node in re.findall(r"(\d+) +(?:running|ended|lost|waiting|stopped)  ", text)]


def test_80x24_shows_the_figures_of_the_run_and_of_each_node():
    session, result = play(nodes=5)
    half_way = session.snapshot().model_copy(update={"state": "running", "periods": 80})
    text = screen(half_way, seconds_left=75)
    assert "…" not in text
    assert re.search(r"marl \(sees hits\) on synthetic .* running", text)
    assert re.search(r"50%  period 40/80 .* 1:15 left", text)
    assert re.search(rf"hit rate +{result['hit_rate']:.1%} ", text)
    assert re.search(rf"latency +{1000 * result['mean_latency']:.0f} ms ", text)
    for name, key in {"local": "local_hits", "peer": "peer_hits", "origin": "origin_fetches"}.items():
        assert f"{name} {result[key] / result['requests']:.1%}" in text
    assert "origin 1 Mbit/s, peer 5 Mbit/s" in text
    rows = [line.split() for line in text.splitlines()[-5:]]
    for index, row in enumerate(rows):
        own = {name: column[index] for name, column in result.by_node.items()}
        assert row == [
            str(index + 1),
            "running",
            f"{own['requests']:.0f}",
            f"{(own['local_hits'] + own['peer_hits']) / own['requests']:.1%}",
            f"{1000 * own['latency_sum'] / own['requests']:.0f}",
            "ms",
            f"{own['loaded'] / 40:.2f}",
            f"{own['peer_messages']:.0f}",
        ]


@pytest.mark.parametrize("state", ["finished", "interrupted", "failed"])
def test_no_node_runs_once_the_run_is_over(snapshot, state):
    text = screen(with_states(snapshot, {2: "lost"}).model_copy(update={"state": state}))
    assert re.findall(r"\d+ +(running|ended|lost)  ", text) == ["ended", "lost", "ended", "ended", "ended"]


def test_overlap_counts_copies_beyond_the_first():
    everything_everywhere = snapshot_of(nodes=4, capacity=30)
    assert re.search(
        r"overlap +75.0% +of 120 cached copies are repeats; 30 distinct", screen(everything_everywhere)
    )


@pytest.mark.parametrize("nodes", [1, 11, 12, 30, 800])
def test_it_fits_any_terminal(snapshot, nodes):
    shown = crowd(snapshot, nodes).model_copy(update={"notices": ["word " * 100] * 5})
    for width, height in [(1, 1), (20, 5), (40, 12), (60, 17), (80, 23), (132, 42), (250, 70)]:
        text = screen(shown, width, height)
        assert ("! word" in text and "hit rate" in text) or height < 12


def test_800_nodes_leave_no_absent_node_unseen(snapshot):
    text = screen(with_states(crowd(snapshot, 800), {777: "lost", 400: "stopped"}))
    assert "798 running, 1 lost (X), 1 stopped (s); 2 a cell" in text
    cells = "".join(re.findall(r"^ +\d+  ([▁-█Xs]+)$", text, re.MULTILINE))
    assert (len(cells), cells.index("X"), cells.index("s"), cells[0], cells[-1]) == (400, 388, 199, "▁", "█")
    assert listed_nodes(text)[:4] == [777, 400, 1, 2]


def test_a_larger_terminal_shows_more(snapshot):
    assert len(listed_nodes(screen(crowd(snapshot, 60)))) < 12
    assert sorted(listed_nodes(screen(crowd(snapshot, 60), 200, 50))) == list(range(1, 61))
    assert "from origin" not in screen(snapshot)
    assert "from origin" in screen(snapshot, 140, 23)
    assert "from origin" in screen(snapshot, 80, 45)


def test_changed_links_are_named_with_their_direction():
    events = [
        {"period": 1, "action": "down", "link": [1, 2]},
        {"period": 2, "action": "rate", "link": [3, 1], "rate": "20Mbit/s", "one_way": True},
        {"period": 3, "action": "rate", "link": [0, 2], "rate": "500kbit/s"},
    ]
    text = screen(snapshot_of(events=events), 130)
    assert "origin 500 kbit/s to 1 Mbit/s, peer 5-20 Mbit/s (2 of 6 down)" in text
    assert "1<>2 down, origin>2 500 kbit/s, 3>1 20 Mbit/s" in text
    assert re.search(r"^ +1  running.* 1 Mbit/s +- +down +20 Mbit/s$", text, re.MULTILINE)


def test_it_says_whom_the_controller_waits_for(snapshot):
    waiting = with_states(snapshot, dict.fromkeys([1, 3, 4], "waiting")).model_copy(
        update={"state": "waiting"}
    )
    assert "waiting for nodes 1, 3-4 (2 of 5 ready)" in screen(waiting)


def test_a_long_name_does_not_push_out_the_synthetic_label(snapshot):
    long = {"scenario": "s" * 200, "policy": "p" * 200, "workload": "w" * 200}
    text = screen(snapshot.model_copy(update=long))
    assert "(sees hits)" in text
    assert "synthetic www" in text


@pytest.mark.parametrize("ascii_only", [False, True])
def test_foreign_text_stays_text(snapshot, ascii_only):
    fields = dict.fromkeys(["scenario", "policy", "sees", "workload"], HOSTILE) | {"notices": [HOSTILE]}
    text = screen(crowd(snapshot, 800).model_copy(update=fields), 400, ascii_only=ascii_only)
    assert text.replace("\n", "").isprintable()
    assert text.count(r"[bold red]x[/] \x1b]0;title\x07\x1b[2J\x9b31m\r\u202e :smile:") == 5
    assert text.isascii() == ascii_only


counts, numbers = st.integers(0, 2**63 - 1), st.floats(allow_nan=False, allow_infinity=False)


@given(
    st.dictionaries(st.sampled_from(["period", "periods", "requests", "peer_hits", "cached_items"]), counts),
    st.dictionaries(st.sampled_from(["elapsed", "hit_rate", "mean_latency"]), numbers),
    st.lists(numbers, max_size=200),
    st.lists(st.tuples(counts, counts, numbers), max_size=20),
)
def test_any_snapshot_that_a_broker_could_hand_us_is_drawn(snapshot, ints, floats, history, rows):
    nodes = [
        NodeStatus(
            id=node, state="running", requests=count, hit_rate=x, mean_latency=x, churn=x, messages=count
        )
        for node, count, x in rows
    ]
    fields = {**ints, **floats, "nodes": nodes, "hit_rate_history": history, "latency_history": history}
    assert screen(Snapshot.model_validate(snapshot.model_dump() | fields)).startswith("edgenode")


def test_charts():
    assert charts.sparkline(range(8), 1, charts.BLOCKS) == ["▁▂▃▄▅▆▇█"]
    assert charts.sparkline([0, 7, 8, 15], 2, charts.BLOCKS) == ["  ▁█", "▁███"]
    assert charts.resample([1, 3, 5, 7], 2) == [2, 6]
    assert charts.resample([1, 3], 4) == [1, 1, 3, 3]
    assert charts.stacked_bar([1, 3, 6], 10, "abc", ["", "", ""]).plain == "abbbcccccc"


def test_wording():
    assert [wording.latency(x) for x in (0, 2.5e-5, 0.8124, 0.9996, 1234.0)] == [
        "0 s",
        "25 us",
        "812 ms",
        "1 s",
        "1,230 s",
    ]
    assert [wording.rate(x) for x in (8, 999_900, 2.5e9)] == ["8 bit/s", "1 Mbit/s", "2.5 Gbit/s"]
    assert [wording.clock(x) for x in (59.6, 3725)] == ["1:00", "1:02:05"]
    assert wording.id_ranges([9, 1, 2, 3, 5, 7, 8], most=2) == "1-3, 5 and 3 more"
