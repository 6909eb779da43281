"""The fuzzer starts from input that is accepted, and what it once found is now refused."""

import json

import pytest

import edgenode
from benchmarks.fuzz.targets import TARGETS
from controller.scenario.files import load_scenario, parse_assignments, to_toml
from edgenode.experiments.design.grid import parse_axes
from protocol.errors import InputError


@pytest.mark.parametrize("target", TARGETS)
def test_every_sample_is_accepted(target, tmp_path):
    for parser in TARGETS[target].values():
        for sample in parser.samples:
            parser.read(sample, tmp_path)


@pytest.mark.parametrize(
    ("assignment", "cause"),
    [
        ("capacity=5\udca8%", "must be UTF-8"),
        ("trace.source=/caf\udce9.csv", "must be UTF-8, and the byte after .*/caf' is not"),
    ],
    ids=["a value", "a path"],
)
def test_bytes_that_are_no_text(assignment, cause):
    with pytest.raises(InputError, match=cause):
        to_toml(load_scenario("mec", parse_assignments(["nodes=2"] * ("trace" in assignment) + [assignment])))


def test_a_bare_date_is_text_in_an_option_and_refused_in_a_file(tmp_path):
    assert parse_axes(["x=[0001-01-01],2"]) == {"x": ["[0001-01-01]", 2]}
    (tmp_path / "dated.toml").write_text("policy.since = [2024-01-01]")
    with pytest.raises(InputError, match="2024-01-01 in quotes"):
        load_scenario(tmp_path / "dated.toml")


def test_a_summary_without_periods_cannot_ask_for_memory_by_its_nodes(tmp_path):
    summary = edgenode.run(periods=1, engine="inline", out=tmp_path / "run").summary
    (tmp_path / "run" / "summary.json").write_text(json.dumps({**summary, "periods": 0, "nodes": 2**31}))
    with pytest.raises(InputError, match="'nodes' cannot be 2147483648"):
        edgenode.load_result(tmp_path / "run")
