"""The wiring of `edgenode reproduce delayed-hits`. Learning itself is tested elsewhere, and left out here."""

import numpy as np
import pytest

pytest.importorskip("jax")

from edgenode.experiments.commands.reproduce import reproduce
from edgenode.experiments.papers import delayed_hits
from edgenode.experiments.papers._paper import Options
from edgenode.experiments.running.runner import Runner
from edgenode.policies.decor import learning


def test_every_claim_is_measured_on_requests_that_training_has_not_seen(tmp_path, monkeypatch):
    items = np.random.default_rng(1).integers(10, size=180)
    trace = tmp_path / "trace.csv"
    trace.write_text("time,user,item\n" + "".join(f"{1200 * n},{n},{item}\n" for n, item in enumerate(items)))
    logged = []

    def skip_learning(data, settings, mix, weights, rng):
        if not data.log.about["trace"]["synthetic"]:
            logged.append(data.log.opened.sum(axis=(0, 1)))
        yield learning.Step(settings.steps, weights, 0.0, learning.Losses(0.0, 0.0))

    monkeypatch.setattr(learning, "learn", skip_learning)
    fast = {"topology.origin_rate": 1, "topology.peer_rate": 1}
    options = Options(tmp_path / "out", quick=True, trace=str(trace), seed_count=1, assignments=fast)
    assert "not measured" not in {
        found.verdict for found in reproduce("delayed-hits", options, Runner(workers=0)).claims
    }
    assert logged
    assert all(sorted(counts) == sorted(np.bincount(items[:90])) for counts in logged)
    judged = [options.scenario(arm).trace for arm in delayed_hits.plan(options).arms]
    assert {(trace.start, trace.stop) for trace in judged if trace.source} == {(30, 60)}
