import signal

import pytest

from tests.experiments.helpers import write_plugin, write_scenario
from tests.server.harness import alive, wait_until


@pytest.mark.parametrize("death", [signal.SIGHUP, signal.SIGKILL])
def test_workers_end_with_their_parent_even_in_a_job_that_hangs(lab, death):
    options = ("--policy", write_plugin(lab.folder), "--set", "policy.fate=hang", "--workers", 1)
    sweep = lab.command("sweep", write_scenario(lab.folder), "--vary", "capacity=3,4", *options)
    worker = int(sweep.says(r"hanging (\d+)")[1])
    sweep.send_signal(death)
    wait_until(lambda: not alive(worker))
