"""What a scenario, a results folder or a node may bring in."""

import re

import pytest
import tomli_w

from edgenode import InputError
from protocol.control import Hello, Welcome
from tests.experiments.helpers import PLUGIN, write_plugin
from tests.support import command, run_inline, small


@pytest.fixture
def telltale(tmp_path):
    """A plugin, and the file that it makes when it is loaded."""
    return write_plugin(tmp_path, f"{PLUGIN}\nopen({str(tmp_path / 'ran')!r}, 'w').close()"), tmp_path / "ran"


def test_only_the_policy_that_runs_is_loaded(telltale):
    plugin, ran = telltale
    scenario = small(policies={"mine": {"use": plugin}, plugin: {"held": 2}})
    run_inline(scenario, policy="lru")
    assert not ran.exists()
    run_inline(scenario, policy="mine")
    assert ran.exists()


def test_a_results_folder_runs_no_code_that_is_not_named(telltale, tmp_path):
    plugin, ran = telltale
    out = run_inline(out=tmp_path / "out").folder
    for keys, options in [
        ({"policy": {"name": plugin}}, {}),
        ({"policy": {"name": f"hash-{plugin}"}}, {}),
        ({"policy": {"use": plugin}}, {}),
        ({"policies": {"marl": {"use": plugin}}}, {}),
        ({"policies": {"lru": {"use": plugin}}}, {"policy": "lru"}),
        ({"node_policies": {"2": plugin}}, {"policy": "lru"}),
        ({"node_policies": {"2": "fifo"}, "policies": {"fifo": {"use": plugin}}}, {}),
    ]:
        (out / "scenario.toml").write_text(tomli_w.dumps(small(**keys)))
        for source in (out, out / "scenario.toml"):
            with pytest.raises(InputError, match=f"If you trust .*{re.escape(plugin)}"):
                run_inline(source, **options)
    (out / "scenario.toml").write_text(tomli_w.dumps(small(policy={"name": plugin})))
    assert command("compare", out, "--policies", "lru", "--seeds", 1, "--workers", 1).returncode == 0
    assert not ran.exists()


def test_a_results_folder_repeats_with_its_plugin_named_by_any_path(tmp_path, monkeypatch):
    first = run_inline(policy=write_plugin(tmp_path), set={"policy.held": 3}, out=tmp_path / "out")
    monkeypatch.chdir(tmp_path)
    assert run_inline("out", policy="./mine.py:Mine")["digest"] == first["digest"]


def test_another_copy_of_a_plugin_is_refused_but_not_for_its_line_endings(lab):
    run = lab.controller(small(nodes=1), policy=write_plugin(lab.folder))
    (copy := lab.folder / "copy.py").write_text(PLUGIN.replace("FIRST = 0", "FIRST = 1"))
    node = lab.node(run, 1, "--plugin", f"{copy}:Mine")
    assert node.status() == 2 and "its copy of the policy 'Mine' differs" in node.log
    copy.write_text(PLUGIN, newline="\r\n")
    lab.node(run, 1, "--plugin", f"{copy}:Mine")
    assert run.finish()["warnings"] == []


def test_other_versions_are_warned_of_in_the_summary(lab):
    run = lab.controller(small())
    wire = lab.wire(run)
    wire.send(Hello(2, "tcp://127.0.0.1:1", [], "", {}, {"edgenode": "0.0.1", "numpy": "1.26.4"}))
    wire.expect(Welcome)
    run.stop()
    warnings = [text.partition(",")[0] for text in run.result["warnings"]]
    assert warnings == ["node 2 has edgenode 0.0.1", "node 2 has numpy 1.26.4"]
