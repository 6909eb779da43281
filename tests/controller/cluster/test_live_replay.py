"""The controller's side of a live run, with made-up nodes and a made-up clock."""

from collections import defaultdict

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.cluster.live_replay import LiveReplay
from edgenode.api.run import resolve
from edgenode.session.session import Session
from protocol.arrays import NO_INTS
from protocol.live import Arrivals, Begin, Close, Counted, End
from protocol.messages import Costs, Report, Tally
from tests.support import small


def counted(node, period, orders, closed=False):
    orders, count = np.array(orders, np.int64), len(orders)
    tally = Tally(count, local_hits=count, size_requested=count)
    report = Report(node, period, tally, Costs(), NO_INTS, np.zeros(count))
    return Counted(report, closed, orders, orders, orders, np.zeros(count))


class Cluster:
    def __init__(self):
        self.controller = Session(
            resolve(small(periods=6, delivery={"kind": "timed"}), policy="lru")
        ).controller
        self.mail, self.periods, self.hits = defaultdict(list), {}, 0
        self.replay = LiveReplay(
            self.controller, lambda node, message: self.mail[node].append(message), False
        )
        for node in (1, 2, 3):
            self.join(node, -0.5)

    def join(self, node, now):
        self.mail[node], self.periods[node] = [], None
        self.replay.add(node, now)

    def answer(self, node):
        for message in self.mail.pop(node, []):
            if isinstance(message, Begin | Close) and self.periods[node] is not None:
                assert self.replay.count(node, counted(node, self.periods[node], [], closed=True))
            if isinstance(message, Begin):
                self.periods[node] = message.period
            elif isinstance(message, Arrivals):
                self.hits += len(message.times)
                assert self.replay.count(node, counted(node, self.periods[node], message.requests.order))
            elif isinstance(message, End):
                self.replay.drained(node)


@given(st.dictionaries(st.integers(0, 25), st.integers(1, 3), max_size=8))
def test_each_request_counts_once_whoever_dies_or_comes_back(faults):
    cluster = Cluster()
    for step in range(40):
        now = step * 0.3 - 0.5
        cluster.replay.advance(now)
        if (node := faults.get(step)) in cluster.periods:
            del cluster.periods[node]
            cluster.replay.remove(node)
        elif node:
            cluster.join(node, now)
        for node in cluster.periods:
            cluster.answer(node)
    assert cluster.replay.over and cluster.controller.finished
    figures = cluster.controller.totals.figures()
    assert (figures["requests"], figures["local_hits"]) == (120, cluster.hits)
    assert figures["origin_fetches"] == cluster.replay.written_off == 120 - cluster.hits


@pytest.mark.parametrize("lie", ["twice", "twice in one", "not sent", "another's", "later period"])
def test_a_count_that_cannot_be_true_is_refused(lie):
    cluster = Cluster()
    cluster.replay.advance(-0.3)
    own, other = (cluster.mail[node][-1].requests.order.tolist() for node in (1, 2))
    assert cluster.replay.count(1, counted(1, 0, own[:1]))
    orders = {"twice": own[:1], "twice in one": own[1:2] * 2, "not sent": [19], "another's": other[:1]}
    assert not cluster.replay.count(1, counted(1, lie == "later period", orders.get(lie, [])))
    assert cluster.controller.early[:, 0].sum() == 1
