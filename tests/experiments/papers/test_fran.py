from types import SimpleNamespace

import numpy as np
import pytest

from edgenode.experiments.commands.reproduce import reproduce
from edgenode.experiments.papers._paper import Options
from edgenode.experiments.papers.fran import plan
from edgenode.experiments.running.runner import Runner
from tests.policies.fran.support import needs_jax


@needs_jax
def test_every_claim_is_measured(tmp_path):
    record = reproduce("fran", Options(tmp_path, quick=True, assignments={"periods": 8}), Runner(workers=0))
    assert {found.figure for found in record.claims} >= {"3", "4", "5"}
    assert [found.claim for found in record.claims if found.verdict == "not measured"] == []


def test_claims_read_the_right_quarters_of_the_right_runs(tmp_path):
    quarters = {"MARL": [12, 7, 5.5, 5], "LRU": [8, 8, 8, 8]}

    def outcomes(arm):
        delays = np.array(quarters.get(arm.name, [9, 6, 4, 4])) * (20 / arm.set.get("capacity", 20))
        return {1: SimpleNamespace(by_period={"latency_sum": delays, "requests": np.ones(4)})}

    def measured(text, label=""):
        claim = next(claim for claim in plan(Options(tmp_path)).claims if claim.text.startswith(text))
        return claim.measures[label].by_seed(outcomes)[1]

    assert measured("MARL has less delay than LRU") == pytest.approx(3 / 8)
    assert measured("MARL has less delay than DQN") == pytest.approx(-1 / 4)
    assert measured("MARL is stable") == pytest.approx(0.1)
    assert measured("MARL converges more slowly", "LRU") == pytest.approx(1.4)
    assert measured("Delay falls with the capacity", "LRU") == pytest.approx(0.5)
