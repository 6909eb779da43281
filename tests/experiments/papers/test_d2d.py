import numpy as np
import pytest

from controller.world import build_world
from edgenode.experiments.commands.reproduce import _departs, reproduce
from edgenode.experiments.papers._paper import Options
from edgenode.experiments.papers.d2d import plan
from edgenode.experiments.running.runner import Runner
from tests.policies.d2d.cells import world_of


def test_the_smaller_cell_keeps_the_papers_density_and_rates(tmp_path):
    options = Options(tmp_path)
    small, whole = build_world(options.scenario(plan(options).arms[0])), world_of({})
    phones = small.scenario.nodes
    assert phones / small.scenario.topology.radius**2 == pytest.approx(800 / 350**2)
    from_station = [[world.network.rates[0, n] for n in range(1, phones + 1)] for world in (small, whole)]
    assert from_station[0] == pytest.approx(from_station[1])
    direct = [[rate for link, rate in world.network.rates.items() if link[0]] for world in (small, whole)]
    assert np.median(direct[0]) == pytest.approx(np.median(direct[1]), rel=0.05)


def test_every_claim_is_measured(tmp_path):
    options = Options(
        tmp_path, quick=True, assignments={"nodes": 4, "periods": 3, "policies.informed.sweeps": 1}
    )
    claims = reproduce("d2d", options, Runner(workers=0)).claims
    assert {claim.figure[0] for claim in claims} == set("2345")
    assert [claim.claim for claim in claims if claim.verdict == "not measured"] == []


def test_at_the_papers_size_no_run_is_smaller_or_changed(tmp_path):
    options = Options(tmp_path, assignments={"nodes": 800})
    arms = plan(options).arms
    assert all(options.scenario(arm).nodes == arm.full_size["nodes"] for arm in arms)
    assert not _departs("nodes", arms, options)
