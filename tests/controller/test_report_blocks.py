"""What the collectors make of a block of reports."""

import csv

import numpy as np
import pytest

from controller.metrics import COLUMNS, ReportBlock, Totals
from controller.results import ResultsFolder
from protocol.arrays import NO_FLOATS, NO_INTS
from protocol.messages import Costs, Report, Tally


@pytest.mark.parametrize(("periods", "nodes"), [(1, 300), (300, 1), (200, 40)])
def test_totals_add_in_order_however_the_periods_are_grouped(periods, nodes):
    counters = np.random.default_rng(1).lognormal(0, 5, (periods, nodes, len(COLUMNS)))
    for length in (1, 7, periods):
        totals = Totals(nodes, periods)
        for start in range(0, periods, length):
            totals.add(ReportBlock(start, [], counters[start : start + length]))
        assert np.array_equal(totals.by_node, counters.cumsum(axis=0)[-1])
        assert np.array_equal(totals.by_period, counters.cumsum(axis=1)[:, -1])


def test_a_row_is_spelled_the_same_whatever_else_its_block_has(tmp_path):
    tallies = [Tally(), Tally(requests=2, latency_sum=0.1 + 0.2), Tally(reward=-0.0)]
    reports = [
        Report(node=1, period=period, tally=tally, costs=Costs(), held=NO_INTS, latencies=NO_FLOATS)
        for period, tally in enumerate(tallies)
    ]
    texts = []
    for name, blocks in {"together": [reports], "apart": [[report] for report in reports]}.items():
        (tmp_path / name).mkdir()
        folder = ResultsFolder(tmp_path / name)
        for block in blocks:
            folder.add(ReportBlock.of(block, 1))
        folder.close()
        texts.append(folder.rows.read_text())
    assert texts[0] == texts[1]
    rows = list(csv.DictReader(texts[0].splitlines()))
    assert [(row["requests"], row["latency_sum"], row["reward"]) for row in rows] == [
        ("0", "0.0", "0.0"),
        ("2", "0.30000000000000004", "0.0"),
        ("0", "0.0", "-0.0"),
    ]
