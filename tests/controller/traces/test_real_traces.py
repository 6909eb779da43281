"""Known values of public traces, where the folder that EDGENODE_DATA names has them."""

import os
from pathlib import Path

import pytest

import edgenode

DATA = Path(os.environ.get("EDGENODE_DATA", "absent"))
CRAN = {"trace.item": "package+version+r_os", "trace.node": "country", "trace.top_nodes": 8}


@pytest.mark.parametrize(
    ("name", "keys", "counts"),
    [
        ("cran-2014-05", CRAN, (631_150, 102_857, 154_011)),
        ("cloudPhysicsIO.oracleGeneral.bin", {"nodes": 1}, (113_872, 20_156, 0)),
    ],
)
def test_lru_of_100_megabytes(name, keys, counts):
    if not (DATA / name).exists():
        pytest.skip(f"{name} is not in EDGENODE_DATA")
    result = edgenode.run(trace=DATA / name, policy="lru", capacity="100MB", engine="inline", set=keys)
    assert (result["requests"], result["local_hits"], result["peer_hits"]) == counts
