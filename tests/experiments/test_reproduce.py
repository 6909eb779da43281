import json
import sys

import pytest

import edgenode
from edgenode.experiments import papers
from edgenode.experiments.commands.reproduce import reproduce
from edgenode.experiments.papers._paper import Options
from edgenode.experiments.running.runner import Runner
from tests.experiments.helpers import job_files, rows_of, write_plugin, write_scenario, write_trace
from tests.support import command, run_inline

PAPER = """
from edgenode.experiments.papers import *

STEPS = []

def plan(options):
    def train(arm, seed):
        def work(folder):
            STEPS.append(seed)
            (folder / "model").write_text(str(seed))
            return {{"loss": [3, 2]}}
        folder, data = options.once("train", [options.scenario(lru, seed)], work)
        assert data == {{"loss": [3, 2]}}
        return {{"policy.table": str(folder / "model")}}

    size = {{"periods": 10}} if options.quick else {{}}
    base = Arm({scenario!r}, seeds=2, defaults=size, full_size={{"periods": 40}})
    lru, random = base.using("lru"), base.using("random")
    trained = base.using({plugin!r}, "Trained").at({{}}, prepare=train)
    panels = [
        over_time([lru, trained], "hit_rate", smooth=3),
        against("Capacity", vary([lru], "capacity", (2, 4)), "hit_rate", last=0.5),
        Plot("Step", "Loss", [Line.of("Trained", [0, 1], [3, 2])]),
    ]
    claims = [Claim("LRU | wins", "1", "+900%", gain(lru, random, "hits"), reaches(9))]
    rules = against_simple_rules({{"Toy": [lru, random]}}, "hit_rate", lower=False)
    return Paper("Toy", "Nobody, 2000", [Figure("figure-1", "Toy.", panels)], claims, listings=[rules])
"""


@pytest.fixture
def toy(tmp_path, monkeypatch):
    """A paper is added by one file. Returns a function that reproduces it."""
    text = PAPER.format(scenario=str(write_scenario(tmp_path)), plugin=write_plugin(tmp_path))
    (tmp_path / "papers").mkdir()
    (tmp_path / "papers" / "toy_paper.py").write_text(text)
    monkeypatch.setattr(papers, "__path__", [*papers.__path__, str(tmp_path / "papers")])
    yield lambda **options: reproduce("toy-paper", Options(tmp_path / "out", **options), Runner(workers=0))
    sys.modules.pop("edgenode.experiments.papers.toy_paper", None)


def test_shared_runs_and_steps_are_done_once(toy, tmp_path):
    first = toy()
    files = job_files(tmp_path / "out")
    assert len(first.runs) == len(files) == 8  # lru at two capacities, random and trained, with two seeds
    assert toy() == first
    assert job_files(tmp_path / "out") == files
    assert papers.toy_paper.STEPS == [1, 2]
    tables = [run.summary["params"]["table"] for run in first.runs if run.settings["label"] == "Trained"]
    assert len(set(tables)) == 2
    toy(assignments={"nodes": 2})
    assert papers.toy_paper.STEPS == [1, 2, 1, 2]


def test_claims_and_figures_hold_what_the_runs_gave(toy, tmp_path):
    (claim,) = toy().claims
    lru, random = ([run_inline(policy=policy, seed=seed) for seed in (1, 2)] for policy in ("lru", "random"))
    gains = [a["hit_rate"] / b["hit_rate"] - 1 for a, b in zip(lru, random, strict=True)]
    assert claim.measured[""].mean == pytest.approx(sum(gains) / 2)
    assert claim.verdict != "holds"
    table = (tmp_path / "out" / "claims.md").read_text()
    assert rf"| 1 | LRU \| wins | +900% | {claim.measured_text} | 2 |" in table
    assert "(synthetic)" in table and "Sees requests: lru" in table
    (chart,) = json.loads((tmp_path / "out" / "figures.json").read_text())["charts"]
    late = [
        1 - run.by_period["origin_fetches"][20:].sum() / run.by_period["requests"][20:].sum() for run in lru
    ]
    assert chart["plots"][1]["lines"][0]["y"][1] == pytest.approx(sum(late) / 2)


def test_options_beat_defaults_but_not_what_a_figure_varies(toy, tmp_path):
    toy(quick=True, seed_count=1, assignments={"periods": 7, "capacity": 3, "seed": 9})
    rows = rows_of(tmp_path / "out")
    assert {(row["periods"], row["seed"]) for row in rows} == {("7", "9")}
    assert sorted(row["capacity"] for row in rows if row["policy"] == "lru") == ["2", "3", "4"]


def test_a_smaller_system_is_marked_and_the_papers_own_value_is_no_change(toy):
    whole, short = toy(assignments={"periods": 40, "nodes": 3}), toy(assignments={"periods": 7, "nodes": 3})
    assert (whole.changes, short.changes) == ({}, {"periods": 7})
    assert "Smaller" not in str(whole) and "Changed" not in str(whole)
    assert [table.rows[-1][-1] for table in short.tables()] == ["7 of 40 periods"] * 2


def test_the_last_table_sets_the_method_beside_a_rule(toy):
    record = toy(seed_count=3)
    table = record.tables()[-1]
    method, rule = (dict(zip(table.header, row, strict=True)) for row in table.rows)
    hit_rate = sum(run_inline(policy="random", seed=seed)["hit_rate"] for seed in (1, 2, 3)) / 3
    assert (method["Sees"], rule["Sees"], rule["Seeds"]) == ("requests", "hits", "3")
    assert rule["Hit rate"].startswith(f"{100 * hit_rate:.2f} ±")
    assert rule["The method's lead"] == record.claims[0].measured_text
    assert rule["The method is better"] == "holds"


def test_a_page_gets_its_tables_and_keeps_its_prose(toy, tmp_path):
    page = tmp_path / "page.md"
    layout = "± 1\n<!-- table simple-rules -->\n{}<!-- end -->\nAmid\n<!-- table claims -->\n{}<!-- end -->\n"
    page.write_text(layout.format("| stale |\n", ""), "utf-8")
    for _ in range(2):
        claims, rules = toy(seed_count=3, page=page).tables()
        assert page.read_text("utf-8") == layout.format(f"\n{rules.markdown()}\n", f"\n{claims.markdown()}\n")


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (None, {}, "cannot read"),
        ("No table\n", {}, "The names are claims, simple-rules"),
        ("<!-- table claims -->\nProse\n<!-- table simple-rules -->\n<!-- end -->\n", {}, "after it"),
        ("<!-- table claim -->\n<!-- end -->\n", {}, "did you mean 'claims'"),
        ("<!-- table claims -->\n<!-- end -->\n", {"seed_count": 2}, "at least 3 seeds"),
        ("<!-- table claims -->\n<!-- end -->\n", {"seed_count": 3, "quick": True}, "no --quick"),
    ],
)
def test_a_page_is_refused_before_any_run(toy, tmp_path, text, options, cause):
    page = tmp_path / "page.md"
    if text:
        page.write_text(text)
    with pytest.raises(edgenode.InputError, match=cause):
        toy(page=page, **options)
    assert not (tmp_path / "out" / "cells").exists()


def test_a_trace_that_no_run_would_replay_is_refused(toy, tmp_path):
    with pytest.raises(edgenode.InputError, match="--trace does not apply"):
        toy(trace=str(write_trace(tmp_path / "trace.csv")))


def test_an_unknown_paper_is_refused(tmp_path):
    with pytest.raises(edgenode.InputError, match="did you mean 'mec'"):
        reproduce("mecc", Options(tmp_path), Runner(workers=0))


def test_the_mec_paper_on_a_trace(tmp_path):
    trace, out = write_trace(tmp_path / "trace.csv", [n * n % 211 for n in range(24)]), tmp_path / "out"
    done = command("reproduce", "mec", "--quick", "--trace", trace, "--workers", 1, "--out", out, "--json")
    assert done.returncode == 0, done.stderr
    record = json.loads(done.stdout)
    assert {run["summary"]["trace"]["name"] for run in record["runs"]} == {"trace.csv"}
    assert {claim["figure"][0] for claim in record["claims"]} == {"3", "4", "5"}
    drawn = {path.name for path in (out / "figures").iterdir()}
    assert drawn == {f"figure-{number}.{suffix}" for number in range(2, 6) for suffix in ("png", "pdf")}
    page = (out / "report.html").read_text()
    assert "quick version" in page and "ynthetic" not in page
