"""What a notebook's user calls, and the example notebook itself."""

import json
from pathlib import Path

import pytest

import edgenode
from tests.support import run_inline, small

NOTEBOOK = Path(__file__).parents[2] / "examples/size_a_cache.ipynb"


def test_a_result_is_a_mapping(tmp_path):
    result = run_inline(policy="lru", out=tmp_path)
    assert dict(result) == result.summary and "hit_rate" in result and "nothing" not in result
    assert json.dumps(dict(edgenode.load_result(tmp_path))) == json.dumps(dict(result))
    assert isinstance(result, edgenode.Result)


@pytest.mark.parametrize(("by", "rows"), [("period", 40), ("node", 3)])
def test_a_result_as_a_frame(by, rows):
    pytest.importorskip("pandas")
    result = run_inline(policy="lru")
    frame = result.to_frame(by)
    assert len(frame) == rows and frame["requests"].sum() == result["requests"]
    assert (frame["hit_rate"] * frame["requests"]).sum() / result["requests"] == pytest.approx(
        result["hit_rate"]
    )


def test_a_sweep_as_a_frame_a_display_and_a_report(tmp_path):
    pytest.importorskip("pandas")
    sweep = edgenode.sweep(small(), vary={"capacity": range(2, 4)}, policies="lru")
    rates = [run_inline(policy="lru", capacity=capacity)["hit_rate"] for capacity in (2, 3)]
    assert sweep.to_frame().set_index("capacity")["hit_rate"].to_dict() == {2: rates[0], 3: rates[1]}
    assert f'<td class="number">{rates[1]:.2%}</td>' in sweep._repr_html_()
    assert f"{rates[1]:.2%}" in edgenode.report(sweep, tmp_path).read_text()
    with pytest.raises(edgenode.InputError, match="choose from sweep-1"):
        sweep.plot("curves")


def test_the_example_notebook_runs(tmp_path, monkeypatch):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv("PYTHONPATH", str(NOTEBOOK.parents[1]))
    notebook = nbformat.read(NOTEBOOK, 4)
    nbclient.NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", ())]
    assert sum("image/png" in data for data in shown) == 3
    assert any("For hit_rate at least 60" in data.get("text/html", "") for data in shown)
    assert (tmp_path / "plan-report/report.html").exists()
