import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import edgenode
from protocol.errors import InputError

COLUMNS = {"time": [0, 3600, 7200, 7201], "item": ["a", "b", "a", "c"], "size": [10, 20, 10, 30]}
OPTIONS = {"policy": "lru", "nodes": 1, "capacity": 100, "engine": "inline"}
DATES = pd.to_datetime(COLUMNS["time"], unit="s", utc=True).tz_convert("Europe/Oslo")
FORMS = {
    "lists": COLUMNS,
    "arrays": {name: np.array(column) for name, column in COLUMNS.items()},
    "frame": pd.DataFrame(COLUMNS | {"notes": [1, "x", None, object()], "tags": [[], [1], [], []]}),
    "categories": pd.DataFrame(COLUMNS).astype({"item": "category", "size": float}),
    "dates as the index": pd.DataFrame(COLUMNS, DATES).drop(columns="time"),
    "durations": pd.DataFrame(COLUMNS | {"time": DATES - DATES[0]}),
    "Arrow": pa.table(COLUMNS),
}


@pytest.mark.parametrize("form", FORMS)
def test_data_in_memory_equals_its_file(write, form):
    expected = edgenode.run(trace=write(pd.DataFrame(COLUMNS).to_csv(index=False)), **OPTIONS)
    result = edgenode.run(trace=FORMS[form], **OPTIONS)
    assert (result["digest"], result["local_hits"], result["periods"]) == (expected["digest"], 1, 3)


def test_a_saved_run_can_be_repeated_and_workers_get_the_data(tmp_path):
    first = edgenode.run(trace=COLUMNS, out=tmp_path / "run", **OPTIONS)
    edgenode.run(trace=COLUMNS | {"item": list("abcd")}, **OPTIONS)
    assert edgenode.run(tmp_path / "run", engine="inline")["digest"] == first["digest"]
    edgenode.compare(
        trace=COLUMNS,
        policies=["lru", "fifo"],
        seeds=1,
        bound=None,
        workers=2,
        nodes=1,
        out=tmp_path / "both",
    )
    assert any(first["trace"]["checksum"] in file.read_text() for file in (tmp_path / "both").rglob("*.json"))


@pytest.mark.parametrize(
    ("trace", "cause"),
    [
        ({"time": [1, 2], "item": ["a"]}, "differ in length: time has 2, item has 1"),
        ({"time": 1, "item": "a"}, "must be a list"),
        ({"time": [], "item": []}, "has no rows"),
        ({"time": [1], "thing": ["a"]}, "none of 'time', 'thing' names the item"),
        ({"time": [1, np.nan], "item": ["a", "b"]}, "row 2: the time is missing"),
        ([1, 2, 3], "not a list"),
    ],
)
def test_wrong_data(trace, cause):
    with pytest.raises(InputError, match=cause):
        edgenode.run(trace=trace, **OPTIONS)
