import numpy as np
import pytest
from scipy import stats

from controller.results import Result
from edgenode.experiments.analysis.claims import (
    FALLING,
    RISING,
    Claim,
    above,
    below,
    gain,
    least_step,
    measure,
    reaches,
    reduction,
)
from edgenode.experiments.analysis.estimates import Estimate
from edgenode.experiments.analysis.metrics import METRICS
from edgenode.experiments.design.arms import Arm
from edgenode.experiments.reporting.charts import Line
from edgenode.experiments.reporting.figures import curve, over_time
from tests.support import run_inline


def result(requests, hits):
    columns = {"requests": requests, "local_hits": hits, "peer_hits": [0] * len(hits)}
    return Result({}, {name: np.array(values, float) for name, values in columns.items()}, {}, None)


@pytest.mark.parametrize("values", [[1.0, 4.0], [2.0, 3.5, 2.5], [0.1, 0.4, 0.2, 0.9, 0.3]])
def test_intervals_are_students(values):
    estimate = Estimate.of(values)
    assert (estimate.low, estimate.high) == pytest.approx(stats.ttest_1samp(values, 0).confidence_interval())
    assert Line.of("", [0], np.array(values)[:, None]).half_width == pytest.approx([estimate.half_width])


@pytest.mark.parametrize(
    ("estimate", "form", "text"),
    [
        (Estimate.of([0.2104]), {"percent": True}, "21.04%"),
        (Estimate(0.41, 0.012, 3), {"percent": True, "signed": True}, "+41.00 ± 1.20%"),
        (Estimate(4.5213, 0.0127, 3), {}, "4.521 ± 0.013"),
        (Estimate(12345.6, 0.0, 3), {}, "12,346"),
        (Estimate(2e-6, 1e-7, 3), {}, "2.00e-06 ± 1.00e-07"),
        (Estimate(0.0, 0.0, 3), {"signed": True}, "0"),
    ],
)
def test_estimates_as_text(estimate, form, text):
    assert estimate.text(**form) == text


def test_metrics_agree_with_the_summary():
    run = run_inline(policy="marl", set={"topology.peer_rate": 3})
    shared = [name for name in METRICS if name in run.summary and METRICS[name].counters]
    assert len(shared) >= 7
    assert [METRICS[name].value(run.by_period) for name in shared] == pytest.approx([run[n] for n in shared])


def test_ratios_over_periods_weigh_each_request_alike():
    run, hit_rate = result([10, 0, 2, 8], [1, 0, 2, 4]), METRICS["hit_rate"]
    np.testing.assert_allclose(curve(run, hit_rate), [0.1, np.nan, 1, 0.5])
    np.testing.assert_allclose(curve(run, hit_rate, smooth=2), [0.1, 0.1, 1, 0.6])
    np.testing.assert_allclose(curve(run, hit_rate, cumulative=True), [0.1, 0.1, 0.25, 0.35])
    np.testing.assert_allclose(curve(run, METRICS["hits"], smooth=2), [1, 0.5, 1, 3])
    np.testing.assert_allclose(curve(run, METRICS["hits"], smooth=9), [1, 0.5, 1, 1.75])
    assert hit_rate.value(run.by_period, last=0.5) == 0.6


def test_measures_pair_runs_by_seed():
    a, b = Arm("", "a"), Arm("", "b")
    runs = {
        a: {1: result([10], [6]), 2: result([10], [3]), 3: result([10], [9])},
        b: {2: result([10], [1]), 1: result([10], [4])},
    }
    assert gain(a, b, "hits").by_seed(runs.get) == {1: 0.5, 2: 2.0}
    assert reduction(b, a, "hits").by_seed(runs.get) == pytest.approx({1: 1 / 3, 2: 2 / 3})
    assert least_step([b, a, b], "hits", 1).by_seed(runs.get) == pytest.approx({1: -1 / 3, 2: -2 / 3})
    assert over_time([a], "hits", minus=b).plot(runs.get).lines[0].y == [2.0]


@pytest.mark.parametrize(
    ("rule", "values", "verdict"),
    [
        (reaches(0.4), [[0.31, 0.32, 0.30]], "holds"),
        (reaches(0.4), [[0.21, 0.22, 0.20]], "holds in part"),
        (reaches(0.4), [[0.9, -0.1, 0.6]], "unclear"),
        (reaches(0.4), [[0.03, -0.01, 0.02]], "does not hold"),
        (reaches(0.4), [[-0.02]], "does not hold"),
        (above(0), [[0.0]], "does not hold"),
        (above(0), [[1.0], [-1.0]], "does not hold"),
        (below(0.05), [[0.03, 0.031]], "holds"),
        (RISING, [[1, 5, 9], [1.1, 5.1, 9.1]], "holds"),  # only pairing can tell these apart
        (FALLING, [[1, 5, 9], [1.1, 5.1, 9.1]], "does not hold"),
    ],
)
def test_rules(rule, values, verdict):
    assert rule.judge([dict(enumerate(row)) for row in values]) == verdict


@pytest.mark.parametrize(("hits", "verdict"), [(9, "holds"), (1, "does not hold")])
def test_one_seed_is_unclear_in_either_direction(hits, verdict):
    a, b = Arm("", "a"), Arm("", "b")
    claim = Claim("", "", "", gain(a, b, "hits"), above(0))
    for seeds, expected in (([1], "unclear"), ([1, 2, 3], verdict)):
        runs = {a: dict.fromkeys(seeds, result([10], [hits])), b: dict.fromkeys(seeds, result([10], [5]))}
        assert claim.judged(runs.get).verdict == expected


def test_a_claim_without_its_runs_or_with_a_gain_over_nothing_is_not_judged():
    a, b, lost = Arm("", "a"), Arm("", "b"), Arm("", "lost")
    runs = {a: {1: result([5], [1])}, b: {1: result([5], [0])}, lost: {}}
    for measured in (measure(lost, "hits"), gain(a, b, "hits")):
        assert Claim("", "", "", measured, above(0)).judged(runs.get).verdict == "not measured"
