import os
import socket

import pytest

import edgenode
from tests.experiments.helpers import sweep, write_plugin, write_scenario, write_trace

distributed = pytest.importorskip("distributed")

# Each job runs in a process that this hook keeps out of the client's folder.
BLINDFOLD = """
import sys

def refuse(event, arguments):
    if event == "open" and str(arguments[0]).startswith({folder!r}):
        raise PermissionError("the client's folder is out of reach")

sys.addaudithook(refuse)
open("blindfolded", "w").close()
"""


def test_a_cluster_gets_every_file_and_survives_a_crash(tmp_path):
    client, remote = tmp_path / "client", tmp_path / "remote"
    client.mkdir(), remote.mkdir()
    (remote / "sitecustomize.py").write_text(BLINDFOLD.format(folder=str(client)))
    write_trace(client / "trace.csv")
    (client / "table").write_text("1")
    (client / "rates.csv").write_text("period,source,target,rate\n1,0,1,0.25\n")
    scenario = write_scenario(
        client,
        workload={"kind": "trace"},
        trace={"source": "trace.csv"},
        topology={"rate_series": "rates.csv"},
    )
    plugin = write_plugin(client)
    grid = {"scenario": scenario, "keys": {"policy.name": plugin, "policy.table": client / "table"}}
    varied = ("policy.fate=die,live", "policy.held=1,2")
    here = sweep(client / "here", "policy.held=1,2", **grid)

    def blindfold(folder=str(remote)):
        import sys

        os.chdir(folder)
        sys.path.insert(0, folder)

    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        host="127.0.0.1",
        dashboard_address=None,
        local_directory=str(remote),
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        with distributed.Client(cluster, set_as_default=False) as control:
            control.run(blindfold)
        there = sweep(client / "there", *varied, **grid, scheduler=cluster.scheduler_address)
    assert ["status 7" in run.error for run in there.runs[:2]] == [True, True]
    assert [s["digest"] for s in there.summaries] == [s["digest"] for s in here.summaries]
    assert len({s["digest"] for s in there.summaries}) == 2
    assert [run.cell for run in there.runs[2:]] == [run.cell for run in here.runs]
    assert (remote / "blindfolded").exists()


def test_a_scheduler_that_does_not_answer_is_named(tmp_path):
    import dask

    with socket.socket() as closed, dask.config.set({"distributed.comm.timeouts.connect": "200ms"}):
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(edgenode.RunError, match=f"no Dask scheduler answers at {address}"):
            sweep(tmp_path, scheduler=address)


@pytest.mark.parametrize(
    "address", ["", "foo://127.0.0.1:1", "tcp://127.0.0.1:abc", "127.0.0.1", "127.0.0.1:99999"]
)
def test_a_malformed_address_is_refused(tmp_path, address):
    with pytest.raises(edgenode.InputError, match="tcp://HOST:8786"):
        sweep(tmp_path, scheduler=address)
