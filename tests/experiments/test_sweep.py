import os
import signal
import subprocess
import sys

import pytest

import edgenode
from edgenode.api.run import resolve
from edgenode.experiments.commands.compare import compare
from edgenode.experiments.design.grid import parse_axes
from edgenode.experiments.running.jobs import make_job
from edgenode.experiments.running.runner import Runner
from tests.experiments.helpers import (
    PLUGIN,
    job_files,
    rows_of,
    sweep,
    write_plugin,
    write_scenario,
    write_trace,
)
from tests.support import command, run_inline, small


@pytest.mark.parametrize(
    ("text", "axes"),
    [
        ("capacity=10, 25,1GB", {"capacity": [10, 25, "1GB"]}),
        ("capacity=[10,25]", {"capacity": [10, 25]}),
        ("policy=lru,./a.py:B", {"policy.name": ["lru", "./a.py:B"]}),
        ("trace.weighted=true,false", {"trace.weighted": [True, False]}),
        ('trace.columns="time,item","item,time"', {"trace.columns": ["time,item", "item,time"]}),
        ("a=[1,2],[3,4]", {"a": [[1, 2], [3, 4]]}),
    ],
)
def test_values_are_read(text, axes):
    assert parse_axes([text]) == axes


@pytest.mark.parametrize(
    ("varied", "keys", "message"),
    [
        (["capacity"], {}, "KEY=VALUE"),
        (["capacity=1,,2"], {}, "KEY=VALUE"),
        (["capacity=1,1"], {}, "twice"),
        (["capacity=1", "capacity=2"], {}, "twice"),
        (["capacty=1,2"], {}, "did you mean 'capacity'"),
        (["policy.nothing=1,2"], {}, "policy.nothing"),
        (["seed=1,x"], {}, "whole numbers"),
        (["capacity=1,2"], {"capacity": 3}, "both varied and set"),
        ([f"key{index}=1,2,3,4,5,6,7,8,9,10" for index in range(9)], {}, "limit"),
    ],
)
def test_a_bad_grid_is_refused(tmp_path, varied, keys, message):
    with pytest.raises(edgenode.InputError, match=message):
        sweep(tmp_path / "out", *varied, keys=keys)
    assert not (tmp_path / "out").exists()


def test_each_row_is_the_run_that_it_names(tmp_path):
    record = sweep(
        tmp_path, "capacity=2,5", "policy=sarl,lru", "policy.reward=own,served", seeds=2, workers=2
    )
    rows = rows_of(tmp_path)
    assert len(rows) == 16
    assert len(job_files(tmp_path)) == 12  # `lru` has no reward to vary
    for row in rows:
        keys = {"policy.reward": row["policy.reward"]} if row["policy"] == "sarl" else {}
        alone = run_inline(
            policy=row["policy"], capacity=int(row["capacity"]), seed=int(row["seed"]), set=keys
        )
        assert (row["digest"], float(row["hit_rate"])) == (alone["digest"], alone["hit_rate"])
    for point, first, second in zip(record.points, rows[::2], rows[1::2], strict=True):
        assert point.metrics["hit_rate"].mean == pytest.approx(
            (float(first["hit_rate"]) + float(second["hit_rate"])) / 2
        )


def test_only_what_is_missing_or_damaged_runs_again(tmp_path):
    first = sweep(tmp_path, "capacity=2,3")
    (tmp_path / "cells" / f"{first.runs[0].cell}.npz").write_bytes(b"PK\x03\x04 cut short")
    before = job_files(tmp_path)
    second = sweep(tmp_path, "capacity=2,3,4")
    after = job_files(tmp_path)
    assert [name for name in before if before[name] == after[name]] == [f"{first.runs[1].cell}.npz"]
    assert second.runs[0].summary["digest"] == first.runs[0].summary["digest"]
    assert len(second.summaries) == 3


@pytest.mark.parametrize("changed", ["scenario", "trace", "plugin", "parameter's file", "users file"])
def test_a_changed_input_is_never_reused(tmp_path, changed):
    (tmp_path / "table").write_text("1")
    (tmp_path / "u.data").write_text(
        "".join(f"{1 + i % 2}\t{1 + i % 3}\t4\t{880000000 + i * 999}\n" for i in range(9))
    )
    (tmp_path / "u.user").write_text("1|24|M|writer|10000\n2|53|F|other|90000\n")
    scenario = write_scenario(tmp_path, workload={"kind": "trace"}, trace={"source": "u.data"})
    keys = {"policy.name": write_plugin(tmp_path)}
    keys |= {"policy.table": tmp_path / "table"} if changed == "parameter's file" else {}
    file, old, new = {
        "scenario": ("small.toml", "nodes = 3", "nodes = 2"),
        "trace": ("u.data", "\t2\t", "\t1\t"),
        "plugin": ("mine.py", "FIRST = 0", "FIRST = 1"),
        "parameter's file": ("table", "1", "2"),
        "users file": ("u.user", "24", "44"),
    }[changed]
    before = sweep(tmp_path / "out", scenario=scenario, keys=keys).summaries[0]
    (tmp_path / file).write_text((tmp_path / file).read_text().replace(old, new))
    assert sweep(tmp_path / "out", scenario=scenario, keys=keys).summaries[0]["digest"] != before["digest"]


def test_a_file_that_changes_while_the_sweep_waits_fails_its_job(tmp_path):
    trace = write_trace(tmp_path / "trace.csv")
    job = make_job(resolve(small(), trace=trace))
    write_trace(trace, (5, 6, 7, 7))
    outcomes = Runner(workers=0).run([job], tmp_path)
    assert not outcomes.results
    assert "have changed" in outcomes.failures[job.key].message


def test_runs_of_other_code_are_pointed_out(tmp_path, monkeypatch, capsys):
    sweep(tmp_path, workers=0, progress=True)
    sweep(tmp_path, workers=0, progress=True)
    assert "code has changed" not in capsys.readouterr().err
    monkeypatch.setattr("edgenode.experiments.running.runner.source_fingerprint", lambda: "edited")
    sweep(tmp_path, workers=0, progress=True)
    assert "code has changed since 1 of them ran" in capsys.readouterr().err


def test_failed_jobs_are_reported_and_the_rest_is_kept(tmp_path):
    options = ["--policy", write_plugin(tmp_path), "--vary", "policy.fate=raise,die,threads,7,live"]
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "8"}
    done = command(
        "sweep",
        write_scenario(tmp_path),
        *options,
        "--workers",
        1,
        "--out",
        tmp_path / "out",
        env=environment,
    )
    assert done.returncode == 1
    rows = rows_of(tmp_path / "out")
    assert [row["status"] for row in rows] == ["failed", "failed", "refused", "refused", "finished"]
    for row, cause in zip(rows, ("boom", "status 7", "threads=1", "must be text"), strict=False):
        assert cause in row["error"] and cause in done.stderr
    assert "Traceback" not in done.stderr
    assert f"{float(rows[-1]['hit_rate']):.2%}" in done.stdout


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_sweep_keeps_its_work_and_resumes_without_out(tmp_path, stop):
    line = [
        "sweep",
        str(write_scenario(tmp_path)),
        "--policy",
        write_plugin(tmp_path, PLUGIN),
        "--workers",
        "1",
    ]
    line += ["--vary", "policy.fate=live,hang"]
    with subprocess.Popen(
        [sys.executable, "-m", "edgenode", *line], stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            heard = ""
            while not ("hanging" in heard and "[1/2]" in heard):
                heard += (said := process.stderr.readline())
                assert said, heard
            process.send_signal(stop)
            assert "Traceback" not in process.stderr.read()
            assert process.wait() == 130
        finally:
            process.terminate()
    with pytest.raises(ProcessLookupError):
        os.kill(int(heard.split("hanging")[1].split()[0]), 0)
    (folder,) = (tmp_path / "results").iterdir()
    assert [row["status"] for row in rows_of(folder)] == ["finished", "pending"]
    if stop == signal.SIGINT:
        done = command(*line, env={**os.environ, "RELEASED": "1"})
        assert "skipping 1 already finished" in done.stderr
        assert [row["status"] for row in rows_of(folder)] == ["finished", "finished"]


def test_other_results_are_not_overwritten(tmp_path):
    compare(small(), policies="lru", seeds=1, bound=None, out=tmp_path / "comparison")
    with pytest.raises(edgenode.InputError, match="holds a comparison"):
        sweep(tmp_path / "comparison")
    with pytest.raises(edgenode.InputError, match="not empty"):
        sweep(tmp_path)


def test_text_stays_text_in_a_spreadsheet(tmp_path):
    sweep(tmp_path, 'name="=1+1"," @x","a;-b","c\\r=d",' + "'+e'", "seed=1", keys={"periods": 1})
    assert [row["name"] for row in rows_of(tmp_path)] == ["'=1+1", "' @x", "a;'-b", "c\\r=d", "'+e"]
