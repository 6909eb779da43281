"""Where a request goes, also under injected events."""

import pytest

import edgenode
from tests.support import in_arrival_order, run_inline, small, step_through, write_trace


def sources(tmp_path, holders, asker=2, periods=1, **scenario):
    """One item, which node `asker` wants in each period and `holders(period)` hold. Returns who served it."""
    found = []

    class Holding(edgenode.Policy):
        sees = "requests"

        def decide(self, period):
            return [0] if self.view.id in holders(period) else []

        def learn(self, seen):
            if self.view.id == asker:
                found.extend(seen.own.sources.tolist())

    rows = [(period, node, "x") for period in range(periods) for node in range(1, 5)]
    trace = write_trace(tmp_path / "trace.csv", rows)
    return found, run_inline({"nodes": 4, **trace, **scenario}, policy=Holding)


@pytest.mark.parametrize(
    ("holders", "source"), [({1, 2, 3}, 2), ({1, 3, 4}, 3), ({1, 4}, 4), ({1}, 1), (set(), 0)]
)
def test_equally_fast_neighbours_take_turns_from_the_next_id(tmp_path, holders, source):
    assert sources(tmp_path, lambda period: holders)[0] == [source]


def test_a_neighbour_slower_than_the_origin_is_not_used(tmp_path):
    topology = {"links": [{"link": [2, 3], "rate": 0.5}]}
    assert sources(tmp_path, lambda period: {3}, topology=topology)[0] == [0]


@pytest.mark.parametrize(
    ("begin", "end", "during"),
    [
        ({"action": "down", "link": [3, 2]}, {"action": "up", "link": [2, 3]}, 1),
        ({"action": "rate", "link": [3, 2], "rate": 2}, {"action": "rate", "rate": 5}, 1),
        ({"action": "rate", "link": [2, 3], "rate": 2, "one_way": True}, {"action": "rate", "rate": 5}, 3),
        ({"action": "rate", "link": [2, 0], "rate": 9}, {"action": "rate", "link": [0, 2], "rate": 1}, 0),
        ({"action": "partition", "groups": [[2, 4]]}, {"action": "heal"}, 0),
        ({"action": "stop", "node": 3}, {"action": "restart", "node": 3}, 1),
    ],
)
def test_an_event_lasts_until_it_is_undone(tmp_path, begin, end, during):
    events = [{"period": 1, **begin}, {"period": 3, **end}]
    assert sources(tmp_path, lambda period: {1, 3}, periods=4, events=events)[0] == [3, during, during, 3]


def test_a_stopped_node_sends_its_users_to_the_origin(tmp_path):
    events = [{"period": 1, "action": "stop", "node": 2}, {"period": 3, "action": "restart", "node": 2}]
    _, result = sources(tmp_path, lambda period: {1, 2, 3, 4}, periods=4, events=events)
    assert result.by_node["origin_fetches"].tolist() == [0, 2, 0, 0]
    assert result.by_node["prefetched"].tolist() == [1, 1, 1, 1]


def test_a_lost_announcement_leaves_the_older_vector(tmp_path):
    events = [{"period": 1, "action": "loss", "probability": 1.0, "link": [3, 2], "one_way": True}]
    found, result = sources(tmp_path, lambda period: {3} if period < 2 else {1}, periods=4, events=events)
    assert found == [3, 3, 0, 0]
    assert result.by_node["false_hits"].tolist() == [0, 2, 0, 0]


def test_a_delayed_announcement_takes_effect_late(tmp_path):
    events = [{"period": 0, "action": "delay", "periods": 2}]
    found, result = sources(tmp_path, lambda period: {3} if period < 3 else set(), periods=6, events=events)
    assert found == [0, 0, 3, 0, 0, 0]
    assert result.by_period["false_hits"].tolist() == [0, 0, 0, 3, 3, 0]


def test_notes_are_lost_at_the_given_rate_in_rounds_and_announcements():
    heard = {"round": 0, "announcement": 0}

    class Chatty(edgenode.Policy):
        def rounds(self, period):
            return 1

        def propose(self, round_number):
            return {"n": 1}

        def hear(self, round_number, notes):
            heard["round"] += len(notes)

        def note(self):
            return {"n": 2}

        def learn(self, seen):
            heard["announcement"] += len(seen.notes)

    result = run_inline(
        small(periods=300, events=[{"period": 0, "action": "loss", "probability": 0.2}]), policy=Chatty
    )
    assert result["peer_messages"] == 2 * 1800
    assert heard == pytest.approx({"round": 1440, "announcement": 1440}, abs=60)


def test_a_false_hit_is_judged_at_the_moment_of_the_request():
    """Losing every announcement but the first, a node's peer hits are exactly those still true."""
    scenario = small(nodes=2, periods=300, events=[{"period": 1, "action": "loss", "probability": 1.0}])
    queue, believed, expected, counted = [], None, [0, 0], [0, 0]
    own = []
    for _, works, reports in step_through(scenario, "fifo"):
        for node, item, _ in in_arrival_order(works):
            cache = own if node == 1 else queue
            if node == 1 and believed is not None and item not in own and item in believed:
                expected[item not in queue] += 1
            if item not in cache:
                cache[:] = [*cache, item][-4:]
        if believed is None:
            believed = set(queue)
        else:
            counted = [counted[0] + reports[0].tally.peer_hits, counted[1] + reports[0].tally.false_hits]
    assert counted == expected
    assert min(expected) > 5
