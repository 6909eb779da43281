import re

import pytest

from tests.experiments.helpers import write_scenario
from tests.server.harness import POLICIES
from tests.support import small

HANGING = f"{POLICIES}:Hanging"


def run(lab, engine, *settings):
    options = ("--engine", engine, "--policy", HANGING, *(f"--set={setting}" for setting in settings))
    return lab.command("run", write_scenario(lab.folder), *options)


@pytest.mark.parametrize("engine", ["inline", "processes"])
@pytest.mark.parametrize(("how", "when"), [("loop", "in period 7"), ("at the start", "at its start")])
def test_the_time_limit_names_the_node_the_period_and_the_line(lab, engine, how, when):
    process = run(lab, engine, f"policy.how={how}", "policy_time_limit=0.2s")
    assert process.status() == 1
    assert re.search(rf"node 2 has spent \d+ s in \w+ \(policies.py, line \d+\) {when}, and", process.log)
    assert "Traceback" not in process.log


def test_a_node_that_is_stuck_in_compiled_code_is_named_without_a_limit(lab):
    process = run(lab, "processes", "policy.how=compiled")
    process.says(r"waiting: the policy of node 2 has spent \d+ s in compiled code in period [78]")
    process.terminate()
    assert process.status() == 130


@pytest.mark.parametrize("engine", ["inline", "processes"])
def test_a_policy_that_exits_fails_the_run(lab, engine):
    process = run(lab, engine, "policy.how=exit")
    assert process.status() == 1
    assert "failed on node 2 in period 7" in process.log and "SystemExit" in process.log


@pytest.mark.parametrize("cause", ["SIGTERM", "the end of the run"])
def test_a_node_gives_up_a_policy_that_hangs(lab, cause):
    controller = lab.controller(small(nodes=2), policy=HANGING)
    node = lab.nodes(controller, "--plugin", HANGING)[2]
    controller.allow(40)
    node.says("hanging")
    node.terminate() if cause == "SIGTERM" else controller.stop()
    assert node.status() == 0
    assert "gives up on its policy, which is still in learn" in node.log and "Traceback" not in node.log
