import csv
import json
import signal

import numpy as np
import pytest

import edgenode
from controller import machine
from controller.results import fresh_folder
from tests.support import command, run_inline, small


def test_a_folder_holds_the_run_and_repeats_it(tmp_path):
    events = [{"period": 9, "action": "loss", "probability": 0.5}]
    result = run_inline(small(events=events), policy="sarl", set={"policy.reward": "own"}, out=tmp_path / "a")
    assert json.loads((tmp_path / "a/summary.json").read_text()) == result.summary
    rows = list(csv.DictReader((tmp_path / "a/periods.csv").read_text().splitlines()))
    assert [(int(row["period"]), int(row["node"])) for row in rows] == [
        (p, n) for p in range(40) for n in (1, 2, 3)
    ]
    assert sum(int(row["peer_hits"]) for row in rows) == result["peer_hits"]
    loaded = edgenode.load_result(tmp_path / "a")
    for column, values in result.by_period.items():
        np.testing.assert_allclose(loaded.by_period[column], values)
    assert run_inline(tmp_path / "a/scenario.toml")["digest"] == result["digest"]


def test_an_earlier_run_is_never_overwritten(tmp_path):
    run_inline(out=tmp_path / "a")
    before = (tmp_path / "a/summary.json").read_text()
    with pytest.raises(edgenode.InputError, match="never overwritten"):
        run_inline(seed=2, out=tmp_path / "a")
    assert (tmp_path / "a/summary.json").read_text() == before
    assert len({fresh_folder("mec", "../marl") for _ in range(3)}) == 3


def test_no_figure_depends_on_when_the_reports_are_added_up(monkeypatch):
    whole = run_inline(policy="lru").summary
    monkeypatch.setattr(machine, "_REPORTS_PER_BLOCK", 7)
    assert {**run_inline(policy="lru").summary, "seconds": 0} == {**whole, "seconds": 0}


def test_ctrl_c_keeps_the_finished_periods(tmp_path):
    class Interrupted(edgenode.Policy):
        def decide(self, period):
            if (period, self.view.id) == (10, 1):
                signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        run_inline(policy=Interrupted, out=tmp_path / "a")
    saved = edgenode.load_result(tmp_path / "a")
    assert (saved["partial"], saved["state"], saved["periods"], saved["requests"]) == (
        True,
        "interrupted",
        11,
        220,
    )


def test_a_failed_run_keeps_the_finished_periods(tmp_path):
    class Failing(edgenode.Policy):
        def decide(self, period):
            return [1 // (5 - period) * 0]

    with pytest.raises(edgenode.RunError, match="ZeroDivisionError"):
        run_inline(policy=Failing, out=tmp_path / "a")
    saved = edgenode.load_result(tmp_path / "a")
    assert (saved["state"], saved["periods"]) == ("failed", 5)


def test_a_damaged_folder_is_named(tmp_path):
    run_inline(out=tmp_path / "a")
    rows = tmp_path / "a/periods.csv"
    rows.write_text("\n".join(rows.read_text().splitlines()[:-2]))
    with pytest.raises(edgenode.InputError, match=r"periods\.csv is damaged"):
        edgenode.load_result(tmp_path / "a")
    with pytest.raises(edgenode.InputError, match="not a results folder"):
        edgenode.load_result(tmp_path)


def test_json_output_is_the_summary_and_nothing_else(tmp_path):
    (tmp_path / "noisy.py").write_text(
        "import edgenode\nclass Noisy(edgenode.Policy):\n    def start(self): print('debugging')\n"
    )
    policy = f"{tmp_path}/noisy.py:Noisy"
    done = command(
        "run", "--periods", 20, "--engine", "inline", "--policy", policy, "--json", "--out", tmp_path / "a"
    )
    assert json.loads(done.stdout) == json.loads((tmp_path / "a/summary.json").read_text())
    assert "synthetic" in done.stderr.lower()
    assert "debugging" in done.stderr
