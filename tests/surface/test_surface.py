"""What was released keeps working. The telemetry fixture pins the MQTT topics."""

from pathlib import Path

import pytest

import edgenode
from tests.support import FIXTURES, run_inline
from tests.surface.surface import surface


def test_no_public_name_goes_and_none_comes_by_accident():
    pytest.importorskip("pettingzoo")
    released, current = set(Path(__file__).with_name("released.txt").read_text().splitlines()), surface()
    assert not released - current, "these were released, and must keep working"
    assert not current - released, "if these are meant to be public, add them to released.txt"


def test_a_stored_scenario_still_runs():
    result = run_inline(FIXTURES / "scenario.toml")
    assert (result["policy"], result["nodes"], result["periods"], result["requests"]) == ("lru", 3, 12, 120)


def test_the_stored_results_of_serve_open_and_their_log_replays():
    stored, replayed = edgenode.load_result(FIXTURES / "served"), run_inline(FIXTURES / "served")
    for result in (stored, replayed):
        assert (result["requests"], result["local_hits"], result["origin_fetches"]) == (6, 1, 5)


@pytest.mark.parametrize("folder", ["results", "validation/model"])
def test_a_stored_results_folder_opens_and_repeats(folder):
    stored = edgenode.load_result(FIXTURES / folder)
    assert stored.by_period["peer_hits"].sum() == stored["peer_hits"] > 0
    repeated = run_inline(FIXTURES / folder)
    assert stored.summary.keys() <= repeated.summary.keys()
    for key in ("requests", "local_hits", "peer_hits", "false_hits", "weighted_latency", "prefetched"):
        assert repeated[key] == pytest.approx(stored[key])
